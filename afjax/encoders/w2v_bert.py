"""w2v-BERT 2.0: conformer blocks with relative keys and causal convolutions, on pairs of Kaldi's log-mels.

Parameters are named as in the transformers library, and layer k is its hidden state k.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from afjax.encoders.layers import (
    NORM_EPSILON,
    Linear,
    apply_to_each,
    attend,
    layer_norm,
    parameter_shapes,
    product,
    run_blocks,
)
from afjax.encoders.pretrained import Pretrained
from afjax.frontend.mfcc import log_mel, mel_filters
from afjax.frontend.spectrum import FRAME_LENGTH, FRAME_SHIFT, SAMPLE_RATE, power_spectrum
from afjax.io.storage.serialisation import saved

MEL_BINS = 80
ROW_SAMPLES = 2 * FRAME_SHIFT


@saved("ConformerSizes")
class ConformerSizes(NamedTuple):
    width: int
    inner: int  # of the feed-forward layers
    heads: int
    taps: int  # of the convolution
    behind: int  # attention tells distances apart up to this many rows into the past
    ahead: int


class Projection(nn.Module):
    width: int

    @nn.compact
    def __call__(self, mels: Float[Array, "rows 160"]) -> Float[Array, "rows width"]:
        return Linear(self.width, name="projection")(layer_norm("layer_norm", mels))


class ConformerBlock(nn.Module):
    sizes: ConformerSizes

    @nn.compact
    def __call__(
        self, hidden: Float[Array, "rows width"], valid: Bool[Array, " rows"]
    ) -> Float[Array, "rows width"]:
        hidden += 0.5 * self._feed_forward("ffn1", layer_norm("ffn1_layer_norm", hidden))
        hidden += self._attention(layer_norm("self_attn_layer_norm", hidden), valid)
        hidden += self._convolution(layer_norm("conv_module.layer_norm", hidden))
        hidden += 0.5 * self._feed_forward("ffn2", layer_norm("ffn2_layer_norm", hidden))
        return layer_norm("final_layer_norm", hidden)

    def _feed_forward(self, name: str, inputs: Array) -> Array:
        inner = nn.swish(Linear(self.sizes.inner, name=f"{name}.intermediate_dense")(inputs))
        return Linear(self.sizes.width, name=f"{name}.output_dense")(inner)

    def _attention(self, inputs: Array, valid: Array) -> Array:
        width, _, heads, _, behind, ahead = self.sizes
        queries, keys, values = (Linear(width, name=f"self_attn.linear_{part}")(inputs) for part in "qkv")
        shape = behind + 1 + ahead, width // heads
        table = self.param("self_attn.distance_embedding", nn.initializers.zeros, shape)

        def position_scores(query: Array) -> Array:
            rows = jnp.arange(len(query))
            distances = jnp.clip(rows - rows[:, None], -behind, ahead) + behind
            return jnp.take_along_axis(product(query, table.T), distances, axis=1, mode="clip")

        attended = attend(queries, keys, values, valid, width // heads, position_scores)
        return Linear(width, name="self_attn.linear_out")(attended)

    def _convolution(self, inputs: Array) -> Array:
        """It hears only the past, so padding needs no mask."""
        width, taps = self.sizes.width, self.sizes.taps
        gated = nn.glu(Linear(2 * width, use_bias=False, name="conv_module.pointwise_conv1")(inputs))
        filters = self.param("conv_module.depthwise_conv", nn.initializers.zeros, (width, 1, taps))[:, 0].T
        past = jnp.pad(gated, [(taps - 1, 0), (0, 0)])

        def add_tap(tap: Array, total: Array) -> Array:
            return total + jax.lax.dynamic_slice_in_dim(past, tap, len(inputs)) * filters[tap]

        # A CPU takes several times as long over a sum of slices, and longer still over a convolution.
        filtered = jax.lax.fori_loop(0, taps, add_tap, jnp.zeros_like(gated))
        activated = nn.swish(layer_norm("conv_module.depthwise_layer_norm", filtered))
        return Linear(width, use_bias=False, name="conv_module.pointwise_conv2")(activated)


def _whole_frames(samples: Array) -> Array:
    """Mel frames that lie wholly in the waveform. One that is too short for a row is filled with zeros."""
    return jnp.maximum((samples - FRAME_LENGTH) // FRAME_SHIFT + 1, 2)


def stacked_log_mel(waveform: Float[Array, " samples"], length: Int[Array, ""]) -> Float[Array, "rows 160"]:
    """Pairs of log-mel frames, each bin normalised over the utterance."""
    frames = 2 * -(-len(waveform) // ROW_SAMPLES)
    silenced = jnp.where(jnp.arange(len(waveform)) < length, waveform, 0.0)
    padded = jnp.pad(silenced, (0, FRAME_LENGTH + ROW_SAMPLES))
    starts = FRAME_SHIFT * jnp.arange(frames)
    windows = jax.vmap(lambda start: jax.lax.dynamic_slice_in_dim(padded, start, FRAME_LENGTH))(starts)
    mels = log_mel(power_spectrum(windows), mel_filters(MEL_BINS))
    valid = (jnp.arange(frames) < _whole_frames(length))[:, None]
    centred = jnp.where(valid, mels - jnp.mean(mels, axis=0, where=valid), 0.0)
    variance = jnp.sum(centred**2, axis=0) / (_whole_frames(length) - 1)
    return (centred / jnp.sqrt(variance + 1e-7)).reshape(-1, 2 * MEL_BINS)


@jax.jit
def _features(waveforms: Array, lengths: Array) -> tuple[Array, Array]:
    mels = jax.vmap(stacked_log_mel)(waveforms.astype(jnp.float32), lengths)
    return mels, jnp.arange(mels.shape[1]) < _whole_frames(lengths)[:, None] // 2


@jax.jit
def _side_by_side(states: list[Array], lengths: Array) -> Array:
    """The last whole row stands in for the one or two that begin too near the end."""
    rows = jnp.arange(states[0].shape[1])
    nearest = jnp.minimum(rows, _whole_frames(lengths)[:, None] // 2 - 1)
    features = jax.vmap(lambda features, rows: features[rows])(jnp.concatenate(states, axis=-1), nearest)
    return jnp.where((rows * ROW_SAMPLES < lengths[:, None])[..., None], features, 0.0)


@saved("W2vBert")
@functools.partial(jax.tree_util.register_dataclass, data_fields=["weights"], meta_fields=["layers", "sizes"])
@dataclasses.dataclass(frozen=True, eq=False)
class W2vBert:
    weights: dict[str, Any]  # of "projection", and of "blocks" "1", "2" and so on
    layers: tuple[int, ...]
    sizes: ConformerSizes

    frame_rate: ClassVar[float] = SAMPLE_RATE / ROW_SAMPLES
    first_centre: ClassVar[float] = (FRAME_LENGTH + FRAME_SHIFT) / 2 / SAMPLE_RATE

    @property
    def block(self) -> nn.Module:
        return ConformerBlock(self.sizes)

    def encode(
        self, waveforms: Float[Array, "batch samples"], lengths: Int[Array, " batch"]
    ) -> Float[Array, "batch rows dims"]:
        mels, valid = _features(waveforms, lengths)
        hidden = apply_to_each(Projection(self.sizes.width), self.weights["projection"], mels)
        states = run_blocks(self.block, self.weights["blocks"], hidden, valid, self.layers)
        return _side_by_side(states, lengths)


def load(model: Pretrained, layers: Sequence[int]) -> W2vBert:
    model.require(
        position_embeddings_type="relative_key",
        hidden_act="swish",
        layer_norm_eps=NORM_EPSILON,
        feature_projection_input_dim=2 * MEL_BINS,
    )
    depth, *sizes = model.sizes(
        "num_hidden_layers",
        "hidden_size",
        "intermediate_size",
        "num_attention_heads",
        "conv_depthwise_kernel_size",
        "left_max_position_embeddings",
        "right_max_position_embeddings",
    )
    chosen = model.choose_layers(layers, depth, (1 / 3, 1 / 2, 2 / 3))
    block = ConformerBlock(ConformerSizes(*sizes))
    width = block.sizes.width
    if width % block.sizes.heads:
        raise model.refusal(f"a width of {width} cannot be split into {block.sizes.heads} heads")
    block_shapes = parameter_shapes(block, np.zeros((1, width), np.float32), np.ones(1, bool))
    shapes = {
        "projection": parameter_shapes(Projection(width), np.zeros((1, 2 * MEL_BINS), np.float32)),
        "blocks": {str(layer): block_shapes for layer in range(1, max(chosen) + 1)},
    }
    return W2vBert(model.read(shapes, _module_name), chosen, block.sizes)


def _module_name(path: list[str]) -> str:
    if path[0] == "projection":
        return f"feature_projection.{path[1]}"
    return f"encoder.layers.{int(path[1]) - 1}.{path[2]}"
