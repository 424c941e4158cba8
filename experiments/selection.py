"""Orders in which to add features at a fixed weight (Metze 2.4)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from afjax import Weights
from afjax.hmm import gaussian_fit

FIXED_WEIGHT = 0.05


class TreeSplit(NamedTuple):
    feature: int
    gain: float
    path: tuple[tuple[int, bool], ...]  # the questions and answers that lead to the node that is split


def fixed_weights(
    base: Weights, streams: int, chosen: Sequence[int] | np.ndarray, weight: float = FIXED_WEIGHT
) -> Weights:
    """The chosen streams get `weight` each and stream 0 the rest, with `base`'s scale and penalty."""
    weights = np.zeros(1 + streams, np.float32)
    weights[1 + np.array(chosen, int)] = weight
    weights[0] = 1 - weights.sum()
    return Weights(weights, base.scale, base.penalty)


def order_by_accuracy(accuracy: Float[np.ndarray, " streams"]) -> Int[np.ndarray, " streams"]:
    """FRAME-CR: the most accurate detector first; those that could not be measured last."""
    return np.argsort(-accuracy, kind="stable")


def order_by_errors(errors: Float[np.ndarray, " streams"]) -> Int[np.ndarray, " streams"]:
    """DECODE: first the feature whose two-stream system makes the fewest errors."""
    return np.argsort(errors, kind="stable")


def split_generic_model(
    moments: Float[np.ndarray, "phones terms"], table: Bool[np.ndarray, "phones features"]
) -> list[TreeSplit]:
    """Splits one Gaussian of all speech by features of the frame's own phone, the largest gain first."""
    leaves: dict[tuple[tuple[int, bool], ...], np.ndarray] = {(): moments[:, 0] > 0}
    splits: list[TreeSplit] = []
    while True:
        members = np.array(list(leaves.values()))
        yes, whole = (members[:, None] & table.T) @ moments, (members @ moments)[:, None]
        gains = gaussian_fit(yes) + gaussian_fit(whole - yes) - gaussian_fit(whole)
        gains = np.where((yes[..., 0] > 0) & (yes[..., 0] < whole[..., 0]), gains, 0)
        leaf, feature = map(int, np.unravel_index(gains.argmax(), gains.shape))
        if gains[leaf, feature] <= 0:
            return splits
        path = list(leaves)[leaf]
        splits.append(TreeSplit(feature, float(gains[leaf, feature]), path))
        phones = leaves.pop(path)
        leaves.update({(*path, (feature, has)): phones & (table[:, feature] == has) for has in (True, False)})


def order_by_tree(splits: Sequence[TreeSplit]) -> Int[np.ndarray, " used"]:
    """TREE: the features in the order in which they first split the generic model."""
    return np.array(list(dict.fromkeys(split.feature for split in splits)), int)
