"""The groups of a model's stream weights, and where their training starts."""

import logging
from collections.abc import Sequence

import numpy as np
from jaxtyping import Int

from afjax.config import WeightConfig
from afjax.detectors.protocol import STATE_CLASSES
from afjax.streams.combination import Weights

STREAM_MASS = 0.6  # of all streams together, at the start
SCALE_WITH_STREAMS = 2.0  # stream 0 keeps most of its pull, and the streams add theirs
MOST_FIXED_MASS = 0.9  # of all streams together; stream 0 alone tells most states apart

logger = logging.getLogger(__name__)


def _fixed_weight(wanted: float, count: int) -> float:
    if wanted * count <= MOST_FIXED_MASS + 1e-9:
        return wanted
    logger.warning(
        "weights.fixed=%g for %d streams would leave stream 0 almost no weight, so each gets %.3g instead. "
        "Keep their sum within %g, or choose fewer with detectors.features.",
        *(wanted, count, STREAM_MASS / count, MOST_FIXED_MASS),
    )
    return STREAM_MASS / count


def starting_weights(base: Weights, groups: np.ndarray, config: WeightConfig) -> Weights:
    """The streams' mass is spread evenly over their groups, and within each."""
    count = len(groups) - 1
    if config.fixed:
        weight = _fixed_weight(config.fixed, count)
        streams = np.where(groups == 0, 1 - weight * count, weight)
    else:
        streams = np.where(
            groups == 0, 1 - STREAM_MASS, STREAM_MASS / max(groups.max(), 1) / np.bincount(groups)[groups]
        )
    return Weights(
        (streams / streams.sum()).astype(np.float32),
        np.float32(np.asarray(base.scale) * (SCALE_WITH_STREAMS if count and not config.fixed else 1)),
        base.penalty,
        np.zeros((len(STATE_CLASSES), count + 1), np.float32) if config.by_class and count else None,
        np.zeros(count, np.float32) if config.asynchrony and count else None,
    )


def weight_groups(names: Sequence[Sequence[str]]) -> Int[np.ndarray, " 1+streams"]:
    """The group of each weight: stream 0 is group 0, and names that agree before a colon go together."""
    keys = [(number, name.rpartition(":")[0]) for number, family in enumerate(names) for name in family]
    distinct = list(dict.fromkeys(keys))
    return np.array([0, *(1 + distinct.index(key) for key in keys)])
