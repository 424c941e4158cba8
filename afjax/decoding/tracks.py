"""Recordings in, feature tracks out."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import scipy
from jaxtyping import Float

from afjax.data.pieces import cut_at_pauses, runs
from afjax.data.speech import Speech
from afjax.decoding.forced_alignment import force_align
from afjax.decoding.segments import intervals
from afjax.detectors.accuracy import detector_tracks, measure_accuracy
from afjax.detectors.examples import frame_examples
from afjax.detectors.protocol import FeatureStream
from afjax.errors import InputError
from afjax.io.formats.tiers import Interval
from afjax.model.system import Language, Model
from afjax.runtime import large_arrays
from afjax.runtime.parallel import progress

SMOOTHING_FRAMES = 5
RATES = ("accuracy", "accuracy_all_frames", "balanced_accuracy", "majority_rate")


class FeatureTracks(NamedTuple):
    """An utterance's articulatory features, every 10 ms."""

    names: tuple[str, ...]
    present: Float[np.ndarray, "frames features"]  # the probability of each feature; near 0 in silence
    speech: Float[np.ndarray, " frames"]

    def tiers(self, duration: float) -> dict[str, list[Interval]]:
        """For each feature, the stretches in which it was heard."""
        heard = scipy.ndimage.median_filter(self.present > 0.5, (SMOOTHING_FRAMES, 1), mode="nearest")
        return {
            name: intervals(spans, [name] * len(spans), len(heard), duration)
            for name, spans in zip(self.names, map(runs, heard.T), strict=True)
        }


def feature_streams(model: Model) -> list[FeatureStream]:
    """The model's kinds of detector, the most accurate on dev first."""
    accuracies = [language.accuracy for language in model.languages]

    def balanced_accuracy(stream: FeatureStream) -> float:
        rates = [known[name][1] for known in accuracies for name in stream.names if name in known]
        return float(np.mean(rates or 0))

    streams = [stream for stream in model.streams if isinstance(stream, FeatureStream)]
    if not streams:
        raise InputError("the model has no feature detectors", remedy="Train it without --nostreams.")
    return sorted(streams, key=balanced_accuracy, reverse=True)


def _track_names(stream: FeatureStream) -> tuple[str, ...]:
    """Plain feature names, unless several languages have a detector for one."""
    names = stream.features.names
    return names if len(set(names)) == len(names) else stream.names


def feature_tracks(stream: FeatureStream, speech: Speech) -> list[FeatureTracks]:
    """Each utterance's tracks. They are views of one table, which lies on disk if it is large."""
    pieces, names = cut_at_pauses(speech), _track_names(stream)
    read = pieces.reader(detector_tracks(stream, pieces))
    rows = (
        np.column_stack([scipy.special.expit(log_odds) * spoken[:, None], spoken]).astype(np.float32)
        for log_odds, spoken in map(read, progress(range(len(pieces)), "Detecting", len(pieces)))
    )
    tables = speech.split(large_arrays.join(rows))
    return [FeatureTracks(names, table[:, :-1], table[:, -1]) for table in tables]


def detector_accuracies(model: Model, language: Language, speech: Speech) -> list[dict[str, Any]]:
    """For each kind of detector, the mean `RATES` and each feature's, against stream 0's alignment.

    Only transcribed utterances count, and a feature that they lack has no rates.
    """
    if not (known := [index for index, each in enumerate(speech.utterances) if each.words]):
        return []
    speech = speech if len(known) == len(speech) else speech.subset(known)
    alignment, _ = force_align(model, language, speech, streams=False)
    tree = model.speaking(dataclasses.replace(language, phones=alignment.phones)).topology.tree
    examples = frame_examples(language.name, speech, tree, alignment)
    examples, records = examples._replace(speech=cut_at_pauses(speech)), []
    for stream in feature_streams(model):
        rates = np.stack(measure_accuracy(stream, examples), axis=1)
        measured = np.isfinite(rates).all(axis=1)
        if measured.any():
            by_feature = {
                name: dict(zip(RATES, row, strict=True)) if has else "n/a"
                for name, row, has in zip(_track_names(stream), rates.tolist(), measured, strict=True)
            }
            kind = ", ".join(dict.fromkeys(name.rpartition(":")[0] for name in stream.names))
            means = dict(zip(RATES, rates[measured].mean(axis=0).tolist(), strict=True))
            records.append({"detectors": kind, **means, "by_feature": by_feature})
    return records
