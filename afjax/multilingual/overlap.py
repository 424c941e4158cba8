"""IPA-OVL: languages share merged Gaussians, and keep weights of their own (Köhler 2.3).

A Gaussian is given by its moments, Σ [1, x, x²], so that merging two is adding them.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from afjax.gmm.mixtures import Mixtures
from afjax.gmm.statistics import split_moments


class Merges(NamedTuple):
    """The steps that take one pool down to a single Gaussian. Steps past that cost infinitely much."""

    kept: Int[Array | np.ndarray, " steps"]
    absorbed: Int[Array | np.ndarray, " steps"]
    cost: Float[Array | np.ndarray, " steps"]


def gaussian_moments(
    mixtures: Mixtures, counts: Float[np.ndarray, "*mixtures components"]
) -> Float[np.ndarray, "*mixtures components terms"]:
    means = np.asarray(mixtures.means)
    terms = np.concatenate([np.ones_like(means[..., :1]), means, means**2 + mixtures.variances], axis=-1)
    return counts[..., None] * terms


def _distances(moments: Float[Array, "gaussians terms"], one: Int[Array, ""], scaled: bool) -> Array:
    """N_i·N_j / (N_i + N_j) · Σ_d |μ_i,d − μ_j,d| from one Gaussian to all others."""
    counts, sums, squares = split_moments(moments)
    means = sums / jnp.maximum(counts, 1e-9)
    gaps = jnp.abs(means - means[one])
    if scaled:
        variances = jnp.maximum(squares / jnp.maximum(counts, 1e-9) - means**2, 1e-9)
        gaps *= jax.lax.rsqrt((variances + variances[one]) / 2)
    counts = counts[:, 0]
    is_pair = (counts * counts[one] > 0) & (jnp.arange(len(counts)) != one)
    return jnp.where(is_pair, counts * counts[one] / (counts + counts[one]) * gaps.sum(axis=1), jnp.inf)


@functools.partial(jax.jit, static_argnames="scaled")
def merge_pool(moments: Float[Array, "gaussians terms"], scaled: bool = True) -> Merges:
    """Merges the closest pair again and again. `scaled` measures in deviations. Rows of zeros are padding."""

    def step(state: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Merges]:
        moments, distances = state
        kept = jnp.argmin(distances.min(axis=1))
        absorbed = jnp.argmin(distances[kept])
        merge = Merges(kept, absorbed, distances[kept, absorbed])
        moments = moments.at[kept].add(moments[absorbed]).at[absorbed].set(0)
        row = _distances(moments, kept, scaled)
        distances = distances.at[absorbed].set(jnp.inf).at[:, absorbed].set(jnp.inf)
        return (moments, distances.at[kept].set(row).at[:, kept].set(row)), merge

    distances = jax.lax.map(lambda one: _distances(moments, one, scaled), jnp.arange(len(moments)))
    return jax.lax.scan(step, (moments, distances), length=len(moments) - 1)[1]


def share_merges(pools: Sequence[Merges], count: int) -> Int[np.ndarray, " pools"]:
    """How many of `count` merges fall to each pool, if the closest pair in any pool always goes first."""
    # A cheap merge has to wait for the dearer ones before it in its own pool.
    waits = np.concatenate([np.maximum.accumulate(pool.cost) for pool in pools])
    owner = np.repeat(np.arange(len(pools)), [len(pool.cost) for pool in pools])
    first = np.argsort(waits, kind="stable")[: max(count, 0)]
    return np.bincount(owner[first[np.isfinite(waits[first])]], minlength=len(pools))


def merged_places(merges: Merges, steps: int, gaussians: int) -> Int[np.ndarray, " gaussians"]:
    """Which of the Gaussians that are left after `steps` each of the first `gaussians` went into."""
    parent = np.arange(gaussians)
    parent[merges.absorbed[:steps]] = merges.kept[:steps]
    for _ in range(steps.bit_length()):
        parent = parent[parent]
    return np.unique(parent, return_inverse=True)[1]


def language_weights(
    shared: Mixtures,
    pool: Int[np.ndarray, " states"],
    counts: Float[np.ndarray, "states components"],
    smoothing: float,
) -> Mixtures:
    """Each state has its pool's Gaussians, weighted by its counts and `smoothing` frames of the pool's."""
    log_weights, means, variances = (np.asarray(part)[pool] for part in shared)
    counts = np.where(np.isfinite(log_weights), counts + smoothing * np.exp(log_weights), 0)
    with np.errstate(divide="ignore"):
        log_weights = np.log(counts / counts.sum(axis=1, keepdims=True))
    return Mixtures(log_weights.astype(np.float32), means, variances)
