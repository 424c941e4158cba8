"""A recording's level, and where its speech is.

These take NumPy's arrays, of any length, as well as JAX's, which are padded beyond `length` samples.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from afjax.frontend.spectrum import FRAME_SHIFT, Samples, frame_count, reflect

LEVEL = 0.1  # the amplitude to which each recording's loudest stretch is brought
DITHER = np.random.default_rng(0).normal(0, 3e-5, 1 << 16).astype(np.float32)
SPEECH_RANGE_DB = 30.0
_CHUNK = 20 * len(DITHER)  # samples; a whole number of frames too


def in_chunks(function: Callable[[Samples], Samples], rows: Samples, size: int) -> Samples:
    """Bounds the memory that an hour takes."""
    xp: Any = rows.__array_namespace__()
    return xp.concatenate([function(rows[start : start + size]) for start in range(0, len(rows), size)])


def _frame_power(samples: Samples, length: Any, offset: Any = 0) -> Samples:
    """Smoothed over five frames; NaN in padding."""
    xp: Any = samples.__array_namespace__()
    frames, real = xp.arange(frame_count(len(samples))), frame_count(length)

    def variances(part: Samples) -> Samples:
        blocks = xp.pad((part - offset).astype(np.float32), (0, FRAME_SHIFT))
        return blocks[: frame_count(len(part)) * FRAME_SHIFT].reshape(-1, FRAME_SHIFT).var(axis=1)

    power = in_chunks(variances, samples, _CHUNK)[reflect(frames[:, None] + xp.arange(-2, 3), real)]
    return xp.where(frames < xp.maximum(real, 1), power.mean(axis=1).clip(1e-20), np.nan)


def prepare_waveform(samples: Samples, length: Any = None) -> Samples:
    """The waveform at a standard level, in float16, with no offset and with a fixed dither.

    Args:
        samples: [samples] at 16 kHz, as a NumPy or a JAX array.
        length: How many of them are not padding; by default, all.
    """
    xp: Any = samples.__array_namespace__()
    real = True if length is None else xp.arange(len(samples)) < length
    offset = xp.nan_to_num(samples.mean(where=real))
    samples = samples if length is None else xp.where(real, samples, offset)
    gain = LEVEL / xp.sqrt(
        xp.nanmax(_frame_power(samples, len(samples) if length is None else length, offset))
    )

    def levelled(part: Samples) -> Samples:
        return ((part - offset) * gain + xp.resize(DITHER, len(part))).astype(np.float16)

    waveform = in_chunks(levelled, samples, _CHUNK)
    return waveform if length is None else xp.where(real, waveform, 0)


def loud_frames(waveform: Samples, length: Any) -> Samples:
    """Where the speech is, by energy alone."""
    xp: Any = waveform.__array_namespace__()
    decibels = 10 * xp.log10(_frame_power(waveform, length))
    floor, peak = xp.nanpercentile(decibels, 5), xp.nanmax(decibels)
    return decibels >= xp.maximum(peak - SPEECH_RANGE_DB, floor + 0.35 * (peak - floor))
