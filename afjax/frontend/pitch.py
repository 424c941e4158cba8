"""Pitch features for tonal languages: normalised cross-correlation, smoothed by Viterbi search.

As in Kaldi's tracker, every frame gets a pitch, voiced or not, and a separate measure of voicing.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from afjax.frontend.context import splice
from afjax.frontend.spectrum import SAMPLE_RATE, without_offset

PITCH_WINDOW = 640
LOWEST_HZ = 60.0
HIGHEST_HZ = 540.0
CANDIDATES = 96
LOG_STEP = float(np.log(HIGHEST_HZ / LOWEST_HZ)) / (CANDIDATES - 1)
CANDIDATE_HZ = LOWEST_HZ * np.exp(LOG_STEP * np.arange(CANDIDATES))

DECIMATION = 4
CUTOFF_HZ = 900.0
BANDS = 5  # of the filter's matrix, whose rest is zero
CORRELATION_FFT = 256
# Two periods correlate as well as one, so a candidate is discounted by this frequency over its own.
OCTAVE_BIAS_HZ = 10.0
# The cost of a squared step in log pitch, against correlations of at most 1 a frame.
JUMP_COST = 10.0
WIDEST_JUMP = 8  # Candidates a frame, about 20%.
# Frames below this share of the mean energy fade to unvoiced, or hum and rumble would steer the track.
QUIET_SHARE = 0.005
MEAN_CONTEXT = 75


class PitchTrack(NamedTuple):
    """The correlation at each frame's pitch (1 is periodic), and the natural log of that pitch in hertz."""

    voicing: Float[Array, " frames"]
    log_pitch: Float[Array, " frames"]


def pitch_candidates(windows: Float[Array, "... 640"]) -> Float[Array, "... 97"]:
    """How well each window correlates with itself one period later, for each of `CANDIDATE_HZ`.

    The last column is the window's energy. The windows are those of `split_frames(waveform, PITCH_WINDOW)`.
    """
    speech = _decimate(without_offset(windows))
    spectrum = jnp.fft.rfft(speech, CORRELATION_FFT)
    lags = SAMPLE_RATE / DECIMATION / CANDIDATE_HZ
    products = _project(spectrum.real**2 + spectrum.imag**2, _inverse_transform(lags))
    overlap = np.clip(np.arange(1, speech.shape[-1] + 1)[:, None] - lags, 0.0, 1.0)
    energies = _project(speech**2, overlap) * _project(speech**2, overlap[::-1])
    energy = jnp.sum(speech**2, axis=-1, keepdims=True)
    # The floor stops an onset, where one side is nearly silent, from seeming periodic.
    correlations = products * jax.lax.rsqrt(jnp.maximum(energies, 1e-3 * energy**2 + 1e-30))
    return jnp.concatenate([jnp.clip(correlations, -1.0, 1.0), energy], axis=-1)


def track_pitch(
    candidates: Float[Array, "frames 97"],
    first: Int[Array, " frames"],
    last: Int[Array, " frames"],
    real: Bool[Array, " frames"],
) -> PitchTrack:
    """The smooth path through each utterance's candidates that correlates best."""
    candidates, times = jnp.where(real[:, None], candidates, 0), jnp.arange(len(candidates))
    energy = candidates[:, -1:]
    total = jax.ops.segment_sum(energy, first, len(energy))[first]
    ballast = QUIET_SHARE * total / (last - first + 1)[:, None] + 1e-30
    correlations = candidates[:, :-1] * (energy / (energy + ballast))
    biased = correlations * (1 - OCTAVE_BIAS_HZ / CANDIDATE_HZ).astype(np.float32)
    path = _best_path(biased, times == first, times == last)
    around = jnp.clip(path[:, None] + jnp.arange(-1, 2), 0, CANDIDATES - 1)
    below, peak, above = jnp.take_along_axis(correlations, around, axis=1).T
    # The top of a parabola through three candidates is finer than their grid.
    offset = jnp.clip((above - below) / (2 * jnp.maximum(2 * peak - below - above, 1e-6)), -0.5, 0.5)
    return PitchTrack(peak, float(np.log(LOWEST_HZ)) + LOG_STEP * (path + offset))


