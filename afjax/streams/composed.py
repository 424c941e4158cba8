"""Output vectors for phones as sums of their features' vectors."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

FEATURE_SCALE = 0.3  # a phone has a dozen features, which all move at each step


def compose(
    vectors: dict[str, Any],
    features: Float[ArrayLike, "phones 3 features"],
    own: Float[ArrayLike, "phones heard"],
    xp: Any = jnp,
) -> Float[Array, "1+3*phones bottleneck+1"]:
    """Silence, then each third of each phone. A row is a kernel and, last, a bias."""
    by_features = FEATURE_SCALE * xp.matmul(xp.swapaxes(features, 0, 1), vectors["features"])
    thirds = xp.swapaxes(by_features + xp.matmul(own, vectors["own"]), 0, 1)
    return xp.concatenate([vectors["silence"][None], thirds.reshape(-1, thirds.shape[-1])])
