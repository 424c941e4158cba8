"""Neighbouring frames, deltas, and mean and variance normalisation."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

DELTA_CONTEXT = 4
VARIANCE_FLOOR = 1e-4


def splice(
    features: Float[Array, "frames d"],
    context: int,
    first: Int[ArrayLike, "*#frames"] = 0,
    last: Int[ArrayLike, "*#frames"] | None = None,
) -> Float[Array, "frames spliced"]:
    """Joins each frame with its neighbours, earliest first, as [frames, (2 · context + 1) · d].

    Args:
        features: One utterance, or several end to end.
        context: How many frames to take on either side.
        first: The index of the first frame of each frame's utterance, which is repeated before it.
        last: That of the last frame, which is repeated after it.
    """
    frames, size = features.shape
    lowest = jnp.asarray(first)[..., None]
    highest = jnp.asarray(frames - 1 if last is None else last)[..., None]
    neighbours = jnp.clip(jnp.arange(frames)[:, None] + jnp.arange(-context, context + 1), lowest, highest)
    return jnp.take(features, neighbours, axis=0, mode="clip").reshape(frames, (2 * context + 1) * size)


def delta_matrix(size: int) -> Float[np.ndarray, "9*size 3*size"]:
    """Maps `splice(features, DELTA_CONTEXT)` to Kaldi's statics, deltas and delta-deltas."""
    slope = np.arange(-2, 3) / 10
    taps = np.stack([np.pad([1.0], DELTA_CONTEXT), np.pad(slope, 2), np.convolve(slope, slope)], axis=1)
    return np.kron(taps, np.eye(size)).astype(np.float32)


def moments(features: Float[Any, "frames d"], weights: Float[Any, " frames"]) -> Float[Any, " 1+2*d"]:
    """Σ w · [1, x, x²]. They add up across tiles; padding takes the weight 0."""
    terms = [weights[:, None], weights[:, None] * features, weights[:, None] * features**2]
    return features.__array_namespace__().concatenate([term.sum(axis=0) for term in terms])


def standardise(features: Float[Array, "*frames d"], sums: Float[Array, "*#frames 1+2*d"]) -> Array:
    """Zero mean and unit variance under these `moments`. It and they take NumPy's arrays too."""
    size, averages = features.shape[-1], sums[..., 1:] / sums[..., :1].clip(1e-6)
    means, squares = averages[..., :size], averages[..., size:]
    return (features - means) * (squares - means**2).clip(VARIANCE_FLOOR) ** -0.5