def pitch_of_windows(
    windows: Float[Array, "frames 640"],
    first: Int[Array, " frames"],
    last: Int[Array, " frames"],
    real: Bool[Array, " frames"],
) -> Float[Array, "frames 3"]:
    """Voicing, log pitch less its voicing-weighted mean over 1.5 s, and its change per frame.

    Utterances lie end to end, each from its `first` frame to its `last`. Rows that are not `real` are zero.
    """
    voicing, log_pitch = track_pitch(pitch_candidates(windows), first, last, real)
    near = jnp.arange(len(windows))[:, None] + jnp.arange(-MEAN_CONTEXT, MEAN_CONTEXT + 1)
    inside = (first[:, None] <= near) & (near <= last[:, None])
    weights = inside * jnp.take(jnp.maximum(voicing, 0.1) ** 4, near, mode="clip")
    mean = jnp.sum(weights * jnp.take(log_pitch, near, mode="clip"), axis=1) / weights.sum(axis=1)
    delta = jnp.sum(splice(log_pitch[:, None], 2, first, last) * jnp.arange(-2, 3), axis=1) / 10
    return jnp.where(real[:, None], jnp.stack([voicing, log_pitch - mean, delta], axis=1), 0)


def _project(values: Array, matrix: np.ndarray) -> Array:
    return jnp.matmul(values, matrix.astype(np.float32), precision=jax.lax.Precision.HIGHEST)


def _decimate(windows: Float[Array, "... 640"]) -> Float[Array, "... 160"]:
    """A windowed-sinc low-pass filter, evaluated at every fourth sample."""
    centres = np.arange(0, PITCH_WINDOW, DECIMATION) + (DECIMATION - 1) / 2
    crossings = (np.arange(PITCH_WINDOW)[:, None] - centres) * 2 * CUTOFF_HZ / SAMPLE_RATE
    taps, parts = np.sinc(crossings) * np.sinc(crossings / 2) * (np.abs(crossings) < 2), []
    for band in np.hsplit(taps, BANDS):
        first, last = np.flatnonzero(band.any(axis=1))[[0, -1]]
        parts.append(_project(windows[..., first : last + 1], band[first : last + 1]))
    return jnp.concatenate(parts, axis=-1)


def _inverse_transform(lags: np.ndarray) -> Float[np.ndarray, "bins lags"]:
    """Maps a power spectrum to its autocorrelation at lags that need not be whole samples."""
    frequencies = np.fft.rfftfreq(CORRELATION_FFT)[:, None]
    copies = np.where(frequencies % 0.5 == 0, 1.0, 2.0)
    return copies * np.cos(2 * np.pi * frequencies * lags) / CORRELATION_FFT


def _best_path(
    scores: Float[Array, "frames 96"], begins: Bool[Array, " frames"], ends: Bool[Array, " frames"]
) -> Int[Array, " frames"]:
    """Not the recursion over graphs: all moves are shifts of one row, which need no gather."""
    steps = np.arange(CANDIDATES)[:, None] - np.arange(CANDIDATES)
    costs = JUMP_COST * (LOG_STEP * np.arange(-WIDEST_JUMP, WIDEST_JUMP + 1)) ** 2
    jumps = np.where(np.abs(steps) <= WIDEST_JUMP, JUMP_COST * (LOG_STEP * steps) ** 2, np.inf)
    jumps_from, free = jnp.asarray(jumps, scores.dtype), jnp.zeros(CANDIDATES, scores.dtype)

    def advance(reached: Array, frame: tuple[Array, Array]) -> tuple[Array, Array]:
        totals = jnp.where(frame[1], 0, reached) + frame[0]
        totals -= jnp.max(totals)
        padded = jnp.pad(totals, WIDEST_JUMP, constant_values=-jnp.inf)
        options = [padded[shift : shift + CANDIDATES] - cost for shift, cost in enumerate(costs.tolist())]
        return functools.reduce(jnp.maximum, options), totals

    # Finding one predecessor again is far cheaper than recording all of them on the way forward.
    def retrace(onward: Array, frame: tuple[Array, Array]) -> tuple[Array, Array]:
        best = jnp.argmax(frame[0] - jnp.where(frame[1], 0, onward))
        return jumps_from[best], best

    _, totals = jax.lax.scan(advance, free, (scores, begins))
    return jax.lax.scan(retrace, free, (totals, ends), reverse=True)[1]
