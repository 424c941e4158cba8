"""Whisper's encoder, run on each utterance at its own length.

An encoder is nested dicts of arrays: the flax parameters of `stem` and of `blocks` "1", "2" and so on,
and `final_norm` if no block was left out. Layers are numbered like the hidden states of the transformers
library: 0 is the stem's output, k is block k's, and only the model's top layer is normalised.
"""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Float16, Int

from afjax.encoders.whisper_mel import ENCODER_SHIFT, WINDOW_SAMPLES, whisper_log_mel
from afjax.frontend.spectrum import SAMPLE_RATE

Encoder = dict[str, Any]

FRAME_RATE = SAMPLE_RATE / ENCODER_SHIFT
FIRST_CENTRE = 0.0
HEAD_SIZE = 64  # In every size of Whisper.
NORM_EPSILON = 1e-5
WINDOW_FRAMES = WINDOW_SAMPLES // ENCODER_SHIFT
# Frames at a cut between two windows lack context, so this many are taken from the other window.
MARGIN_FRAMES = 125
PADDED_FRAMES = (64, 112, 160, 208, 256, 320, 400, 512, 672, 880, 1152, WINDOW_FRAMES)


class Stem(nn.Module):
    """Two convolutions of three taps, the second with stride 2, and the position embeddings."""

    width: int

    @nn.compact
    def __call__(self, mels: Float[Array, "mel_frames bins"]) -> Float[Array, "frames width"]:
        hidden = _gelu(nn.Dense(self.width, name="conv1")(_three_taps(mels, 1)))
        hidden = _gelu(nn.Dense(self.width, name="conv2")(_three_taps(hidden, 2)))
        positions = self.param("positions", nn.initializers.zeros, (WINDOW_FRAMES, self.width))
        return hidden + positions[: len(hidden)]


class Block(nn.Module):
    """Self-attention and a perceptron, each after a layer norm and beside a residual connection."""

    @nn.compact
    def __call__(
        self, hidden: Float[Array, "frames width"], valid: Bool[Array, " frames"]
    ) -> Float[Array, "frames width"]:
        width = hidden.shape[-1]
        inputs = nn.LayerNorm(NORM_EPSILON, name="self_attn_layer_norm")(hidden)
        queries = nn.Dense(width, name="q_proj")(inputs)
        keys = nn.Dense(width, use_bias=False, name="k_proj")(inputs)
        values = nn.Dense(width, name="v_proj")(inputs)
        hidden += nn.Dense(width, name="out_proj")(_attend(queries, keys, values, valid))
        inputs = nn.LayerNorm(NORM_EPSILON, name="final_layer_norm")(hidden)
        return hidden + nn.Dense(width, name="fc2")(_gelu(nn.Dense(4 * width, name="fc1")(inputs)))


def encoder_depth(encoder: Encoder) -> int:
    """The highest layer that this encoder can give."""
    return len(encoder["blocks"])


def encoder_width(encoder: Encoder) -> int:
    """The number of features in each layer."""
    return encoder["stem"]["positions"].shape[1]


def encode(
    encoder: Encoder,
    waveforms: Float[Array, "batch samples"],
    lengths: Int[Array, " batch"],
    layers: tuple[int, ...],
) -> Float[Array, "batch frames layers width"]:
    """The chosen layers for every 20 ms begun, of at most 30 s; frames past a length are zero.

    It can be jitted, but compiles faster as it is, for then all blocks share one program.
    """
    if not layers or min(layers) < 0 or max(layers) > encoder_depth(encoder):
        raise ValueError(f"layers must be between 0 and {encoder_depth(encoder)}, not {layers}")
    if waveforms.shape[1] > WINDOW_SAMPLES:
        raise ValueError("Whisper takes at most 30 seconds at once; use encode_utterance")
    hidden, valid = _run_stem(encoder["stem"], waveforms, lengths)
    states = [hidden]
    for layer in range(1, max(layers) + 1):
        states.append(_run_block(encoder["blocks"][str(layer)], states[-1], valid))
    if max(layers) == encoder_depth(encoder) and "final_norm" in encoder:
        states[-1] = _run_norm(encoder["final_norm"], states[-1])
    return _stack_layers([states[layer] for layer in layers], valid)


