"""Diagonal Gaussian mixtures and their log-likelihoods."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

HIGHEST = jax.lax.Precision.HIGHEST
# Stands in for the log weight of an unused component, so that products and gradients stay finite.
UNUSED = -1e30
FILLS = 4


class Mixtures(NamedTuple):
    """Diagonal Gaussian mixtures of one size. An unused component has a log weight of -inf."""

    log_weights: Float[Array | np.ndarray, "*mixtures components"]
    means: Float[Array | np.ndarray, "*mixtures components dims"]
    variances: Float[Array | np.ndarray, "*mixtures components dims"]


def quadratic_features(features: Float[Array, "*frames dims"]) -> Float[Array, "*frames terms"]:
    """[1, x, x²]: a Gaussian's log density is linear in these, and its statistics are their sums."""
    return jnp.concatenate([jnp.ones_like(features[..., :1]), features, features**2], axis=-1)


@jax.jit
def coefficients(mixtures: Mixtures) -> Float[Array, "*mixtures components terms"]:
    """For each Gaussian of `mixtures`, the row whose product with [1, x, x²] is log(weight · density)."""
    precisions = 1 / mixtures.variances
    pulls = mixtures.means * precisions
    spread = jnp.sum(jnp.log(2 * jnp.pi * mixtures.variances) + mixtures.means * pulls, axis=-1)
    constant = jnp.maximum(mixtures.log_weights, UNUSED) - spread / 2
    return jnp.concatenate([constant[..., None], pulls, -precisions / 2], axis=-1)


def _fold(operation: Callable[[Array, Array], Array], values: Array) -> Array:
    """Reduces the first axis by halves. On a CPU this fuses into one vectorised loop; `reduce` does not."""
    half, odd = divmod(len(values), 2)
    if half == 0:
        return values[0]
    folded = _fold(operation, operation(values[:half], values[half : 2 * half]))
    return operation(folded, values[-1]) if odd else folded


def _log_sum(values: Float[Array, "components *rest"]) -> Float[Array, "*rest"]:
    # `maximum` pays for passing NaN on, which the sum does anyway.
    peak = jax.lax.stop_gradient(_fold(lambda one, other: jnp.where(one > other, one, other), values))
    return peak + jnp.log(_fold(jnp.add, jnp.exp(values - peak)))


