"""Grows the decision tree by likelihood gain, always splitting the leaf that gains most."""

import heapq
from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Bool, Float, Int

from afjax.hmm.phones import BEGINS_WORD, ENDS_WORD, PAUSES, PLACES
from afjax.hmm.tree import LEFT, MIDDLE, PLACE, RIGHT, Tree
from afjax.runtime import hosts

VARIANCE_FLOOR = 0.01
MOMENT_ROWS = 1 << 20  # squared at a time, since the features may be larger than memory


class _Split(NamedTuple):
    gain: float
    asks: int
    members: Bool[np.ndarray, " answers"]


def sum_by(groups: Int[np.ndarray, " rows"], values: Float[np.ndarray, "rows k"], size: int) -> np.ndarray:
    """Sums the rows of each group. Rows of group -1 are left out."""
    rows = np.arange(len(groups) + 1)
    indicator = ((groups >= 0).astype(values.dtype), np.maximum(groups, 0), rows)
    return (scipy.sparse.csc_array(indicator, shape=(size, len(groups))) @ values).astype(np.float64)


def group_moments(groups: Int[np.ndarray, " frames"], features: np.ndarray, size: int) -> np.ndarray:
    """Σ [1, x, x²] over each group's frames, as [size, 1 + 2 · dims].

    Args:
        groups: Each frame's group; -1 leaves it out.
        features: [frames, dims].
        size: The number of groups.
    """
    counts = np.bincount(groups[groups >= 0], minlength=size)
    sums = np.zeros((2, size, features.shape[1]))
    for start in range(0, len(groups), MOMENT_ROWS):
        labels, values = groups[start : start + MOMENT_ROWS], features[start : start + MOMENT_ROWS]
        sums[0] += sum_by(labels, values, size)
        sums[1] += sum_by(labels, values**2, size)
    return np.column_stack([counts, *sums])


def gaussian_fit(moments: Float[np.ndarray, "*rest terms"]) -> Float[np.ndarray, "*rest"]:
    """The log-likelihood of frames with these `moments` under their own Gaussian, but for a constant."""
    counts = moments[..., :1]
    means, squares = np.split(moments[..., 1:] / np.maximum(counts, 1), 2, axis=-1)
    return -0.5 * counts[..., 0] * np.log(np.maximum(squares - means**2, VARIANCE_FLOOR)).sum(axis=-1)


def _clustered_questions(monophones: Tree, moments: Float[np.ndarray, "states terms"]) -> np.ndarray:
    """Every cluster of phones that sound alike, from single phones up."""
    count = len(monophones.phones)
    middle = np.where(monophones.state_part == MIDDLE, monophones.state_phone, -1)
    by_phone = sum_by(middle, moments, count)
    means = np.split(by_phone[:, 1:], 2, axis=1)[0] / np.maximum(by_phone[:, :1], 1)
    clusters = list(np.eye(count, dtype=bool))
    for first, second, *_ in scipy.cluster.hierarchy.linkage(means, "ward").astype(int):
        clusters.append(clusters[first] | clusters[second])
    return np.array(clusters)


def _best_split(
    contexts: np.ndarray, moments: np.ndarray, questions: dict[int, np.ndarray], min_frames: float
) -> _Split:
    total = moments.sum(axis=0)
    best = _Split(0.0, LEFT, questions[LEFT][0])
    for asks, members in questions.items():
        seen, answer = np.unique(contexts[:, asks], return_inverse=True)
        yes = members[:, seen].astype(np.float64) @ (np.equal.outer(np.arange(len(seen)), answer) @ moments)
        allowed = np.flatnonzero(np.minimum(yes[:, 0], total[0] - yes[:, 0]) >= min_frames)
        if len(allowed):
            gains = gaussian_fit(yes[allowed]) + gaussian_fit(total - yes[allowed]) - gaussian_fit(total)
            if gains.max() > best.gain:
                best = _Split(gains.max(), asks, members[allowed[gains.argmax()]])
    return best


