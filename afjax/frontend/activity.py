"""Where a recording may hold speech. Silence, hiss, hum and clicks hold none, however loud they are.

Speech makes some bands of the spectrum rise more than others, for longer than a click and not for long.
A vowel that is held, or cut out alone, has no background to rise from, and shows by its voicing.
These take NumPy's arrays, of any length, as well as JAX's, which are padded beyond `length` samples.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from afjax.frontend.level import in_chunks
from afjax.frontend.spectrum import FRAME_SHIFT, SAMPLE_RATE, Samples, frame_count, reflect, split_frames

WINDOW = 256  # samples; short, so that a click touches few frames
BAND_EDGES = (120, 450, 800, 1200, 1650, 2200, 2900, 3700)  # in Hz; wide, so that noise is even in each
CLICK_FRAMES = 4  # what is no longer than this is passed over
SMOOTHING_FRAMES = 4
STEADY_FRAMES = 80  # what lasts this long is background
LEAST_RISE_DB = 8.0
LEAST_RISE_IN_CLIP_DB = 6.5  # shorter than a steady stretch, it may have no pause to rise from
MARGIN_FRAMES = 50  # weak sounds this near to a rise belong to it
VOICE_BLOCK = 6400  # samples
LEAST_VOICING = 0.3
STEADY_SHARE = 0.75
_BAND_OF_BIN = np.digitize(np.fft.rfftfreq(WINDOW, 1 / SAMPLE_RATE), BAND_EDGES)
_BANDS = _BAND_OF_BIN[:, None] == range(1, len(BAND_EDGES))


def _band_levels(windows: Samples) -> Samples:
    """Differences flatten a rumble, whose few frequencies would make the lowest band uneven."""
    xp: Any = windows.__array_namespace__()
    differences = xp.diff(windows.astype(np.float32), axis=1)
    spectrum = xp.fft.rfft(differences * np.hanning(WINDOW - 1).astype(np.float32), WINDOW)
    with jax.default_matmul_precision("highest"):  # a hard decision follows
        return 10 * xp.log10((spectrum.real**2 + spectrum.imag**2) @ _BANDS.astype(np.float32) + 1e-20)


def _running(choose: Callable, values: Samples, reach: int, last: Any) -> Samples:
    """The least or greatest from each frame to the one `reach` frames on, or back, up to the frame `last`."""
    frames, covered = values.__array_namespace__().arange(len(values)), 0
    while step := min(covered + 1, abs(reach) - covered):
        values = choose(values, values[(frames + (step if reach > 0 else -step)).clip(0, last)])
        covered += step
    return values


def spectral_rise(waveform: Samples, length: Any) -> Samples:
    """At each frame, by how many decibels one band stands further above its background than another."""
    xp: Any = waveform.__array_namespace__()
    levels = in_chunks(_band_levels, split_frames(waveform, WINDOW), 8192)
    real = xp.maximum(frame_count(length), 1)
    frames = xp.arange(len(levels))

    def around(values: Samples, first: int, count: int) -> Samples:
        return values[reflect(frames[:, None] + first + xp.arange(count), real)]

    levels = xp.sort(around(levels, -CLICK_FRAMES, 2 * CLICK_FRAMES + 1), axis=1)[:, CLICK_FRAMES]
    levels = around(levels, -1, SMOOTHING_FRAMES).mean(axis=1)
    # The background is the highest level that holds for a whole steady stretch around the frame.
    lowest = _running(xp.minimum, levels, STEADY_FRAMES, real - 1)
    lowest = lowest[frames.clip(0, xp.maximum(real - 1 - STEADY_FRAMES, 0))]
    background = _running(xp.maximum, lowest, -STEADY_FRAMES, real - 1)
    return xp.where(frames < real, xp.ptp(levels - background, axis=1), 0)


def voicing(waveform: Samples, length: Any) -> Samples:
    """For each block, how well it repeats after a voice's period. It is 0 where it repeats as well after a
    tenth of a second, as a machine's hum does and no voice can."""
    xp: Any = waveform.__array_namespace__()
    size, hertz = 2048, np.fft.rfftfreq(4 * 2048, 1 / SAMPLE_RATE)[:1025]  # a quarter of the rate will do
    passed = (np.cos(np.pi * hertz / 4000) ** 8 * hertz**2 / (hertz**2 + 200**2)).astype(np.float32)
    lags, count = xp.arange(size // 4), xp.minimum(length, VOICE_BLOCK) // 4

    def correlations(starts: Samples) -> Samples:
        places = starts.clip(0, xp.maximum(length - VOICE_BLOCK, 0))[:, None] + xp.arange(VOICE_BLOCK)
        blocks = xp.where(places < length, waveform[places.clip(0, len(waveform) - 1)].astype(np.float32), 0)
        low = xp.fft.irfft(xp.fft.rfft(blocks, 4 * size)[:, : len(passed)] * passed)
        signs = xp.sign(low) * (xp.arange(size) < count)  # so that a click weighs no more than a pause
        return xp.fft.irfft(xp.abs(xp.fft.rfft(signs)) ** 2)[:, : len(lags)] / xp.maximum(count - lags, 200)

    correlation = in_chunks(correlations, xp.arange(0, len(waveform), VOICE_BLOCK), 128)
    periodic, steady = correlation[:, 10:58].max(axis=1), correlation[:, 360:448].max(axis=1)  # 70 to 400 Hz
    return xp.where(steady < STEADY_SHARE * periodic, periodic - correlation[:, :10].min(axis=1).clip(0), 0)


def active_frames(waveform: Samples, length: Any) -> Samples:
    """False where there is no speech. The waveform is from `prepare_waveform`."""
    xp: Any = waveform.__array_namespace__()
    rise = spectral_rise(waveform, length)
    frames = xp.arange(len(rise))
    real = frames < frame_count(length)
    voiced = voicing(waveform, length)[frames * FRAME_SHIFT // VOICE_BLOCK] > LEAST_VOICING
    least = xp.where(frame_count(length) < STEADY_FRAMES, LEAST_RISE_IN_CLIP_DB, LEAST_RISE_DB)
    active = ((rise > least) | voiced) & real
    for reach in (MARGIN_FRAMES, -MARGIN_FRAMES):
        active = _running(xp.maximum, active, reach, len(active) - 1)
    return active & real