def _tiles(rows: Array, most: int) -> Array:
    """Cuts the first axis into equal tiles of at most `most` rows, padded with zeros.

    `runtime.tiles` gives one fixed size, to spare compiling. Within a program, sizes are free to pad least.
    """
    count = -(-len(rows) // most)
    size = -(-len(rows) // count)
    padding = [(0, count * size - len(rows))] + [(0, 0)] * (rows.ndim - 1)
    return jnp.pad(rows, padding).reshape(count, size, *rows.shape[1:])


def _tile_limits() -> tuple[int, int]:
    """Frames and Gaussians in a tile: a CPU's must stay in its cache, an accelerator's must fill it."""
    return (256, 512) if jax.default_backend() == "cpu" else (4096, 16384)


def _model_tiles(
    rows: Float[Array, "mixtures components terms"],
) -> Float[Array, "tiles components tile terms"]:
    return _tiles(rows, max(1, _tile_limits()[1] // rows.shape[1])).swapaxes(1, 2)


def _score_tile(
    tile: Float[Array, "components mixtures terms"], terms: Float[Array, "terms frames"]
) -> Float[Array, "mixtures frames"]:
    densities = jnp.matmul(tile.reshape(-1, len(terms)), terms, precision=HIGHEST)
    return _log_sum(densities.reshape(*tile.shape[:2], -1))


def _by_frames(
    score: Callable[[Array], Float[Array, "mixtures tile"]], features: Float[Array, "frames dims"]
) -> Float[Array, "frames mixtures"]:
    frame_tiles = _tiles(quadratic_features(features), _tile_limits()[0]).swapaxes(1, 2)
    scores = jax.lax.map(lambda terms: score(terms).T, frame_tiles)
    return scores.reshape(-1, scores.shape[-1])[: len(features)]


@jax.jit
def score_coefficients(
    rows: Float[Array, "*mixtures components terms"], features: Float[Array, "frames dims"]
) -> Float[Array, "frames *mixtures"]:
    """Each frame's log-likelihood under each mixture, for a model that is scored many times.

    Args:
        rows: The mixtures' `coefficients`.
        features: Frames whose mean is near 0. `mixture_log_likelihoods` takes any.
    """
    *shape, components, _ = rows.shape
    count = math.prod(shape)
    tiles = _model_tiles(rows.reshape(count, components, -1))

    def score(terms: Array) -> Array:
        return jax.lax.map(lambda tile: _score_tile(tile, terms), tiles).reshape(-1, terms.shape[1])[:count]

    return _by_frames(score, features).reshape(-1, *shape)


def score_chosen(
    rows: Float[Array, "mixtures components terms"],
    chosen: Int[Array, "groups size"],
    features: Float[Array, "tiles tile dims"],
    groups: Int[ArrayLike, ""],
    tiles: Int[ArrayLike, ""],
) -> Float[Array, "tiles*tile groups*size"]:
    """`score_coefficients` for the first `groups` and `tiles` only, which is all that it costs."""
    terms, (_, size), (_, tile, _) = quadratic_features(features).mT, chosen.shape, features.shape

    def score_group(group: Array, scores: Array) -> Array:
        own = rows[chosen[group]].swapaxes(0, 1)

        def score(number: Array, scores: Array) -> Array:
            part = _score_tile(own, terms[number]).T
            return jax.lax.dynamic_update_slice(scores, part, (number * tile, group * size))

        return jax.lax.fori_loop(0, jnp.asarray(tiles, int), score, scores)

    scores = jnp.zeros((len(terms) * tile, chosen.size), jnp.result_type(rows, terms))
    return jax.lax.fori_loop(0, jnp.asarray(groups, int), score_group, scores)


class SortedMixtures(NamedTuple):
    """Coefficients in tiles of mixtures of about one size, so that unused components cost next to nothing."""

    tiles: Float[Array, "tiles components tile terms"]
    fill: Int[Array, " tiles"]  # how many of `FILLS` parts of the components a tile uses
    place: Int[Array, " mixtures"]


@jax.jit
def sort_mixtures(mixtures: Mixtures) -> SortedMixtures:
    used = jnp.isfinite(mixtures.log_weights)
    sizes = jnp.max(used * (1 + jnp.arange(used.shape[1])), axis=1)
    order = jnp.argsort(sizes)
    largest = _model_tiles(jnp.broadcast_to(sizes[order, None], used.shape))[:, 0].max(axis=1)
    return SortedMixtures(
        _model_tiles(coefficients(mixtures)[order]), -(-largest * FILLS // used.shape[1]), jnp.argsort(order)
    )


def score_sorted(
    mixtures: SortedMixtures, features: Float[Array, "frames dims"]
) -> Float[Array, "frames mixtures"]:
    """`score_coefficients` without the unused components. Under `vmap` over models it saves nothing."""
    sizes = [-(-mixtures.tiles.shape[1] * fill // FILLS) for fill in range(1, FILLS + 1)]
    branches = [lambda tile, terms, size=size: _score_tile(tile[:size], terms) for size in sizes]

    def score(terms: Array) -> Array:
        scores = jax.lax.map(lambda each: jax.lax.switch(each[1] - 1, branches, each[0], terms), mixtures[:2])
        return scores.reshape(-1, terms.shape[1])[mixtures.place]

    return _by_frames(score, features)


@jax.jit
def mixture_log_likelihoods(
    mixtures: Mixtures, features: Float[Array, "frames dims"]
) -> Float[Array, "frames *mixtures"]:
    """log Σ_m w_m N(x_t; μ_m, σ²_m) for every frame of `features` and each of `mixtures`.

    Far from the origin, the terms of a product cancel and float32 loses nats, so this first moves the origin
    to the Gaussians' mean, in which narrow ones count most. It depends on no frame, and so on no padding.
    """
    weights = jnp.exp(mixtures.log_weights - jnp.max(mixtures.log_weights, initial=UNUSED))[..., None]
    pull = (weights / mixtures.variances).reshape(-1, features.shape[-1])
    means = mixtures.means.reshape(pull.shape)
    pull = jnp.where(jnp.isfinite(pull * means), pull, 0)  # a broken mixture must spoil only its own scores
    centre = jnp.nansum(pull * means, axis=0) / jnp.maximum(pull.sum(axis=0), 1e-30)
    centre = jax.lax.stop_gradient(centre)
    return score_coefficients(
        coefficients(mixtures._replace(means=mixtures.means - centre)), features - centre
    )


def count_gaussians(mixtures: Mixtures) -> int:
    return int(np.isfinite(mixtures.log_weights).sum())
