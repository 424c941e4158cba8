"""Gives each block of speech a speaker: clusters short windows, then lets an HMM place the changes."""

import numpy as np
import scipy
from jaxtyping import Float, Int

Vectors = Float[np.ndarray, "blocks dims"]
Labels = Int[np.ndarray, " blocks"]

WINDOW = 15  # blocks
MOST_WINDOWS = 2000  # that are clustered, so that their distances take bounded memory
LIKENESS = 0.3
SAME_VOICE = 0.6
LEAST_SPEECH = 30
CHANGE, CHANGE_IN_PAUSE = 2.0, 1.0
ROUNDS = 2


def _unit(vectors: Vectors) -> Vectors:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-9)


def _sums(vectors: Vectors, labels: Labels) -> Float[np.ndarray, "labels dims"]:
    return scipy.sparse.csr_array((np.ones(len(labels)), (labels, np.arange(len(labels))))) @ vectors


def _windows(blocks: Int[np.ndarray, " blocks"]) -> Labels:
    """Each block's window. Speech between longer pauses is divided evenly."""
    stretches = np.split(blocks, np.flatnonzero(np.diff(blocks) > 2) + 1)
    parts = [len(part) for each in stretches for part in np.array_split(each, -(-len(each) // WINDOW))]
    return np.repeat(np.arange(len(parts)), parts)


def _first_voices(vectors: Vectors, windows: Labels, count: int) -> Float[np.ndarray, "voices dims"]:
    """Too many rather than too few: the clusters that hold enough speech, and at least `count`."""
    sums, sizes = _sums(vectors, windows), np.bincount(windows)
    chosen = np.flatnonzero(2 * sizes >= np.median(sizes))
    chosen = chosen[:: -(-len(chosen) // MOST_WINDOWS)]
    if len(chosen) < 2:
        return sums[chosen]
    tree = scipy.cluster.hierarchy.linkage(_unit(sums[chosen]), "average", "cosine")
    first = max((tree[:, 2] > 1 - LIKENESS).sum() + 1, 2 * count)
    clusters = scipy.cluster.hierarchy.fcluster(tree, first, "maxclust") - 1
    speech = np.bincount(clusters, sizes[chosen])
    return _sums(sums[chosen], clusters)[np.argsort(-speech)[: max((speech >= LEAST_SPEECH).sum(), count)]]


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


def _merged(vectors: Vectors, labels: Labels, count: int | None) -> Float[np.ndarray, "voices dims"]:
    """Joins the most alike voices until `count` are left, or else until none are alike."""
    sums, sizes = _sums(vectors, labels), np.bincount(labels)
    sums = sums[np.argsort(-sizes)[: max((sizes >= LEAST_SPEECH).sum(), count or 1)]]
    while len(sums) > (count or 1):
        likeness = _unit(sums) @ _unit(sums).T - 3 * np.eye(len(sums))
        first, second = np.unravel_index(likeness.argmax(), likeness.shape)
        if not count and likeness[first, second] < SAME_VOICE:
            break
        sums[first] += sums[second]
        sums = np.delete(sums, second, axis=0)
    return sums


def label_blocks(vectors: Vectors, blocks: Int[np.ndarray, " blocks"], count: int | None) -> Labels:
    """The voice of each of the `blocks`, from their `vectors`. There are at most `count`, if it is given."""
    costs = np.where(np.diff(blocks, prepend=0) > 1, CHANGE_IN_PAUSE, CHANGE)
    scaled = vectors / np.linalg.norm(vectors, axis=1).mean()
    labels = best_path(scaled @ _unit(_first_voices(vectors, _windows(blocks), count or 1)).T, costs)
    for _ in range(ROUNDS):
        labels = best_path(scaled @ _unit(_merged(vectors, labels, count)).T, costs)
    return labels
