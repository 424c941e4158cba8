"""Kaldi's mel filters, with vocal tract length normalisation (VTLN), and its cepstra."""

import jax.numpy as jnp
import numpy as np
from jax.lax import Precision
from jaxtyping import Array, ArrayLike, Float

from afjax.frontend.spectrum import FFT_LENGTH, SAMPLE_RATE, power_spectrum, split_frames

MFCC_BINS = 23
LOW_HZ = 20.0
WARP_LOW_HZ = 100.0
WARP_HIGH_MARGIN_HZ = 500.0
LIFTER = 22.0
ENERGY_FLOOR = float(np.finfo(np.float32).eps)


def mel_filters(
    bins: int, warp: Float[ArrayLike, ""] = 1.0, high_hz: float = 8000.0
) -> Float[Array, "257 bins"]:
    """Triangles, evenly spaced in mel, whose frequencies are then divided by `warp`.

    The warp is piecewise linear, so that the band's ends stay in place. It may be traced.
    """
    even_hz = 700.0 * jnp.expm1(jnp.linspace(_mel(LOW_HZ), _mel(high_hz), bins + 2) / 1127.0)
    edges = _mel(_warp_frequencies(even_hz, warp, high_hz))
    left, centre, right = edges[:-2], edges[1:-1], edges[2:]
    mels = _mel(np.fft.rfftfreq(FFT_LENGTH, 1 / SAMPLE_RATE))[:, None]
    return jnp.maximum(0.0, jnp.minimum((mels - left) / (centre - left), (right - mels) / (right - centre)))


def log_mel(power: Float[Array, "... 257"], filters: Float[Array, "257 bins"]) -> Float[Array, "... bins"]:
    """The log energy in each filter; finite even for digital silence."""
    return jnp.log(jnp.maximum(jnp.matmul(power, filters, precision=Precision.HIGHEST), ENERGY_FLOOR))


def cepstra(log_mel: Float[Array, "... bins"], count: int = 13) -> Float[Array, "... count"]:
    """The first liftered coefficients of the orthonormal DCT, from C0 on."""
    bins = log_mel.shape[-1]
    orders = np.arange(count)
    cosines = np.cos(np.pi / bins * np.outer(np.arange(bins) + 0.5, orders))
    norms = np.sqrt(np.where(orders == 0, 1.0, 2.0) / bins)
    lifter = 1.0 + LIFTER / 2 * np.sin(np.pi * orders / LIFTER)
    return jnp.matmul(log_mel, (cosines * norms * lifter).astype(np.float32), precision=Precision.HIGHEST)


def mfcc(waveform: Float[Array, " samples"], warp: Float[ArrayLike, ""] = 1.0) -> Float[Array, "frames 13"]:
    """Kaldi's 13 mel-frequency cepstral coefficients, for every 10 ms.

    Args:
        waveform: Samples at 16 kHz, between -1 and 1.
        warp: The speaker's factor of vocal tract length normalisation.
    """
    if np.ndim(waveform) != 1:
        raise ValueError(f"mfcc takes one waveform, not the shape {np.shape(waveform)}: use vmap")
    return cepstra(log_mel(power_spectrum(split_frames(waveform)), mel_filters(MFCC_BINS, warp)))


def _mel(hertz: ArrayLike) -> Array:
    return 1127.0 * jnp.log1p(jnp.asarray(hertz) / 700.0)


def _warp_frequencies(hertz: Array, warp: ArrayLike, high_hz: float) -> Array:
    lower = WARP_LOW_HZ * jnp.maximum(1.0, warp)
    upper = (high_hz - WARP_HIGH_MARGIN_HZ) * jnp.minimum(1.0, warp)
    knots = jnp.array([LOW_HZ, lower, upper, high_hz])
    return jnp.interp(hertz, knots, jnp.array([LOW_HZ, lower / warp, upper / warp, high_hz]))
