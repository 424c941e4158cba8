"""Whisper's encoder, run on each utterance at its own length.

Layers are numbered like the hidden states of the transformers library: 0 is the stem's output, k is block
k's, and only the model's top layer is normalised.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, ClassVar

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
    run_blocks,
)
from afjax.encoders.pretrained import Pretrained
from afjax.encoders.protocol import WINDOW_SAMPLES
from afjax.encoders.whisper_mel import ENCODER_SHIFT, whisper_log_mel
from afjax.frontend.spectrum import SAMPLE_RATE
from afjax.io.storage.serialisation import saved

HEAD_SIZE = 64  # In every size of Whisper.
POSITIONS = WINDOW_SAMPLES // ENCODER_SHIFT


class Stem(nn.Module):
    """Two convolutions of three taps, the second with stride 2, and the position embeddings."""

    width: int

    @nn.compact
    def __call__(self, mels: Float[Array, "mel_frames bins"]) -> Float[Array, "rows width"]:
        hidden = _gelu(Linear(self.width, name="conv1")(_three_taps(mels, 1)))
        hidden = _gelu(Linear(self.width, name="conv2")(_three_taps(hidden, 2)))
        positions = self.param("positions", nn.initializers.zeros, (POSITIONS, self.width))
        return hidden + positions[: len(hidden)]


class Block(nn.Module):
    """Self-attention and a perceptron, each after a layer norm and beside a residual connection."""

    @nn.compact
    def __call__(
        self, hidden: Float[Array, "rows width"], valid: Bool[Array, " rows"]
    ) -> Float[Array, "rows width"]:
        width = hidden.shape[-1]
        inputs = layer_norm("self_attn_layer_norm", hidden)
        queries = Linear(width, name="q_proj")(inputs)
        keys = Linear(width, use_bias=False, name="k_proj")(inputs)
        values = Linear(width, name="v_proj")(inputs)
        hidden += Linear(width, name="out_proj")(attend(queries, keys, values, valid, HEAD_SIZE))
        inputs = layer_norm("final_layer_norm", hidden)
        return hidden + Linear(width, name="fc2")(_gelu(Linear(4 * width, name="fc1")(inputs)))


@jax.jit
def _run_stem(parameters: dict[str, Any], waveforms: Array, lengths: Array) -> tuple[Array, Array]:
    taps, width = parameters["conv1"]["kernel"].shape
    mels = jax.vmap(whisper_log_mel, (0, 0, None))(waveforms.astype(jnp.float32), lengths, taps // 3)
    valid = jnp.arange(mels.shape[1] // 2) * ENCODER_SHIFT < lengths[:, None]
    return apply_to_each(Stem(width), parameters, mels), valid


@jax.jit
def _side_by_side(states: list[Array], valid: Array) -> Array:
    return jnp.where(valid[..., None], jnp.concatenate(states, axis=-1), 0.0)


@saved("Whisper")
@functools.partial(jax.tree_util.register_dataclass, data_fields=["weights"], meta_fields=["layers"])
@dataclasses.dataclass(frozen=True, eq=False)
class Whisper:
    weights: dict[str, Any]  # of "stem", of "blocks" "1", "2" and so on, and "final_norm" if all are there
    layers: tuple[int, ...]

    frame_rate: ClassVar[float] = SAMPLE_RATE / ENCODER_SHIFT
    first_centre: ClassVar[float] = 0.0

    @property
    def block(self) -> nn.Module:
        return Block()

    def encode(
        self, waveforms: Float[Array, "batch samples"], lengths: Int[Array, " batch"]
    ) -> Float[Array, "batch rows dims"]:
        if waveforms.shape[1] > WINDOW_SAMPLES:
            raise ValueError("Whisper takes at most 30 seconds at once; use encode_any_length")
        hidden, valid = _run_stem(self.weights["stem"], waveforms, lengths)
        states = run_blocks(self.block, self.weights["blocks"], hidden, valid, self.layers)
        if "final_norm" in self.weights and len(self.weights["blocks"]) in self.layers:
            top = self.layers.index(len(self.weights["blocks"]))
            states[top] = apply_to_each(nn.LayerNorm(NORM_EPSILON), self.weights["final_norm"], states[top])
        return _side_by_side(states, valid)


def load(model: Pretrained, layers: Sequence[int]) -> Whisper:
    width, bins, depth = model.sizes("d_model", "num_mel_bins", "encoder_layers")
    model.require(activation_function="gelu", encoder_attention_heads=width // HEAD_SIZE)
    chosen = model.choose_layers(layers, depth, (1 / 2, 3 / 4, 1))
    block = parameter_shapes(Block(), np.zeros((1, width), np.float32), np.ones(1, bool))
    shapes = {
        "stem": parameter_shapes(Stem(width), np.zeros((2, bins), np.float32)),
        "blocks": {str(layer): block for layer in range(1, max(chosen) + 1)},
    }
    if depth in chosen:
        shapes["final_norm"] = block["final_layer_norm"]
    return Whisper(model.read(shapes, _module_name), chosen)


def _module_name(path: list[str]) -> str:
    if path[0] == "final_norm":
        return "encoder.layer_norm"
    if path[0] == "stem":
        return "encoder.embed_positions" if path[1] == "positions" else f"encoder.{path[1]}"
    module = f"self_attn.{path[2]}" if path[2].endswith("_proj") else path[2]
    return f"encoder.layers.{int(path[1]) - 1}.{module}"


def _three_taps(values: Array, stride: int) -> Array:
    padded = jnp.pad(values, [(1, 1), (0, 0)])
    return jnp.concatenate([padded[tap : tap + len(values) : stride] for tap in range(3)], axis=1)


def _gelu(values: Array) -> Array:
    """The exact GELU, by erf, which is faster on a CPU than the erfc in `jax.nn.gelu`."""
    return 0.5 * values * (1 + jax.lax.erf(values * 0.5**0.5))
