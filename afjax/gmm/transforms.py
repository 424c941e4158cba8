"""Feature transforms by maximum likelihood: fMLLR (Gales 1998) and MLLT (Gales 1999).

Both maximise  count · log|det A| + Σ_i (w_i·k_i − ½ w_iᵀ G_i w_i)  over the rows w_i of W = [A b].
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from afjax.gmm.mixtures import HIGHEST, Mixtures
from afjax.gmm.statistics import split_moments

MIN_FRAMES_FULL = 500.0
MIN_FRAMES_DIAGONAL = 50.0
SWEEPS = 12


class TransformStatistics(NamedTuple):
    count: Float[Array, ""]  # type: ignore[assignment]  # hides tuple.count
    linear: Float[Array, "dims dims+1"]  # k
    quadratic: Float[Array, "dims dims+1 dims+1"]  # G


def _extend(features: Float[Array, "frames dims"]) -> Float[Array, "frames dims+1"]:
    return jnp.concatenate([features, jnp.ones_like(features[:, :1])], axis=1)


@jax.jit
def transform_statistics(
    features: Float[Array, "frames dims"],
    targets: Float[Array, "frames 2 dims"],
    weights: Float[Array, " frames"],
) -> TransformStatistics:
    """Statistics of untransformed `features`, with `targets` from `frame_targets`."""
    extended = _extend(features)
    pulls, precisions = (targets * weights[:, None, None]).swapaxes(0, 1)
    rows, columns = np.triu_indices(extended.shape[1])  # each G is symmetric
    place = np.zeros((extended.shape[1],) * 2, np.int32)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    upper = jnp.matmul(extended.T[rows] * extended.T[columns], precisions, precision=HIGHEST)
    linear = jnp.matmul(pulls.T, extended, precision=HIGHEST)
    return TransformStatistics(weights.sum(), linear, upper[place].transpose(2, 0, 1))


def _optimise_rows(count: Array, linear: Array, quadratic: Array) -> Array:
    """Coordinate ascent from the identity. Each row has a closed form, given the others."""
    dims, columns = linear.shape
    # One at a time: a batch of LAPACK calls can deadlock the CPU back end when threads call at once.
    inverses = jax.lax.map(jnp.linalg.inv, quadratic)

    def update_row(step: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        transform, inverse = state
        i = step % dims
        cofactors = jnp.pad(inverse[:, i], (0, columns - dims))
        direction, base = inverses[i] @ cofactors, inverses[i] @ linear[i]
        a, b = cofactors @ direction, cofactors @ base
        root = jnp.sqrt(b**2 + 4 * a * count)
        row = base + direction * 2 * count / (b + jnp.where(b < 0, -root, root))
        change = (row - transform[i])[:dims] @ inverse  # Sherman-Morrison keeps the inverse current
        return transform.at[i].set(row), inverse - jnp.outer(inverse[:, i], change) / (1 + change[i])

    return jax.lax.fori_loop(0, SWEEPS * dims, update_row, (jnp.eye(dims, columns), jnp.eye(dims)))[0]


def _diagonal_transform(statistics: TransformStatistics) -> Float[Array, "dims dims+1"]:
    count, linear, quadratic = statistics
    i = jnp.arange(len(linear))
    cross, total = quadratic[i, i, -1], quadratic[:, -1, -1]
    a = quadratic[i, i, i] - cross**2 / total
    b = linear[i, i] - cross * linear[:, -1] / total
    scale = (b + jnp.sqrt(b**2 + 4 * a * count)) / (2 * a)
    return jnp.column_stack([jnp.diag(scale), (linear[:, -1] - scale * cross) / total])


@jax.jit
def estimate_fmllr(statistics: TransformStatistics) -> Float[Array, "dims dims+1"]:
    """A speaker's transform: full, diagonal on few frames, and the identity on fewer still."""
    with jax.default_matmul_precision("highest"):
        dims, columns = statistics.linear.shape
        transform = jnp.eye(dims, columns)
        for candidate, least in (
            (_diagonal_transform(statistics), MIN_FRAMES_DIAGONAL),
            (_optimise_rows(*statistics), MIN_FRAMES_FULL),
        ):
            usable = (statistics.count >= least) & jnp.isfinite(candidate).all()
            transform = jnp.where(usable, candidate, transform)
        return transform


@jax.jit
def mean_scatter(
    mixtures: Mixtures, moments: Float[Array, "mixtures components terms"]
) -> Float[Array, "dims dims dims"]:
    """The part of fMLLR's G that is due to the Gaussians' own means. MLLT moves the means along."""
    counts, sums, _ = split_moments(moments.reshape(-1, moments.shape[-1]))
    means, precisions = mixtures.means.reshape(sums.shape), 1 / mixtures.variances.reshape(sums.shape)
    half = jax.lax.map(
        lambda precision: jnp.matmul(means.T * precision, sums - counts * means / 2, precision=HIGHEST),
        precisions.T,
    )
    return half + half.swapaxes(1, 2)


@jax.jit
def estimate_mllt(
    statistics: TransformStatistics, scatter_of_means: Float[Array, "dims dims dims"]
) -> Float[Array, "dims dims"]:
    """The square transform of features and means under which diagonal covariances fit best."""
    with jax.default_matmul_precision("highest"):
        quadratic = statistics.quadratic[:, :-1, :-1] - scatter_of_means
        transform = _optimise_rows(statistics.count, jnp.zeros(quadratic.shape[:2]), quadratic)
        return jnp.where(jnp.isfinite(transform).all(), transform, jnp.eye(len(transform)))
