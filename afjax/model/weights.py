"""The groups of a model's stream weights, and where their training starts."""

import dataclasses
import logging

import numpy as np
from jaxtyping import Int

from afjax.config import WeightConfig
from afjax.detectors.neural import portable_streams
from afjax.detectors.protocol import STATE_CLASSES, FeatureStream
from afjax.hmm.phones import Phones
from afjax.model.system import Language, Model
from afjax.streams.combination import Weights

STREAM_MASS = 0.6  # of all streams together, at the start
SCALE_WITH_STREAMS = 2.0  # stream 0 keeps most of its pull, and the streams add theirs
LEADING_START = 0.9, 4.0  # the same two, near where a network of states ends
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


def starting_weights(
    base: Weights, groups: np.ndarray, config: WeightConfig, network_leads: bool = False
) -> Weights:
    """Weights for MWE to start from. The others' mass is spread evenly over their groups, and within each.

    Args:
        base: The weights that were tuned for the first stream alone, whose scale and penalty carry over.
        groups: The group of each weight, from `stream_groups`.
        config: Says whether the weights are fixed, differ by class, or have an asynchrony.
        network_leads: As in `Language`. The other streams then start with more.
    """
    mass, growth = LEADING_START if network_leads else (STREAM_MASS, SCALE_WITH_STREAMS)
    count, others, sizes = len(groups) - 1, int(np.sum(groups > 0)), np.bincount(groups)[groups]
    if config.fixed:
        weight = _fixed_weight(config.fixed, others)
        streams = np.where(groups == 0, (1 - weight * others) / sizes, weight)
    else:
        streams = np.where(groups == 0, 1 - mass, mass / max(groups.max(), 1)) / sizes
    return Weights(
        (streams / streams.sum()).astype(np.float32),
        np.float32(np.asarray(base.scale) * (growth if others and not config.fixed else 1)),
        base.penalty,
        np.zeros((len(STATE_CLASSES), count + 1), np.float32) if config.by_class and count else None,
        np.zeros(count, np.float32) if config.asynchrony and count else None,
    )


def stream_groups(model: Model) -> Int[np.ndarray, " streams"]:
    """The group of each of a `model`'s weights: streams that are scored together and agree before a colon."""
    keys = [(k, name.rpartition(":")[0]) for k, each in enumerate(model.all_streams) for name in each.names]
    distinct = list(dict.fromkeys(keys))
    return np.array([distinct.index(key) for key in keys])


def without_stream0(model: Model, phones: Phones) -> Model:
    """The stream that tells most labels apart comes first."""
    labels, streams = model.topology.labels(phones), portable_streams(model.streams, same_tree=True)
    ranks = np.argsort([-len(np.unique(each.values(labels), axis=0)) for each in streams], kind="stable")
    return dataclasses.replace(model, acoustic=None, streams=tuple(streams[k] for k in ranks))


def weighted_only(model: Model, language: Language, streams: bool = True) -> tuple[Model, Language]:
    """The first stream, and if `streams`, those others that have a weight. The rest need not be scored."""
    alone = model.alone()
    if not streams or language.weights is None:
        return alone, dataclasses.replace(language, weights=None)
    weights, active, kept = language.weights, [*alone.streams], [np.ones(len(alone.stream_names), bool)]
    for stream in model.all_streams[1:]:
        first = sum(map(len, kept))
        used = np.asarray(weights.streams)[first : first + len(stream.names)] > 0
        if used.any():
            active.append(stream.only(used) if isinstance(stream, FeatureStream) else stream)
        kept.append(used if isinstance(stream, FeatureStream) else np.full(len(used), used.any()))
    chosen = np.concatenate(kept)
    weights = weights._replace(
        streams=np.asarray(weights.streams)[chosen],
        by_class=None if weights.by_class is None else np.asarray(weights.by_class)[:, chosen],
        asynchrony=None if weights.asynchrony is None else np.asarray(weights.asynchrony)[chosen[1:]],
    )
    return dataclasses.replace(model, streams=tuple(active)), dataclasses.replace(language, weights=weights)