def grow_tree(
    monophones: Tree,
    states: Int[np.ndarray, " frames"],
    contexts: Int[np.ndarray, "frames 3"],
    features: Float[np.ndarray, "frames dims"],
    classes: Bool[np.ndarray, "classes phones"],
    leaves: int,
    min_frames: float,
    is_spread: bool = False,
) -> Tree:
    """Grows the decision tree that ties the states of phones in context. Pauses are not split.

    Args:
        monophones: The tree to start from.
        states: Each frame's state in it; -1 leaves the frame out.
        contexts: Each frame's left phone, right phone and place in the word.
        features: The frames.
        classes: Sets of phones to ask about, besides clusters that are found in the data.
        leaves: The most states that the tree may have.
        min_frames: The fewest frames that a new state may have.
        is_spread: Whether each process holds only its share of the features.
    """
    roots, answers = len(monophones.state), monophones.members.shape[1]
    shape = (roots, answers, answers, PLACES)
    keys = np.where(states < 0, -1, np.ravel_multi_index((np.maximum(states, 0), *contexts.T), shape))
    keys, group = np.unique(keys, return_inverse=True)
    moments = group_moments(group, features, len(keys))[keys >= 0]
    moments[:, 1:] = hosts.total(lambda: moments[:, 1:], is_spread)
    seen = np.stack(np.unravel_index(keys[keys >= 0], shape), axis=1)
    root, seen = seen[:, 0], seen[:, 1:]

    neighbours = np.vstack([classes, _clustered_questions(monophones, sum_by(root, moments, roots))])
    neighbours = np.unique(np.pad(neighbours, [(0, 0), (0, answers - neighbours.shape[1])]), axis=0)
    place = np.arange(answers)
    places = np.array([place & BEGINS_WORD > 0, place & ENDS_WORD > 0, place == 0])
    questions = {LEFT: neighbours, RIGHT: neighbours, PLACE: places}

    origin = list(range(roots))
    rows = [np.flatnonzero(root == node) for node in origin]
    queue: list[tuple[float, int, _Split]] = []

    def consider(node: int) -> None:
        if monophones.state_phone[origin[node]] >= PAUSES and len(rows[node]) > 1:
            split = _best_split(seen[rows[node]], moments[rows[node]], questions, min_frames)
            if split.gain > 0:
                heapq.heappush(queue, (-split.gain, node, split))

    for node in range(roots):
        consider(node)
    splits: dict[int, _Split] = {}
    while queue and roots + len(splits) < leaves:
        _, node, splits[node] = heapq.heappop(queue)
        yes = splits[node].members[seen[rows[node], splits[node].asks]]
        for part in (rows[node][~yes], rows[node][yes]):
            origin.append(origin[node])
            rows.append(part)
            consider(len(rows) - 1)
    return _assemble(monophones, np.array(origin), splits)


def _assemble(monophones: Tree, origin: Int[np.ndarray, " nodes"], splits: dict[int, _Split]) -> Tree:
    """The k-th split's children are the k-th pair of nodes after the roots."""
    nodes, roots = len(origin), len(monophones.state)
    asks, children = np.zeros(nodes, np.int32), np.zeros((nodes, 2), np.int32)
    members = np.zeros((nodes, monophones.members.shape[1]), bool)
    for order, (node, split) in enumerate(splits.items()):
        asks[node], members[node] = split.asks, split.members
        children[node] = roots + 2 * order + np.arange(2)
    leaves = np.setdiff1d(np.arange(nodes), list(splits))
    leaves = leaves[np.argsort(origin[leaves], kind="stable")]
    state = np.full(nodes, -1, np.int32)
    state[leaves] = np.arange(len(leaves))
    root = origin[leaves]
    inherited = monophones.state_phone[root], monophones.state_part[root], monophones.stay[root]
    return Tree(monophones.phones, monophones.roots, asks, members, children, state, *inherited)
