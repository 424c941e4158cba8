"""Diagonal Gaussian mixtures and their log-likelihoods."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

HIGHEST = jax.lax.Precision.HIGHEST
# Stands in for the log weight of an unused component, so that products and gradients stay finite.
UNUSED = -1e30


class Mixtures(NamedTuple):
    """Mixtures of one size. Smaller ones leave components unused, with a log weight of -inf."""

    log_weights: Float[Array | np.ndarray, "*mixtures components"]
    means: Float[Array | np.ndarray, "*mixtures components dims"]
    variances: Float[Array | np.ndarray, "*mixtures components dims"]


def quadratic_features(features: Float[Array, "*frames dims"]) -> Float[Array, "*frames terms"]:
    """[1, x, x²]: a Gaussian's log density is linear in these, and its statistics are their sums."""
    return jnp.concatenate([jnp.ones_like(features[..., :1]), features, features**2], axis=-1)


@jax.jit
def coefficients(mixtures: Mixtures) -> Float[Array, "*mixtures components terms"]:
    """The rows whose product with `quadratic_features` is log(weight · density)."""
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
    peak = jax.lax.stop_gradient(_fold(jnp.maximum, values))
    return peak + jnp.log(_fold(jnp.add, jnp.exp(values - peak)))


def _tiles(rows: Array, most: int) -> Array:
    """Cuts the first axis into equal tiles of at most `most` rows, padded with zeros."""
    count = -(-len(rows) // most)
    size = -(-len(rows) // count)
    padding = [(0, count * size - len(rows))] + [(0, 0)] * (rows.ndim - 1)
    return jnp.pad(rows, padding).reshape(count, size, *rows.shape[1:])


def _tile_limits() -> tuple[int, int]:
    """Frames and Gaussians in a tile: a CPU's must stay in its cache, an accelerator's must fill it."""
    return (256, 512) if jax.default_backend() == "cpu" else (4096, 16384)


@jax.jit
def score_coefficients(
    rows: Float[Array, "*mixtures components terms"], features: Float[Array, "frames dims"]
) -> Float[Array, "frames *mixtures"]:
    """`mixture_log_likelihoods` for callers that score one model many times."""
    *shape, components, _ = rows.shape
    most_frames, most_gaussians = _tile_limits()
    rows = rows.reshape(math.prod(shape), components, -1)
    model_tiles = _tiles(rows, max(1, most_gaussians // components)).swapaxes(1, 2)
    frame_tiles = _tiles(quadratic_features(features), most_frames).swapaxes(1, 2)

    def score_frames(terms: Float[Array, "terms tile"]) -> Float[Array, "tile mixtures"]:
        def score_tile(tile: Float[Array, "components mixtures terms"]) -> Float[Array, "mixtures tile"]:
            densities = jnp.matmul(tile.reshape(-1, len(terms)), terms, precision=HIGHEST)
            return _log_sum(densities.reshape(*tile.shape[:2], -1))

        return jax.lax.map(score_tile, model_tiles).reshape(-1, terms.shape[1])[: len(rows)].T

    return jax.lax.map(score_frames, frame_tiles).reshape(-1, *shape)[: len(features)]


@jax.jit
def mixture_log_likelihoods(
    mixtures: Mixtures, features: Float[Array, "frames dims"]
) -> Float[Array, "frames *mixtures"]:
    """log Σ_m w_m N(x_t; μ_m, σ²_m) for every frame and every mixture, as tiled matrix products."""
    return score_coefficients(coefficients(mixtures), features)
