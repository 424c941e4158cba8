"""The maximisation step, and mixture splitting. Neither changes a shape."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from afjax.gmm.mixtures import Mixtures
from afjax.gmm.statistics import split_moments

MIN_COUNT = 2.0  # frames; a component with fewer is given up, and its place is free for a split
SPLIT_DISTANCE = 0.2  # standard deviations


def single_gaussians(
    mean: Float[Array, " dims"], variance: Float[Array, " dims"], mixtures: int, components: int
) -> Mixtures:
    """Equal mixtures to start from, with one component in use and room for more.

    Args:
        mean: That component's mean.
        variance: Its variance.
        mixtures: How many mixtures to make.
        components: How many components each has room for.
    """
    shape = (mixtures, components, len(mean))
    log_weights = jnp.where(jnp.arange(components) == 0, 0.0, -jnp.inf)
    return Mixtures(
        jnp.broadcast_to(log_weights, shape[:2]),
        jnp.broadcast_to(mean, shape),
        jnp.broadcast_to(variance, shape),
    )


@jax.jit
def maximise(
    mixtures: Mixtures,
    moments: Float[Array, "mixtures components terms"],
    variance_floor: Float[Array, " dims"] | float = 1e-3,
    smoothing: float = 0.0,
) -> Mixtures:
    """The maximisation step of EM: the likeliest mixtures for some statistics.

    Args:
        mixtures: The present ones. One with no frames stays as it is.
        moments: Their `Statistics.moments`.
        variance_floor: The least variance.
        smoothing: Draws each variance toward its mixture's mean variance, as if by this many frames.
    """
    counts, sums, squares = split_moments(moments)
    used = counts >= MIN_COUNT
    seen = used.any(axis=1, keepdims=True)
    counts = jnp.where(used, counts, 1.0)
    means = sums / counts
    scatter = jnp.where(used, squares - sums * means, 0.0)
    total = jnp.maximum(jnp.sum(counts * used, axis=1, keepdims=True), 1.0)
    pooled = scatter.sum(axis=1, keepdims=True) / total
    variances = jnp.maximum((scatter + smoothing * pooled) / (counts + smoothing), variance_floor)
    log_weights = jnp.where(used, jnp.log(counts / total), -jnp.inf)
    return Mixtures(
        jnp.where(seen[..., 0], log_weights[..., 0], mixtures.log_weights),
        jnp.where(used, means, mixtures.means),
        jnp.where(used, variances, mixtures.variances),
    )


@jax.jit
def split(
    mixtures: Mixtures, sizes: Int[Array, " mixtures"], directions: Float[Array, "mixtures components dims"]
) -> Mixtures:
    """Grows each mixture, at most to double, by splitting its heaviest components.

    Args:
        mixtures: Mixtures with unused components.
        sizes: How many components each should have.
        directions: Standard normal draws, along which the two halves move apart.
    """

    def split_one(mixture: Mixtures, size: Int[Array, ""], direction: Array) -> Mixtures:
        used = jnp.isfinite(mixture.log_weights).sum()
        place = jnp.arange(len(direction))
        added = jnp.clip(jnp.minimum(size, len(place)) - used, 0, used)
        is_new = (place >= used) & (place < used + added)
        parent = jnp.where(is_new, place - used, place)
        side = (place < added).astype(jnp.float32) - is_new
        source = jnp.argsort(-mixture.log_weights)[parent]
        variances = mixture.variances[source]
        shift = SPLIT_DISTANCE * side[:, None] * direction[parent] * jnp.sqrt(variances)
        return Mixtures(
            mixture.log_weights[source] - jnp.abs(side) * jnp.log(2), mixture.means[source] + shift, variances
        )

    return jax.vmap(split_one)(mixtures, sizes, directions)
