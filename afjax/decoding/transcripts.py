"""Recordings in, words with times out."""

import dataclasses
import logging
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from afjax.acoustic.fitting import group_frames
from afjax.data.pieces import cut_at_pauses, pieces_of
from afjax.data.speech import FRAME_SECONDS, Speech
from afjax.decoding.evidence import Evidence
from afjax.decoding.nbest import ListMaker, stack_lists
from afjax.decoding.recogniser import Recogniser
from afjax.decoding.search import SearchResult
from afjax.hmm.phones import word_spans
from afjax.model.system import Language, Model
from afjax.runtime.tiles import padded, power_of_two
from afjax.scoring.word_network import TimedWord
from afjax.search.nbest import n_best
from afjax.streams.combination import Weights
from afjax.streams.mwe import NBest, hypothesis_scores, learn_weights

CONFIDENCE_HYPOTHESES = 50
SPEAKER_ANCHOR = 200.0  # word errors for each unit of squared distance from the global weights
NARROW_BAND = 8000

logger = logging.getLogger(__name__)


class Transcript(NamedTuple):
    words: list[TimedWord]
    complete: bool  # False where the search reached no end of a sentence, and this is its best partial result

    @property
    def text(self) -> tuple[str, ...]:
        return tuple(word.word for word in self.words)


def active_recogniser(model: Model, language: Language, streams: bool = True) -> tuple[Recogniser, Weights]:
    """The recogniser without the streams whose weight is zero, and the weights of those that are left."""
    if not streams or language.weights is None:
        return Recogniser(dataclasses.replace(model, streams=()), language), language.base_weights
    weights, active, kept = language.weights, [], [np.ones(1, bool)]
    for stream in model.streams:
        first = sum(map(len, kept))
        used = np.asarray(weights.streams)[first : first + len(stream.names)] > 0
        if used.any():
            active.append(stream.only(used) if hasattr(stream, "only") else stream)
        kept.append(used if hasattr(stream, "only") else np.full(len(used), used.any()))
    chosen = np.concatenate(kept)
    weights = weights._replace(
        streams=np.asarray(weights.streams)[chosen],
        by_class=None if weights.by_class is None else np.asarray(weights.by_class)[:, chosen],
        asynchrony=None if weights.asynchrony is None else np.asarray(weights.asynchrony)[chosen[1:]],
    )
    return Recogniser(dataclasses.replace(model, streams=tuple(active)), language), weights


def warn_of_bandwidth(model: Model, speech: Speech) -> None:
    if (speech.source_rate <= NARROW_BAND) != (model.source_rate <= NARROW_BAND):
        message = "The audio has %d Hz but the model was trained on %d Hz, so expect many more errors."
        logger.warning(message, speech.source_rate, model.source_rate)


def _confidences(
    recogniser: Recogniser, found: SearchResult, spans: Int[np.ndarray, "words 2"]
) -> Float[np.ndarray, " words"]:
    """The posterior of the lattice's paths that have the same word at the middle of each word."""
    assert found.lattice is not None
    paths = n_best(found.lattice, np.asarray(recogniser.graph.word), CONFIDENCE_HYPOTHESES)
    posteriors, middles = np.exp(-paths.behind) / np.exp(-paths.behind).sum(), spans.mean(axis=1)
    words, confidences = recogniser.word_numbers(found.arcs)[: len(spans)], np.zeros(len(spans))
    for arcs, posterior in zip(paths.arcs, posteriors, strict=True):
        for word, (start, end) in zip(
            recogniser.word_numbers(arcs), word_spans(recogniser.units(arcs)), strict=False
        ):
            confidences += posterior * ((words == word) & (start <= middles) & (middles < end))
    return confidences


def _transcript(
    recogniser: Recogniser, scores: Float[np.ndarray, " frames"], found: SearchResult, confidences: bool
) -> Transcript:
    words = recogniser.words(found.arcs)
    spans = word_spans(recogniser.units(found.arcs))[: len(words)]
    sure = _confidences(recogniser, found, spans) if confidences else np.ones(len(spans))
    timed = [
        TimedWord(
            word,
            start * FRAME_SECONDS,
            end * FRAME_SECONDS,
            min(confidence, 1.0),
            float(scores[start:end].sum()),
        )
        for word, (start, end), confidence in zip(words, spans.tolist(), sure.tolist(), strict=False)
    ]
    return Transcript(timed, found.complete)


def _by_speaker(
    recogniser: Recogniser,
    speech: Speech,
    evidence: Evidence,
    weights: Weights,
    found: Sequence[SearchResult],
) -> list[SearchResult]:
    """Rescores each speaker's lists with weights of their own, learned against the best hypotheses."""
    list_maker, rescored, groups = ListMaker(recogniser, evidence, weights), list(found), evidence.groups
    for own in group_frames(speech.speakers, speech.speakers.max() + 1):
        paths = [list_maker.paths(found[index]) for index in own]
        lists = [
            list_maker.hypotheses(index, arcs, found[index].complete)
            for index, arcs in zip(own, paths, strict=True)
        ]
        nbest = stack_lists(
            lists, [hypotheses[0].words for hypotheses in lists], recogniser.model.config.weights.hypotheses
        )
        nbest = NBest(*jax.tree.map(lambda part: padded(part, power_of_two(len(part), 32)), nbest))
        adapted, _ = learn_weights(weights, nbest, groups, int(groups.max()) + 1, anchor=SPEAKER_ANCHOR)
        for index, arcs, rank in zip(
            own, paths, np.argmax(hypothesis_scores(adapted, nbest), axis=1), strict=False
        ):
            rescored[index] = found[index]._replace(arcs=arcs[rank])
    return rescored


def decode(
    recogniser: Recogniser, speech: Speech, evidence: Evidence, weights: Weights, confidences: bool = False
) -> list[Transcript]:
    """A word's `acoustic` is stream 0's score less the best state's, summed over its frames."""

    def finish(utterance: int, found: SearchResult) -> Transcript:
        states = recogniser.labels.state[np.asarray(recogniser.graph.label)[found.arcs]]
        return _transcript(
            recogniser, evidence.base(utterance)[np.arange(len(states)), states], found, confidences
        )

    if not (recogniser.model.config.weights.by_speaker and evidence.streams):
        return recogniser.search(speech, evidence, weights, finish, confidences)
    found = recogniser.search(speech, evidence, weights, lambda _, found: found, lattices=True)
    return [finish(*pair) for pair in enumerate(_by_speaker(recogniser, speech, evidence, weights, found))]


def _joined(transcripts: Sequence[Transcript], starts: Sequence[float]) -> Transcript:
    words = [
        word._replace(start=start + word.start, end=start + word.end)
        for transcript, start in zip(transcripts, starts, strict=True)
        for word in transcript.words
    ]
    return Transcript(words, all(transcript.complete for transcript in transcripts))


def transcribe_speech(
    model: Model, language: Language, speech: Speech, streams: bool = True, confidences: bool = False
) -> list[Transcript]:
    """One transcript for each recording, however long."""
    warn_of_bandwidth(model, speech)
    recogniser, weights = active_recogniser(model, language, streams)
    pieces = cut_at_pauses(speech)
    found = decode(recogniser, pieces, recogniser.adapted_evidence(pieces), weights, confidences)
    return [
        _joined(found[own.start : own.stop], ((pieces.offsets[own] - first) * FRAME_SECONDS).tolist())
        for own, first in zip(pieces_of(speech, pieces), speech.offsets, strict=False)
    ]
