"""Recordings in, feature tracks out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import ndimage, special

from afjax.errors import InputError
from afjax.pipeline.detectors.accuracy import tracker
from afjax.pipeline.labelling import Interval, intervals
from afjax.pipeline.model import Model
from afjax.pipeline.speech import Speech
from afjax.pipeline.streams import FeatureStream

SMOOTHING_FRAMES = 5


class FeatureTracks(NamedTuple):
    names: tuple[str, ...]
    present: Float[np.ndarray, "frames features"]  # the probability of each feature; near 0 in silence
    speech: Float[np.ndarray, " frames"]

    def tiers(self, duration: float) -> dict[str, list[Interval]]:
        """For each feature, the stretches in which it was heard."""
        heard = ndimage.median_filter(self.present > 0.5, (SMOOTHING_FRAMES, 1), mode="nearest")
        edges = np.diff(heard.astype(np.int8), axis=0, prepend=0, append=0).T
        spans = (np.flatnonzero(edge).reshape(-1, 2) for edge in edges)
        return {
            name: intervals(own, [name] * len(own), len(heard), duration)
            for name, own in zip(self.names, spans, strict=True)
        }


def feature_streams(model: Model) -> list[FeatureStream]:
    """The model's kinds of detector, the most accurate on dev first."""
    accuracies = [language.tuning.get("accuracy", {}) for language in model.languages]

    def balanced_accuracy(stream: FeatureStream) -> float:
        return float(
            np.mean([known[name][1] for known in accuracies for name in stream.names if name in known] or 0)
        )

    found = [stream for stream in model.streams if isinstance(stream, FeatureStream)]
    if not found:
        raise InputError("the model has no feature detectors", remedy="Train it without --nostreams.")
    return sorted(found, key=balanced_accuracy, reverse=True)


def track_names(stream: FeatureStream) -> tuple[str, ...]:
    """Plain feature names, unless several languages have a detector for one."""
    names = stream.features.names
    return names if len(set(names)) == len(names) else stream.names


def feature_tracker(stream: FeatureStream, speech: Speech) -> Callable[[int], FeatureTracks]:
    tracks, names = tracker(stream, speech), track_names(stream)

    def probabilities(utterance: int) -> FeatureTracks:
        log_odds, spoken = tracks(utterance)
        return FeatureTracks(names, (special.expit(log_odds) * spoken[:, None]).astype(np.float32), spoken)

    return probabilities
