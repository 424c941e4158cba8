"""Vectors that tell voices apart, by Resemble AI's voice encoder: three LSTM layers over a mel spectrum."""

import functools
from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from afjax.frontend.spectrum import split_frames
from afjax.io.options import StrPath
from afjax.io.storage import models, safe_writes
from afjax.io.storage.serialisation import saved
from afjax.runtime.parallel import compiled, parallel
from afjax.runtime.tiles import in_parts, padded

HOME = Path(__file__).parents[1] / "ready_models" / "voices"
BLOCK = 10  # frames that share a vector
WINDOW = 15  # blocks that the encoder hears in a row, about as many as in its training
ROWS = 32  # windows in a call
POWER = 10**-2.5  # to which each window is brought, since the encoder's input is not logarithmic


@saved("VoiceEncoder")
class VoiceEncoder(NamedTuple):
    """The encoder's weights."""

    filters: Float[ArrayLike, "201 mels"]
    layers: tuple[tuple[ArrayLike, ArrayLike, ArrayLike], ...]  # from the input, from the state, and a bias
    output: tuple[Float[ArrayLike, "width dims"], Float[ArrayLike, " dims"]]
    centre: Float[ArrayLike, " dims"]  # of many voices' vectors


def write_voices(folder: StrPath, encoder: VoiceEncoder) -> None:
    """Saves an `encoder` in `folder`, in half precision."""
    with safe_writes.claim(folder, models.ENTRIES) as claimed:
        models.write_model(claimed, jax.tree.map(lambda part: np.asarray(part, np.float16), encoder))


@functools.cache
def ready_encoder() -> VoiceEncoder:
    return jax.tree.map(lambda part: part.astype(np.float32), models.read_model(HOME))


def lstm(layer: tuple, inputs: Float[Array, "frames rows d"]) -> Float[Array, "frames rows width"]:
    """One layer, with its gates in PyTorch's order."""
    from_input, from_state, bias = layer

    def step(state: tuple[Array, Array], given: Array) -> tuple[tuple[Array, Array], Array]:
        enter, keep, new, show = jnp.split(given + state[0] @ from_state, 4, axis=-1)
        cell = jax.nn.sigmoid(keep) * state[1] + jax.nn.sigmoid(enter) * jnp.tanh(new)
        hidden = jax.nn.sigmoid(show) * jnp.tanh(cell)
        return (hidden, cell), hidden

    start = jnp.zeros((inputs.shape[1], len(from_state)))
    return jax.lax.scan(step, (start, start), inputs @ from_input + bias)[1]


def encode(
    encoder: VoiceEncoder, samples: Float[Array, "frames rows 400"], real: Bool[Array, "frames rows"]
) -> Float[Array, "rows blocks dims"]:
    """Each block's mean embedding, less the centre. A row is a window, with any padding at its end."""
    samples = samples.astype(np.float32)
    power = jnp.mean(samples**2, axis=(0, 2), where=real[..., None])
    spectrum = jnp.fft.rfft(samples * np.hanning(401)[:-1].astype(np.float32))
    hidden = (spectrum.real**2 + spectrum.imag**2) @ encoder.filters * (POWER / (power[:, None] + 1e-12))
    for layer in encoder.layers:
        hidden = lstm(layer, hidden)
    vectors = jax.nn.relu(hidden @ encoder.output[0] + encoder.output[1])
    vectors /= jnp.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-9
    return vectors.reshape(-1, BLOCK, *vectors.shape[1:]).mean(axis=1).swapaxes(0, 1) - encoder.centre


_encode = compiled(encode)


def windows_of(blocks: Int[np.ndarray, " blocks"]) -> list[Int[np.ndarray, " window"]]:
    """Divides the speech between longer pauses evenly."""
    stretches = np.split(blocks, np.flatnonzero(np.diff(blocks) > 2) + 1)
    return [part for each in stretches for part in np.array_split(each, -(-len(each) // WINDOW))]


def embed_blocks(
    encoder: VoiceEncoder, waveform: Float[np.ndarray, " samples"], blocks: Int[np.ndarray, " blocks"]
) -> Float[np.ndarray, "blocks dims"]:
    """The `encoder`'s vectors for some `blocks` of a `waveform`, which are numbered by tenths of a second."""
    samples = split_frames(waveform)

    def embed(windows: list[np.ndarray]) -> np.ndarray:
        table = np.stack([padded(each, WINDOW, -1) for each in windows])[np.arange(ROWS) % len(windows)]
        frames = (BLOCK * table[..., None] + np.arange(BLOCK)).reshape(ROWS, -1).T
        vectors = _encode(encoder, samples[frames.clip(0, len(samples) - 1)], frames >= 0)
        return np.asarray(vectors)[: len(windows)][table[: len(windows)] >= 0]

    return np.concatenate(list(parallel(embed, in_parts(windows_of(blocks), ROWS), "Telling voices apart")))
