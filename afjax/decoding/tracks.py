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
from afjax.detectors import accuracy
from afjax.detectors.accuracy import Contrast
from afjax.detectors.examples import frame_examples
from afjax.detectors.inputs import FilterbankInput, PitchInput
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


class Source(NamedTuple):
    """The detector behind a track."""

    stream: FeatureStream
    column: int
    name: str  # among the model's streams
    feature: str


def _input(stream: FeatureStream) -> object:
    return getattr(getattr(stream, "network", None), "input", None)


def _hears_pitch(stream: FeatureStream) -> bool:
    source = _input(stream)
    return isinstance(source, FilterbankInput | PitchInput) if source else getattr(stream, "pitch", True)


def feature_streams(model: Model) -> list[FeatureStream]:
    """The model's kinds of detector, the most accurate on dev first, and one of pitch alone last."""
    accuracies = [language.accuracy for language in model.languages]

    def rank(stream: FeatureStream) -> tuple[bool, float]:
        rates = [known[name][1] for known in accuracies for name in stream.names if name in known]
        return isinstance(_input(stream), PitchInput), -float(np.mean(rates or 0))

    return sorted((stream for stream in model.streams if isinstance(stream, FeatureStream)), key=rank)


def _track_names(stream: FeatureStream) -> tuple[str, ...]:
    """Plain feature names, unless several languages have a detector for one."""
    names = stream.features.names
    return names if len(set(names)) == len(names) else stream.names


def track_sources(model: Model) -> dict[str, Source]:
    """By track. Tones come from the best detectors that hear pitch, and all else from the best of all."""
    streams, sources = feature_streams(model), dict[str, Source]()
    for stream in streams:
        features, custom = stream.features
        for column, (track, feature) in enumerate(zip(_track_names(stream), features, strict=True)):
            is_tone = "TONAL" in custom.get(feature, feature)
            if _hears_pitch(stream) if is_tone else stream is streams[0]:
                sources.setdefault(track, Source(stream, column, stream.names[column], feature))
    return sources


def choose_tracks(model: Model, wanted: Wanted, required: bool = True) -> Figures:
    """The tracks that are named, or "all". True is for the supported ones, of which one may be `required`."""
    sources = track_sources(model)
    if not wanted or (wanted is True and not required and not sources):
        return {}
    if not sources:
        raise InputError("the model has no feature detectors", remedy="Train it without --nostreams.")
    known = accuracy.pool_contrasts([each.contrasts for each in model.languages])
    figures = {track: known.get(each.name) for track, each in sources.items()}
    supported: Figures = {name: each for name, each in figures.items() if each and each.supported}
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
        if not (found := [own for own in figures if {name, name.upper()} & {own, sources[own].feature}]):
            raise InputError(f"the model has no track {name!r}", remedy=f"It has {some(figures, 200)}.")
        chosen |= {own: figures[own] for own in found}
    if weak := [f"{name}: {chosen[name] or 'not measured'}" for name in chosen if name not in supported]:
        logger.warning("The model's figures do not support these tracks. %s.", "; ".join(weak))
    return chosen


def feature_tracks(model: Model, speech: Speech, chosen: Collection[str]) -> list[FeatureTracks]:
    """Each utterance's `chosen` tracks. They are views of one table, which is on disk if large."""
    if not chosen:
        return []
    pieces, sources = cut_at_pauses(speech), [*map(track_sources(model).__getitem__, chosen)]
    first = feature_streams(model)[0]  # it judges speech for all, which pitch alone cannot
    streams = {id(each): each for each in (first, *(source.stream for source in sources))}
    readers = {key: pieces.reader(accuracy.detector_tracks(each, pieces)) for key, each in streams.items()}

    def rows(index: int) -> np.ndarray:
        heard = {key: read(index) for key, read in readers.items()}
        log_odds = np.column_stack([heard[id(each.stream)].log_odds[:, each.column] for each in sources])
        tracks = heard[id(first)]._replace(log_odds=log_odds)
        return np.column_stack([tracks.present, tracks.speech]).astype(np.float32)

    joined = large_arrays.join(map(rows, progress(range(len(pieces)), "Detecting", len(pieces))))
    return [FeatureTracks(tuple(chosen), table[:, :-1], table[:, -1]) for table in speech.split(joined)]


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
        figures = accuracy.measure_contrasts(stream, examples)
        areas = [figures[name].auc if name in figures else np.nan for name in stream.names]
        rates = np.column_stack([*accuracy.measure_accuracy(stream, examples, contrastive=True), areas])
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
