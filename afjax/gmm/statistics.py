"""The expectation step, on blocks of frames that belong to one mixture each."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from afjax.gmm.mixtures import HIGHEST, Mixtures, coefficients, quadratic_features


class Statistics(NamedTuple):
    """The sufficient statistics of mixtures. They add up across blocks, devices and hosts."""

    moments: Float[Array | np.ndarray, "*mixtures components terms"]  # Σ γ·[1, x, x²]
    log_likelihood: Float[Array | np.ndarray, "*mixtures"]


def split_moments(
    moments: Float[Array, "*rest terms"],
) -> tuple[Float[Array, "*rest 1"], Float[Array, "*rest dims"], Float[Array, "*rest dims"]]:
    """Counts, sums and sums of squares."""
    dims = moments.shape[-1] // 2
    return moments[..., :1], moments[..., 1 : 1 + dims], moments[..., 1 + dims :]


def _posteriors(
    rows: Float[Array, "components terms"], terms: Float[Array, "frames terms"]
) -> tuple[Float[Array, "components frames"], Float[Array, " frames"]]:
    densities = jnp.einsum("mk,tk->mt", rows, terms, precision=HIGHEST)
    totals = jax.nn.logsumexp(densities, axis=0)
    return jnp.exp(densities - totals), totals


def accumulate(
    mixture: Mixtures, features: Float[Array, "frames dims"], weights: Float[Array, " frames"]
) -> Statistics:
    """The expectation step of EM: one mixture's statistics on its frames.

    Args:
        mixture: One mixture, with no leading axis.
        features: Its frames.
        weights: How much each frame counts; 0 for padding.
    """
    terms = quadratic_features(features)
    posteriors, totals = _posteriors(coefficients(mixture), terms)
    return Statistics(jnp.matmul(posteriors * weights, terms, precision=HIGHEST), jnp.sum(totals * weights))


def frame_targets(
    rows: Float[Array, "frames components terms"], features: Float[Array, "frames dims"]
) -> Float[Array, "frames 2 dims"]:
    """Σ_m γ μ/σ² and Σ_m γ/σ², from the `coefficients` of each frame's mixture.

    It is all that a feature transform needs to know of the model.
    """
    if len(rows) != len(features):  # on a CPU, XLA sums one row that is broadcast to thousands wrongly
        raise ValueError(f"each of {len(features)} frames needs its own row, but there are {len(rows)}")
    posteriors = jax.nn.softmax(jnp.sum(rows * quadratic_features(features)[:, None], axis=-1))
    _, pulls, curvatures = split_moments(jnp.sum(rows * posteriors[..., None], axis=1))
    return jnp.stack([pulls, -2 * curvatures], axis=1)
