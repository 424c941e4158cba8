"""Trains tied mixtures on aligned frames."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from afjax.acoustic import fitting
from afjax.gmm import tied
from afjax.gmm.tied import TiedMixtures, TiedStatistics
from afjax.hmm.tree import END, Tree
from afjax.runtime.parallel import compiled, parallel
from afjax.runtime.tiles import padded

TILES, TILE_FRAMES = 32, 256  # in one call
MOST_STARTING_GAUSSIANS = 8  # of one family
WEIGHT_SMOOTHING = 10.0  # frames
COVARIANCE_SMOOTHING = 50.0  # frames

_accumulate = compiled(tied.accumulate_tied)


def state_families(tree: Tree) -> Int[np.ndarray, " states"]:
    """Each state's family: the states that model the same third of the same phone."""
    return np.unique(tree.state_phone * (END + 1) + tree.state_part, return_inverse=True)[1]


def _start(features: np.ndarray, states: np.ndarray, families: np.ndarray, gaussians: int) -> TiedMixtures:
    """Pools small diagonal mixtures, one for each family, so that rare sounds have Gaussians too."""
    labels = np.where(states >= 0, families[states], -1)
    blocks = fitting.make_blocks(fitting.group_frames(labels, families.max() + 1))
    room = max(MOST_STARTING_GAUSSIANS, 2 * gaussians // len(blocks.counts))
    mixtures = fitting.grow_mixtures(features, blocks, fitting.allocate(blocks.counts, gaussians, room), room)
    frames = np.exp(mixtures.log_weights) * blocks.counts[:, None]
    heaviest = np.argsort(-frames, axis=None, kind="stable")[: min(gaussians, np.count_nonzero(frames))]
    family, component = np.unravel_index(heaviest, frames.shape)
    counts = (families[:, None] == family) * frames[family, component].astype(np.float32)
    weights = tied.smoothed_weights(counts, families, WEIGHT_SMOOTHING)
    covariances = mixtures.variances[family, component, :, None] * np.eye(features.shape[1], dtype=np.float32)
    return TiedMixtures(weights, mixtures.means[family, component], covariances)


def _statistics(model: TiedMixtures, features: np.ndarray, states: np.ndarray) -> TiedStatistics:
    """The E step over all frames, summed in float64."""
    rows, size = tied.codebook_coefficients(model), TILES * TILE_FRAMES
    weights = model.weights.astype(rows.dtype)

    def run(start: int) -> TiedStatistics:
        tiles = padded(features[start : start + size], size).reshape(TILES, TILE_FRAMES, -1)
        labels = padded(states[start : start + size], size, -1).reshape(TILES, TILE_FRAMES)
        return jax.device_get(_accumulate(rows, weights, tiles, labels))

    counts, moments = np.zeros(model.weights.shape), np.zeros(rows.shape)
    for part in parallel(run, range(0, len(states), size), "Codebook"):
        counts, moments = counts + part.counts, moments + part.moments
    return TiedStatistics(counts, moments)


@functools.partial(jax.jit, static_argnums=3)
def _maximise(model: TiedMixtures, sums: TiedStatistics, families: jax.Array, diagonal: bool) -> TiedMixtures:
    means, covariances = tied.update_codebook(model.means, sums.moments, COVARIANCE_SMOOTHING)
    covariances = covariances * jnp.eye(means.shape[1]) if diagonal else covariances
    return TiedMixtures(tied.smoothed_weights(sums.counts, families, WEIGHT_SMOOTHING), means, covariances)


def fit_tied_mixtures(
    features: Float[np.ndarray, "frames dims"],
    states: Int[np.ndarray, " frames"],
    families: Int[np.ndarray, " states"],
    gaussians: int,
    iterations: int,
    diagonal: bool = False,
) -> TiedMixtures:
    """EM with at most `gaussians`, as far as the frames allow. Frames of state -1 are left out."""
    model = fitting.expectation_maximisation(
        _start(features, states, families, gaussians),
        lambda model: _statistics(model, features, states),
        lambda model, sums: _maximise(model, sums, families, diagonal),
        iterations,
    )
    return jax.device_get(model)
