"""Vocal tract length normalisation: the cepstra of a speaker's frames under every warp at once."""

import jax
import numpy as np
from jaxtyping import Array, Float

from afjax.frontend.context import moments, standardise
from afjax.frontend.mfcc import MFCC_BINS, cepstra, log_mel, mel_filters
from afjax.frontend.spectrum import power_spectrum

WARPS = np.linspace(0.8, 1.24, 23).round(2).astype(np.float32)


@jax.jit
def cepstra_by_warp(
    windows: Float[Array, "frames 400"], weights: Float[Array, " frames"]
) -> Float[Array, "warps frames 13"]:
    """Normalising each warp's variance stands in for the warp's Jacobian, so that likelihoods compare."""
    power = power_spectrum(windows)
    warped = jax.vmap(lambda warp: cepstra(log_mel(power, mel_filters(MFCC_BINS, warp))))(WARPS)
    return standardise(warped, jax.vmap(moments, (0, None))(warped, weights)[:, None])
