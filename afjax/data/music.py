"""Finds music with nobody speaking over it. Instruments hold their pitches, and a voice's pitch glides."""

import numpy as np
import scipy
from jaxtyping import Bool, Float

from afjax.frontend.spectrum import SAMPLE_RATE, split_frames

STEP = 2  # frames; the lengths below are in such steps
HOLD = 6  # longer than a voice keeps one pitch
SECOND = 50
SHORTEST_MUSIC = 5 * SECOND + 1
LEAST_HELD = 0.25
MOST_GLIDE = 0.015
_WINDOW, _FFT, _CHUNK = 768, 2048, 2048
_HERTZ = 150 * 1.01 ** np.arange(280)  # a step along this axis is a change of pitch by 1%
_GLIDES = range(-6, 7)


def _harmonics(windows: Float[np.ndarray, "steps samples"]) -> Float[np.ndarray, "steps pitches"]:
    """The ripple of the spectrum about its envelope, as unit vectors."""
    bins, between = np.divmod((_HERTZ * _FFT / SAMPLE_RATE).astype(np.float32), 1)
    spectrum = scipy.fft.rfft(windows * np.hanning(_WINDOW).astype(np.float32), _FFT)
    levels = np.sqrt(np.abs(spectrum[:, : _FFT // 5]))
    ripple, bins = levels - scipy.ndimage.uniform_filter1d(levels, 25), bins.astype(int)
    ripple = (ripple[:, bins] * (1 - between) + ripple[:, bins + 1] * between) * np.sqrt(
        bins, dtype=np.float32
    )
    return ripple / (np.linalg.norm(ripple, axis=1, keepdims=True) + 1e-9)


def _held_and_glide(windows: Float[np.ndarray, "steps samples"]) -> Float[np.ndarray, "steps 2"]:
    """How well the harmonics match later ones, and how much better the next match at another pitch."""
    now = _harmonics(windows)
    later, following = (now[(np.arange(len(now)) + ahead).clip(max=len(now) - 1)] for ahead in (HOLD, 1))
    likeness = np.stack([np.vecdot(now, np.roll(following, glide, axis=1)) for glide in _GLIDES])
    best = likeness.max(axis=0)
    return np.column_stack([np.vecdot(now, later), (best - likeness[_GLIDES.index(0)]) * (best > 0.5)])


def music_frames(waveform: Float[np.ndarray, " samples"]) -> Bool[np.ndarray, " frames"]:
    windows = split_frames(waveform, _WINDOW)
    if len(steps := windows[::STEP]) < SHORTEST_MUSIC:
        return np.zeros(len(windows), bool)
    chunks = (steps[start : start + _CHUNK + HOLD] for start in range(0, len(steps), _CHUNK))
    held, glide = np.concatenate([_held_and_glide(chunk)[:_CHUNK] for chunk in chunks]).T
    spoken = (
        scipy.ndimage.maximum_filter1d(scipy.ndimage.uniform_filter1d(glide, SECOND), SECOND) > MOST_GLIDE
    )
    music = (scipy.ndimage.uniform_filter1d(held, 2 * SECOND) > LEAST_HELD) & ~spoken
    return np.repeat(scipy.ndimage.grey_opening(music, SHORTEST_MUSIC), STEP)[: len(windows)]