def encode_utterance(
    encoder: Encoder, waveform: Float[np.ndarray, " samples"], layers: tuple[int, ...]
) -> Float16[np.ndarray, "frames layers width"]:
    """Encodes a waveform of any length, in overlapping windows beyond 30 s.

    Pass an encoder that is on the device (`jax.device_put`), or every call copies its weights.
    """
    frames = -(-len(waveform) // ENCODER_SHIFT)
    features = np.empty((frames, len(layers), encoder_width(encoder)), np.float16)
    overlap = 2 * MARGIN_FRAMES
    for start in range(0, max(frames - overlap, 1), WINDOW_FRAMES - overlap):
        window = _encode_window(encoder, waveform[start * ENCODER_SHIFT :][:WINDOW_SAMPLES], layers)
        margin = MARGIN_FRAMES if start else 0
        features[start + margin : start + len(window)] = window[margin:]
    return features


def _encode_window(encoder: Encoder, waveform: np.ndarray, layers: tuple[int, ...]) -> np.ndarray:
    frames = -(-len(waveform) // ENCODER_SHIFT)
    padded = np.zeros((1, ENCODER_SHIFT * min(size for size in PADDED_FRAMES if size >= frames)), np.float32)
    padded[0, : len(waveform)] = waveform
    features = encode(encoder, jax.device_put(padded), jax.device_put(np.array([len(waveform)])), layers)
    largest = np.finfo(np.float16).max
    return np.clip(np.asarray(features)[0, :frames], -largest, largest)


@jax.jit
def _run_stem(parameters: Encoder, waveforms: Array, lengths: Array) -> tuple[Any, Array]:
    taps, width = parameters["conv1"]["kernel"].shape
    mels = jax.vmap(whisper_log_mel, (0, 0, None))(waveforms, lengths, taps // 3)
    hidden = jax.vmap(Stem(width).apply, (None, 0))({"params": parameters}, mels)
    return hidden, jnp.arange(mels.shape[1] // 2) * ENCODER_SHIFT < lengths[:, None]


@jax.jit
def _run_block(parameters: Encoder, hidden: Array, valid: Array) -> Any:
    return jax.vmap(Block().apply, (None, 0, 0))({"params": parameters}, hidden, valid)


@jax.jit
def _run_norm(parameters: Encoder, hidden: Array) -> Any:
    return nn.LayerNorm(NORM_EPSILON).apply({"params": parameters}, hidden)


@jax.jit
def _stack_layers(states: list[Array], valid: Array) -> Array:
    return jnp.where(valid[..., None, None], jnp.stack(states, axis=2), 0.0)


def _attend(queries: Array, keys: Array, values: Array, valid: Array) -> Array:
    def by_head(projected: Array) -> Array:
        return projected.reshape(len(projected), -1, HEAD_SIZE).swapaxes(0, 1)

    def attend_one(head: tuple[Array, Array, Array]) -> Array:
        query, key, value = head
        scores = (query / HEAD_SIZE**0.5) @ key.T + jnp.where(valid, 0.0, -1e30)
        weights = jnp.exp(scores - jnp.max(scores, axis=-1, keepdims=True))
        return weights @ value / jnp.sum(weights, axis=-1, keepdims=True)

    # One head at a time keeps the scores in the cache, which halves the time for long audio.
    attended = jax.lax.map(attend_one, (by_head(queries), by_head(keys), by_head(values)))
    return attended.swapaxes(0, 1).reshape(queries.shape)


def _three_taps(values: Array, stride: int) -> Array:
    padded = jnp.pad(values, [(1, 1), (0, 0)])
    return jnp.concatenate([padded[tap : tap + len(values) : stride] for tap in range(3)], axis=1)


def _gelu(values: Array) -> Array:
    """The exact GELU, by erf, which is faster on a CPU than the erfc in `jax.nn.gelu`."""
    return 0.5 * values * (1 + jax.lax.erf(values * 0.5**0.5))
