"""Tied mixtures: all states share one codebook of full-covariance Gaussians, and differ in their weights."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from afjax.gmm.mixtures import HIGHEST

RIDGE = 1e-4  # of each mean square: well above what rounding in float32 takes from an eigenvalue
MIN_VARIANCE = 1e-6
MIN_COUNT = 1.0  # frames; a Gaussian with fewer keeps its mean


class TiedMixtures(NamedTuple):
    """p(x | state) = Σ_m weights[state, m] · N(x; means[m], covariances[m]). Weights are positive."""

    weights: Float[Array | np.ndarray, "states gaussians"]
    means: Float[Array | np.ndarray, "gaussians dims"]
    covariances: Float[Array | np.ndarray, "gaussians dims dims"]


class TiedStatistics(NamedTuple):
    """Sums over frames."""

    counts: Float[Array | np.ndarray, "states gaussians"]
    moments: Float[Array | np.ndarray, "gaussians terms"]  # Σ γ · the products of pairs of [1, x]


def _pair_products(features: Float[Array, "frames dims"]) -> Float[Array, "terms frames"]:
    """The upper triangle of [1, x][1, x]ᵀ. With frames last, a CPU multiplies whole rows."""
    extended = jnp.concatenate([jnp.ones((1, len(features))), features.T])
    first, second = np.triu_indices(len(extended))
    return extended[first] * extended[second]


@jax.jit
def codebook_coefficients(model: TiedMixtures) -> Float[Array, "gaussians terms"]:
    """The rows whose product with a frame's pair products is each Gaussian's log density."""
    count, dims = model.means.shape
    factors = jnp.linalg.cholesky(model.covariances)
    # whitening · [1, x] = L⁻¹(x − μ), whose squared length is the Mahalanobis distance.
    centring = jnp.concatenate([-model.means[..., None], jnp.tile(jnp.eye(dims), (count, 1, 1))], axis=-1)
    whitening = jax.scipy.linalg.solve_triangular(factors, centring, lower=True)
    form = jnp.einsum("mki,mkj->mij", whitening, whitening, precision=HIGHEST)
    first, second = np.triu_indices(dims + 1)
    rows = form[:, first, second] * np.where(first == second, -0.5, -1.0)
    log_volumes = jnp.log(jnp.diagonal(factors, axis1=1, axis2=2)).sum(axis=1) + dims / 2 * np.log(2 * np.pi)
    return rows.at[:, 0].add(-log_volumes)


def mix(
    weights: Float[Array | np.ndarray, "states gaussians"], densities: Float[Array, "*frames gaussians"]
) -> Float[Array, "*frames states"]:
    """Each state's log-likelihood from the codebook's log densities, in one matrix product."""
    peak = jax.lax.stop_gradient(densities.max(axis=-1, keepdims=True))
    return peak + jnp.log(jnp.matmul(jnp.exp(densities - peak), weights.T, precision=HIGHEST))


def tied_log_likelihoods(
    rows: Float[Array, "gaussians terms"],
    weights: Float[Array, "states gaussians"],
    features: Float[Array, "frames dims"],
) -> Float[Array, "frames states"]:
    """Scores the codebook once a frame. `rows` are its `codebook_coefficients`."""
    return mix(weights, jnp.matmul(rows, _pair_products(features), precision=HIGHEST).T)


def accumulate_tied(
    rows: Float[Array, "gaussians terms"],
    weights: Float[Array, "states gaussians"],
    features: Float[Array, "tiles frames dims"],
    states: Int[Array, "tiles frames"],
) -> TiedStatistics:
    """The expectation step on aligned frames, a tile at a time. Padding has the state -1."""
    log_weights = jnp.log(weights)

    def add_tile(total: TiedStatistics, tile: tuple[Array, Array]) -> tuple[TiedStatistics, None]:
        terms, state = _pair_products(tile[0]), tile[1]
        joint = jnp.matmul(rows, terms, precision=HIGHEST).T + log_weights[state]
        posteriors = jax.nn.softmax(joint) * (state >= 0)[:, None]
        moments = total.moments + jnp.matmul(terms, posteriors, precision=HIGHEST)
        return TiedStatistics(jnp.asarray(total.counts).at[state].add(posteriors), moments), None

    nothing = TiedStatistics(jnp.zeros(weights.shape), jnp.zeros(rows.T.shape))
    counts, moments = jax.lax.scan(add_tile, nothing, (features, states))[0]
    return TiedStatistics(counts, moments.T)


def smoothed_weights(
    counts: Float[Array | np.ndarray, "states gaussians"],
    families: Int[Array | np.ndarray, " states"],
    smoothing: float,
) -> Float[Array, "states gaussians"]:
    """Draws each state's weights toward its family's, and those toward even ones, by `smoothing` frames.

    Families are numbered below the number of states.
    """

    def toward(counts: Array | np.ndarray, prior: Array | float) -> Array:
        return (counts + smoothing * prior) / (counts.sum(axis=1, keepdims=True) + smoothing)

    shared = toward(jax.ops.segment_sum(counts, families, len(counts)), 1 / counts.shape[1])
    return toward(counts, shared[families])


def update_codebook(
    means: Float[Array | np.ndarray, "gaussians dims"],
    moments: Float[Array | np.ndarray, "gaussians terms"],
    smoothing: float,
) -> tuple[Float[Array, "gaussians dims"], Float[Array, "gaussians dims dims"]]:
    """New means and covariances, which are positive definite however few the frames.

    Each covariance is drawn toward the mean of all, as if by `smoothing` frames, and gets a ridge.
    """
    dims = means.shape[1]
    term = np.zeros((dims + 1, dims + 1), int)
    term[np.triu_indices(dims + 1)] = np.arange(moments.shape[1])
    full = moments[:, np.maximum(term, term.T)]
    counts, sums, squares = full[:, :1, :1], full[:, 0, 1:], full[:, 1:, 1:]
    seen = counts >= MIN_COUNT
    means = jnp.where(seen[:, 0], sums / jnp.maximum(counts[:, 0], MIN_COUNT), means)
    scatter = squares - counts * means[:, :, None] * means[:, None, :] + RIDGE * squares * jnp.eye(dims)
    scatter, counts = scatter * seen, counts * seen
    pooled = scatter.sum(axis=0) / jnp.maximum(counts.sum(), MIN_COUNT)
    covariances = (scatter + smoothing * pooled) / jnp.maximum(counts + smoothing, MIN_COUNT)
    return means, covariances + MIN_VARIANCE * jnp.eye(dims)
