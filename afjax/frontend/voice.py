"""F0 and intensity as phoneticians measure them: Boersma's (1993) autocorrelation, at Praat's usual settings.

The detectors' tracker in `pitch` gives every frame a pitch, and so cannot say where the voice stops.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from afjax.frontend.spectrum import SAMPLE_RATE, without_offset

LOWEST_HZ, HIGHEST_HZ, CANDIDATES = 75, 600, 8
VOICE_WINDOW, PERIOD = 3 * SAMPLE_RATE // LOWEST_HZ, SAMPLE_RATE // LOWEST_HZ
VOICING_THRESHOLD, SILENCE_THRESHOLD = 0.45, 0.03
OCTAVE_COST, JUMP_COST, SWITCH_COST = 0.01, 0.35, 0.14  # of a lower octave, a step of one, and voice's onset
TAPER = np.hanning(VOICE_WINDOW + 2)[1:-1].astype(np.float32)
Candidates = Float[Array, "frames candidates"]


def _autocorrelation(windows: Float[Array, "... 640"]) -> Float[Array, "... lags"]:
    products = jnp.fft.irfft(jnp.abs(jnp.fft.rfft(windows, 1024)) ** 2)[..., : PERIOD + 2]
    return products / (products[..., :1] + 1e-30)


def _candidates(windows: Float[Array, "frames 640"]) -> tuple[Candidates, Candidates]:
    """The strongest peaks of the autocorrelation and their frequencies, by a parabola through each."""
    correlation = _autocorrelation(windows) / _autocorrelation(jnp.asarray(TAPER))
    lags = np.arange(SAMPLE_RATE // HIGHEST_HZ + 1, PERIOD + 1)
    below, at, above = (correlation[:, lags[0] + step : lags[-1] + step + 1] for step in (-1, 0, 1))
    shift = jnp.clip((above - below) / (2 * jnp.maximum(2 * at - below - above, 1e-9)), -0.5, 0.5)
    height, hertz = at + (above - below) * shift / 4, SAMPLE_RATE / (lags + shift)
    height = jnp.where(height > 1, 1 / height, height) - OCTAVE_COST * jnp.log2(HIGHEST_HZ / hertz)
    strengths, chosen = jax.lax.top_k(jnp.where((at > below) & (at >= above), height, -jnp.inf), CANDIDATES)
    return strengths, jnp.take_along_axis(hertz, chosen, axis=1)


def _best_path(strengths: Candidates, hertz: Candidates, begins: Bool[Array, " frames"]) -> Array:
    """Each frame's frequency on the best path. The first candidate is for no voice."""
    voiced, octaves = np.arange(hertz.shape[1]) > 0, jnp.log2(hertz)
    jumps = JUMP_COST * jnp.abs(octaves[:, :, None] - jnp.roll(octaves, 1, axis=0)[:, None])
    costs = jnp.where(voiced[:, None] & voiced, jumps, SWITCH_COST * (voiced[:, None] ^ voiced))

    def advance(totals: Array, gains: Array) -> tuple[Array, Array]:
        options = totals - totals.max() + gains
        return options.max(axis=1), options.argmax(axis=1)

    gains = strengths[..., None] - jnp.where(begins[:, None, None], 0, costs)
    totals, origins = jax.lax.scan(advance, jnp.zeros(len(voiced)), gains)
    _, path = jax.lax.scan(lambda at, origin: (origin[at], at), totals.argmax(), origins, reverse=True)
    return hertz[jnp.arange(len(path)), path]


def f0_and_intensity(
    windows: Float[Array, "frames 640"], peaks: Float[Array, " frames"], begins: Bool[Array, " frames"]
) -> Float[Array, "frames 2"]:
    """F0 in hertz, which is NaN without voice, and intensity in Praat's decibels, where full scale is 1 Pa.

    Utterances lie end to end. Each `begins` somewhere, and `peaks` is its largest amplitude.
    """
    centred = without_offset(windows)
    strengths, hertz = _candidates(tapered := centred * TAPER)
    level = jnp.abs(tapered[:, (VOICE_WINDOW - PERIOD) // 2 :][:, :PERIOD]).max(axis=1) / (peaks + 1e-30)
    silence = VOICING_THRESHOLD + jnp.maximum(2 - level * (1 + VOICING_THRESHOLD) / SILENCE_THRESHOLD, 0)
    f0 = _best_path(jnp.c_[silence, strengths], jnp.c_[jnp.nan * silence, hertz], begins)
    power = jnp.sum(centred * tapered, axis=1) / TAPER.sum()
    return jnp.c_[f0, jnp.where(power > 0, 10 * jnp.log10(power / 2e-5**2), jnp.nan)]
