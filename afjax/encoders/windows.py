"""Encodes audio of any length, in windows that overlap."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Float16, Int

from afjax.encoders.protocol import WINDOW_SAMPLES, Encoder, row_count, row_samples
from afjax.frontend.spectrum import SAMPLE_RATE
from afjax.runtime.tiles import padded

# Rows at a cut between two windows lack context, so this much is taken from the other window.
MARGIN_SECONDS = 2.5
# Each length costs a compilation, and each gap between two some padding.
PADDED_SECONDS = (1.28, 1.92, 2.56, 3.2, 3.84, 4.48, 5.12, 6.4, 8.0, 10.24, 13.44, 17.6, 23.04, 30.0)


def _in_windows(encoder: Encoder, encode: Callable, waveforms: Any, lengths: Any, xp: Any) -> Any:
    """Changes window in the middle of each overlap, unless the utterance ends within the earlier one."""
    step, margin = row_samples(encoder), round(MARGIN_SECONDS * encoder.frame_rate)
    size = WINDOW_SAMPLES // step
    hop, parts = size - 2 * margin, list[Any]()
    for start in range(0, max(row_count(encoder, waveforms.shape[1]) - 2 * margin, 1), hop):
        remaining = lengths - start * step
        window = encode(waveforms[:, start * step :][:, : size * step], xp.clip(remaining, 0, size * step))
        if parts:
            goes_on = (remaining > 2 * margin * step)[:, None, None]
            shared = xp.where(goes_on, window[:, margin : 2 * margin], parts[-1][:, -margin:])
            parts[-1:] = parts[-1][:, :-margin], shared, window[:, 2 * margin :]
        else:
            parts.append(window)
    return xp.concatenate(parts, axis=1)


def encode_any_length(
    encoder: Encoder, waveforms: Float[Array, "batch samples"], lengths: Int[Array, " batch"]
) -> Float[Array, "batch rows dims"]:
    """`encoder.encode` without its limit of 30 s. It is pure too."""
    return _in_windows(encoder, encoder.encode, waveforms, lengths, jnp)


def encode_together(
    encoder: Encoder, waveforms: Sequence[Float[np.ndarray, " samples"]], batch: int = 1
) -> list[Float16[np.ndarray, "rows dims"]]:
    """`encode_any_length` for the host, of one `batch` or less: in a few shapes, and a window at a time.

    Pass an encoder that is on the device (`jax.device_put`), or every call copies its weights.
    """
    lengths, encode = np.array([*map(len, waveforms)], np.int32), functools.partial(_encode_padded, encoder)
    stacked = padded(np.stack([padded(each, int(lengths.max())) for each in waveforms]), batch)
    rows = _in_windows(encoder, encode, stacked, padded(lengths, batch, lengths[0]), np)
    return [own[: row_count(encoder, length)] for own, length in zip(rows, lengths, strict=False)]


def _encode_padded(encoder: Encoder, waveforms: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    batch, samples = waveforms.shape
    offered = PADDED_SECONDS if batch == 1 else PADDED_SECONDS[::-3]  # an accelerator pads for less
    size = min(size for seconds in offered if (size := round(seconds * SAMPLE_RATE)) >= samples)
    features = encoder.encode(*jax.device_put((padded(waveforms.astype(np.float32), (batch, size)), lengths)))
    return np.asarray(_halved(features))[:, : row_count(encoder, samples)]


@jax.jit
def _halved(features: Array) -> Array:
    largest = np.finfo(np.float16).max
    return jnp.clip(features, -largest, largest).astype(jnp.float16)
