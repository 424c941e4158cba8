"""Finds music with nobody speaking over it. Instruments hold their pitches, and a voice's pitch glides.

These take NumPy's arrays, of any length, as well as JAX's, which are padded beyond `length` samples.
"""

import functools
from typing import Any

import jax
import numpy as np
import scipy
from jaxtyping import Float

from afjax.frontend.spectrum import SAMPLE_RATE, Samples, frame_count, reflect, split_frames

STEP = 2  # frames; the lengths below are in such steps
HOLD = 6  # longer than a voice keeps one pitch
SECOND = 50
SHORTEST_MUSIC = 5 * SECOND + 1
LEAST_HELD = 0.25
MOST_GLIDE = 0.015
_WINDOW, _FFT, _CHUNK = 768, 2048, 2048
_HERTZ = 150 * 1.01 ** np.arange(280)  # a step along this axis is a change of pitch by 1%
_GLIDES = range(-6, 7)


@functools.cache
def _ripple_matrix() -> Float[np.ndarray, "bins pitches"]:
    """Takes the envelope off a spectrum, and reads what is left at `_HERTZ`."""
    bins = np.eye(_FFT // 5)
    ripples, places = bins - scipy.ndimage.uniform_filter1d(bins, 25), _HERTZ * _FFT / SAMPLE_RATE
    return np.float32([np.interp(places, range(len(bins)), row) for row in ripples] * np.sqrt(places // 1))  # type: ignore[return-value]


def _held_and_glide(windows: Samples, last: Any) -> Samples:
    """How well the harmonics match later ones, and how much better the next match at another pitch."""
    xp: Any = windows.__array_namespace__()
    spectrum = (scipy if xp is np else xp).fft.rfft(windows * np.hanning(_WINDOW).astype(np.float32), _FFT)
    with jax.default_matmul_precision("highest"):  # a hard decision follows
        ripple = xp.sqrt(xp.abs(spectrum[:, : _FFT // 5])) @ _ripple_matrix()
    now = ripple / (xp.linalg.norm(ripple, axis=1, keepdims=True) + 1e-9)
    later, following = (
        now[(xp.arange(len(now)) + k).clip(0, xp.minimum(last, len(now) - 1))] for k in (HOLD, 1)
    )
    likeness = xp.stack([xp.vecdot(now, xp.roll(following, glide, axis=1)) for glide in _GLIDES])
    best = likeness.max(axis=0)
    return xp.stack([xp.vecdot(now, later), (best - likeness[_GLIDES.index(0)]) * (best > 0.5)], axis=1)


def music_frames(waveform: Samples, length: Any) -> Samples:
    xp: Any = waveform.__array_namespace__()
    windows, count = split_frames(waveform, _WINDOW), -(-frame_count(length) // STEP)
    if len(steps := windows[::STEP]) < SHORTEST_MUSIC:
        return xp.zeros(len(windows), bool)

    def mean(values: Samples, size: int) -> Samples:
        sums = xp.cumsum(values[reflect(xp.arange(len(steps) + size) - size // 2 - 1, count)].astype(float))
        return (sums[size:] - sums[:-size]) / size

    starts = range(0, len(steps), _CHUNK)
    chunks = [
        _held_and_glide(steps[k : k + _CHUNK + HOLD], xp.maximum(count - 1 - k, 0))[:_CHUNK] for k in starts
    ]
    held, glide = xp.concatenate(chunks).T
    spoken = mean(mean(glide, SECOND) > MOST_GLIDE, SECOND) > 0
    other = (mean(held, 2 * SECOND) <= LEAST_HELD) | spoken
    music = (mean(mean(other, SHORTEST_MUSIC) == 0, SHORTEST_MUSIC) > 0) & (count >= SHORTEST_MUSIC)
    return xp.repeat(music, STEP)[: len(windows)]
