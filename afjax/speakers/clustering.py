"""Gives each block of speech a speaker: clusters short windows, then lets an HMM place the changes."""

import numpy as np
import scipy
from jaxtyping import Float, Int

from afjax.speakers.embedding import windows_of

Vectors = Float[np.ndarray, "blocks dims"]
Labels = Int[np.ndarray, " blocks"]

MOST_WINDOWS = 2000  # that are clustered, so that their distances take bounded memory
FIRST_VOICES = 12  # and so the most that are found, unless more are asked for
APART = 0.16  # the least cosine distance between two voices
HALF_SURE = 45  # blocks; the distance to a voice that has so few counts half
CHANGE, CHANGE_IN_PAUSE = 3.5, 0.875  # what a change of voice costs, in blocks' cosines
# One room or one noise makes all vectors alike, so those limits shrink with the scatter of windows.
USUAL_SCATTER, SHRINKING = 0.35, 0.7
ROUNDS = 2


def _unit(vectors: Vectors) -> Vectors:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-9)


def _sums(vectors: Vectors, labels: Labels) -> Float[np.ndarray, "labels dims"]:
    return scipy.sparse.csr_array((np.ones(len(labels)), (labels, np.arange(len(labels))))) @ vectors


def _first_voices(vectors: Vectors, windows: Labels, count: int) -> tuple[Vectors, float]:
    """Too many voices rather than too few, and the usual distance between neighbouring windows."""
    sums = _sums(vectors, windows)
    if len(sums) < 2:
        return sums, 1.0
    scatter = float(1 - np.median((_unit(sums[1:]) * _unit(sums[:-1])).sum(axis=1)))
    sums = sums[:: -(-len(sums) // MOST_WINDOWS)]
    tree = scipy.cluster.hierarchy.linkage(_unit(sums), "ward")
    voices = _sums(sums, scipy.cluster.hierarchy.fcluster(tree, max(FIRST_VOICES, 2 * count), "maxclust") - 1)
    return voices, scatter


def best_path(scores: Float[np.ndarray, "blocks voices"], costs: Float[np.ndarray, " blocks"]) -> Labels:
    """The Viterbi path, which pays a block's cost to change its voice there."""
    behind = np.array(scores)  # of the best path that ends in each voice
    for block in range(1, len(scores)):
        behind[block] += np.maximum(behind[block - 1] - behind[block - 1].max(), -costs[block])
    path, best = behind.argmax(axis=1), behind.max(axis=1)
    for block in range(len(scores) - 1, 0, -1):
        if behind[block - 1, path[block]] >= best[block - 1] - costs[block]:
            path[block - 1] = path[block]
    return path


def _merged(vectors: Vectors, labels: Labels, count: int | None, apart: float) -> Vectors:
    """Joins the nearest voices until `count` are left, or else until all are far `apart`."""
    labels = np.unique(labels, return_inverse=True)[1]
    sums, sizes = _sums(vectors, labels), np.bincount(labels)
    while len(sums) > (count or 1):
        distances = (1 - _unit(sums) @ _unit(sums).T) / (1 + HALF_SURE * np.add.outer(1 / sizes, 1 / sizes))
        np.fill_diagonal(distances, np.inf)
        first, second = np.unravel_index(distances.argmin(), distances.shape)
        if not count and distances[first, second] > apart:
            break
        sums[first] += sums[second]
        sizes[first] += sizes[second]
        sums, sizes = np.delete(sums, second, axis=0), np.delete(sizes, second)
    return sums


def label_blocks(vectors: Vectors, blocks: Int[np.ndarray, " blocks"], count: int | None) -> Labels:
    """The voice of each of the `blocks`, from their `vectors`. There are at most `count`, if it is given."""
    sizes = [*map(len, windows_of(blocks))]
    voices, scatter = _first_voices(vectors, np.repeat(np.arange(len(sizes)), sizes), count or 1)
    scale = (max(scatter, 0.01) / USUAL_SCATTER) ** SHRINKING
    costs = scale * np.where(np.diff(blocks, prepend=0) > 1, CHANGE_IN_PAUSE, CHANGE)
    scaled = vectors / np.linalg.norm(vectors, axis=1).mean()
    labels = best_path(scaled @ _unit(voices).T, costs)
    for _ in range(ROUNDS):
        labels = best_path(scaled @ _unit(_merged(vectors, labels, count, scale * APART)).T, costs)
    return labels
