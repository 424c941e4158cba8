"""Recordings in, feature tracks out."""

import dataclasses
import logging
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import scipy
from jaxtyping import Float

from afjax.data.pieces import cut_at_pauses, runs
from afjax.data.speech import Speech
from afjax.decoding.forced_alignment import force_align
from afjax.decoding.segments import intervals
from afjax.detectors.accuracy import (
    Contrast,
    detector_tracks,
    measure_accuracy,
    measure_contrasts,
    pool_contrasts,
)
from afjax.detectors.examples import frame_examples
from afjax.detectors.protocol import FeatureStream
from afjax.errors import InputError
from afjax.io.faults import some
from afjax.io.formats.tiers import Interval
from afjax.model.system import Language, Model
from afjax.runtime import large_arrays
from afjax.runtime.parallel import progress

SMOOTHING_FRAMES = 5
RATES = ("accuracy", "accuracy_all_frames", "balanced_accuracy", "majority_rate", "auc")
Wanted = bool | str | Collection[str]
Figures = dict[str, Contrast | None]  # by track; None where it was not measured

logger = logging.getLogger(__name__)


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


def choose_tracks(model: Model, wanted: Wanted, required: bool = True) -> Figures:
    """The tracks that are named, or "all". True is for the supported ones, of which one may be `required`."""
    has_detectors = any(isinstance(stream, FeatureStream) for stream in model.streams)
    if not wanted or (wanted is True and not required and not has_detectors):
        return {}
    stream, known = feature_streams(model)[0], pool_contrasts([each.contrasts for each in model.languages])
    figures = dict(zip(_track_names(stream), map(known.get, stream.names), strict=True))
    supported = {name: each for name, each in figures.items() if each and each.supported}
    if wanted is True and not any(figures.values()):
        remedy = "`afjax detect` judges them on transcribed speech."
        logger.warning("The model keeps no figures for its tracks, so all are given, untested. %s", remedy)
        return figures
    if wanted is True and required and not supported:
        raise InputError("the model's figures support no track", remedy="Name some, or give --features=all.")
    if wanted is True or wanted == "all":
        return supported if wanted is True else figures
    chosen: Figures = {}
    for name in map(str.strip, wanted.split(",") if isinstance(wanted, str) else wanted):
        if not (found := [own for own in figures if {name, name.upper()} & {own, own.rpartition(":")[2]}]):
            raise InputError(f"the model has no track {name!r}", remedy=f"It has {some(figures, 200)}.")
        chosen |= {own: figures[own] for own in found}
    if weak := [f"{name}: {chosen[name] or 'not measured'}" for name in chosen if name not in supported]:
        logger.warning("The model's figures do not support these tracks. %s.", "; ".join(weak))
    return chosen


def feature_tracks(
    stream: FeatureStream, speech: Speech, chosen: Collection[str] | None = None
) -> list[FeatureTracks]:
    """Each utterance's tracks, by default all. They are views of one table, which is on disk if large."""
    pieces, names = cut_at_pauses(speech), _track_names(stream) if chosen is None else tuple(chosen)
    read, columns = pieces.reader(detector_tracks(stream, pieces)), [*map(_track_names(stream).index, names)]
    rows = (
        np.column_stack([tracks.present[:, columns], tracks.speech]).astype(np.float32)
        for tracks in map(read, progress(range(len(pieces)), "Detecting", len(pieces)))
    )
    tables = speech.split(large_arrays.join(rows))
    return [FeatureTracks(names, table[:, :-1], table[:, -1]) for table in tables]


def detector_accuracies(model: Model, language: Language, speech: Speech) -> list[dict[str, Any]]:
    """For each kind of detector, the mean `RATES` and each feature's, against stream 0's alignment.

    Only transcribed utterances count, and of their phones only those among which the feature contrasts.
    """
    if not (known := [index for index, each in enumerate(speech.utterances) if each.words]):
        return []
    speech = speech if len(known) == len(speech) else speech.subset(known)
    alignment, _ = force_align(model, language, speech, streams=False)
    tree = model.speaking(dataclasses.replace(language, phones=alignment.phones)).topology.tree
    examples = frame_examples(language.name, speech, tree, alignment)
    examples, records = examples._replace(speech=cut_at_pauses(speech)), []
    for stream in feature_streams(model):
        figures = measure_contrasts(stream, examples)
        areas = [figures[name].auc if name in figures else np.nan for name in stream.names]
        rates = np.column_stack([*measure_accuracy(stream, examples, contrastive=True), areas])
        measured = np.isfinite(rates).all(axis=1)
        if measured.any():
            rows = zip(_track_names(stream), stream.names, rates.tolist(), measured, strict=True)
            by_feature = {
                short: dict(zip(RATES, row, strict=True)) | figures[name]._asdict() if has else "n/a"
                for short, name, row, has in rows
            }
            kind = ", ".join(dict.fromkeys(name.rpartition(":")[0] for name in stream.names))
            means = dict(zip(RATES, rates[measured].mean(axis=0).tolist(), strict=True))
            records.append({"detectors": kind, **means, "by_feature": by_feature})
    return records
