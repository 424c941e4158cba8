"""Recordings in, words with times out."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from afjax.acoustic.fitting import group_frames
from afjax.data.pieces import cut_at_pauses, pieces_of, runs
from afjax.data.speech import FRAME_SECONDS, Speech
from afjax.data.stages import Stage, Strip
from afjax.decoding import passes
from afjax.decoding.choosing import Chooser, choosing
from afjax.decoding.contract import require_numbers
from afjax.decoding.nbest import decode_lists, homophones, stack_lists
from afjax.decoding.passes import Evidence
from afjax.decoding.recogniser import Recogniser, bind
from afjax.decoding.search import SearchResult
from afjax.decoding.segments import source_of
from afjax.hmm.phones import word_spans
from afjax.io.faults import some
from afjax.model.system import Language, Model
from afjax.model.weights import stream_groups, weighted_only
from afjax.runtime.tiles import padded, power_of_two
from afjax.scoring.calibration import PathFit, calibrated
from afjax.scoring.word_network import TimedWord
from afjax.search.nbest import Paths
from afjax.streams.mwe import NBest, hypothesis_scores, learn_weights

CONFIDENCE_HYPOTHESES = 50
SPEAKER_ANCHOR = 200.0  # word errors for each unit of squared distance from the global weights
SPREAD_LABELS = 128  # enough for the mean of all
NARROW_BAND = 8000
NOTABLE_FRAMES = 500

logger = logging.getLogger(__name__)


class Transcript(NamedTuple):
    """What was heard in an utterance. Times are seconds from its start."""

    words: list[TimedWord]
    complete: bool  # False where the search reached no end of a sentence, and this is its best partial result
    phones: Sequence[TimedWord] = ()  # where the words only spell the phones that were heard

    @property
    def text(self) -> tuple[str, ...]:
        return tuple(word.word for word in self.words)


def warn_of_bandwidth(model: Model, speech: Speech) -> None:
    if (speech.source_rate <= NARROW_BAND) != (model.source_rate <= NARROW_BAND):
        message = "The audio has %d Hz but the model was trained on %d Hz, so expect many more errors."
        logger.warning(message, speech.source_rate, model.source_rate)


def without_speech(speech: Speech) -> list[str]:
    return [each.id for k, each in enumerate(speech.utterances) if not speech.active[speech.span(k)].any()]


def report_no_speech(speech: Speech) -> None:
    if silent := without_speech(speech):
        logger.warning("There is no speech, and so no words, in %s.", some(silent))
    stretches = [
        f"{each.id} {start * FRAME_SECONDS:.0f}-{end * FRAME_SECONDS:.0f} s"
        for index, each in enumerate(speech.utterances)
        for start, end in runs(~speech.active[speech.span(index)])
        if NOTABLE_FRAMES <= end - start < speech.lengths[index]
    ]
    if stretches:
        logger.info("Silence, noise or music is left without words: %s.", some(stretches))


def _confidences(
    recogniser: Recogniser, paths: Paths, heard: Sequence[str], spans: Int[np.ndarray, "words 2"]
) -> Float[np.ndarray, " words"]:
    """The posterior of the lattice's paths that have the same word at the middle of each word."""
    posteriors, middles = np.exp(-paths.behind) / np.exp(-paths.behind).sum(), spans.mean(axis=1)
    words, confidences = np.array(heard[: len(spans)], str), np.zeros(len(spans))
    for arcs, posterior in zip(paths.arcs, posteriors, strict=True):
        rival_spans = word_spans(recogniser.units(arcs))
        for word, (start, end) in zip(recogniser.words(arcs), rival_spans, strict=False):
            confidences += posterior * ((words == word) & (start <= middles) & (middles < end))
    return confidences


def _transcript(
    recogniser: Recogniser, scores: Float[np.ndarray, " frames"], searched: SearchResult, rivals: Paths | None
) -> Transcript:
    words = recogniser.words(searched.arcs)
    spans = word_spans(recogniser.units(searched.arcs))[: len(words)]
    sure = _confidences(recogniser, rivals, words, spans) if rivals else np.ones(len(spans))
    timed = []
    for word, (start, end), confidence in zip(words, spans.tolist(), sure.tolist(), strict=False):
        times = start * FRAME_SECONDS, end * FRAME_SECONDS
        timed.append(TimedWord(word, *times, min(confidence, 1.0), float(scores[start:end].sum())))
    return Transcript(timed, bool(searched.complete[0]))


def _by_speaker(
    model: Model, language: Language, recogniser: Recogniser, speech: Speech, evidence: Evidence
) -> dict[int, np.ndarray]:
    """Each utterance's arcs by weights of its speaker's own, learned against the best hypotheses."""
    size, groups, arcs = model.config.weights.hypotheses, stream_groups(model), {}
    lists = decode_lists(recogniser, speech, evidence, size, homophones(language))
    for spoken in group_frames(speech.speakers, speech.speaker_count):
        own, count = [lists[index] for index in spoken], int(groups.max()) + 1
        nbest = stack_lists(own, [listed[0].words for listed in own], size)
        nbest = NBest(*jax.tree.map(lambda part: padded(part, power_of_two(len(part), 32)), nbest))
        adapted, _ = learn_weights(recogniser.weights, nbest, groups, count, anchor=SPEAKER_ANCHOR)
        for index, rank in zip(spoken, np.argmax(hypothesis_scores(adapted, nbest), axis=1), strict=False):
            arcs[index] = lists[index][rank].arcs
    return arcs


def best_words(recogniser: Recogniser, speech: Speech, evidence: Evidence) -> list[tuple[str, ...]]:
    """Each utterance's best words, with no times.

    Args:
        recogniser: From `bind`.
        speech: Utterances of up to 20 s.
        evidence: The streams' scores of that speech, as `adapted_evidence` gives them.
    """
    stage = passes.search_evidence(recogniser, speech, evidence)
    return speech.per_utterance([stage], lambda _, searched: recogniser.words(searched.arcs), "Decoding")


def _arcs(_: None, strip: Strip, searched: SearchResult) -> Array:
    return searched.arcs


def _path_fit(tables: tuple[Array, Array], strip: Strip, arcs: Array, base: Array, scores: Array) -> PathFit:
    (arc_label, value), frames = tables, jnp.arange(len(arcs))
    label, best = arc_label[arcs], scores.max(axis=1)
    usual = scores[:, : len(value) : -(-len(value) // SPREAD_LABELS)].mean(axis=1)
    first = base.reshape(len(base), -1)[frames, value[label]]
    return PathFit(first, best - scores[frames, label], best - usual)


def best_transcripts(
    recogniser: Recogniser,
    speech: Speech,
    evidence: Evidence,
    posteriors: bool,
    rescored: Mapping[int, np.ndarray] = MappingProxyType({}),
    chooser: Chooser | None = None,
) -> list[tuple[Transcript, PathFit]]:
    """Each utterance's words and fit. A word's `acoustic` sums the first stream's score less its best."""

    def finish(index: int, searched: SearchResult, fit: PathFit) -> tuple[Transcript, PathFit]:
        require_numbers(fit.loss)
        best, paths = searched.arcs, recogniser.search.n_best(searched, listed) if listed else None
        if chooser and paths:
            best = (paths := chooser.ranked(recogniser, index, paths)).arcs[0]
        searched = searched._replace(arcs=rescored.get(index, best))
        return _transcript(recogniser, fit.base, searched, paths if posteriors else None), fit

    listed = chooser.size if chooser else CONFIDENCE_HYPOTHESES * posteriors
    scores = passes.label_scores(recogniser, evidence)
    searched = passes.search_scores(recogniser, speech, scores, listed > 0)
    arcs = rescored.__getitem__ if rescored else Stage(_arcs, None, (searched,))
    tables = recogniser.search.graph.label, recogniser.labels.values[0][:, 0]
    fit = Stage(_path_fit, tables, (arcs, evidence[0], scores))
    return speech.per_utterance([searched, fit], finish, "Decoding")


def transcripts_with_fits(
    model: Model, language: Language, speech: Speech, posteriors: bool
) -> list[tuple[Transcript, PathFit]]:
    recogniser, speech = bind(model, language), passes.spread_for(model, speech)
    evidence = passes.adapted_evidence(recogniser, speech)
    by_speaker = model.config.weights.by_speaker and bool(model.streams)
    rescored = _by_speaker(model, language, recogniser, speech, evidence) if by_speaker else {}
    rescoring = language.base_rescoring if language.weights is None else language.rescoring
    chooser = choosing(model, language, speech, rescoring)
    return best_transcripts(recogniser, speech, evidence, posteriors, rescored, chooser)


def _decode(model: Model, language: Language, speech: Speech, confidences: bool) -> list[Transcript]:
    heard, fits = zip(*transcripts_with_fits(model, language, speech, confidences), strict=True)
    calibration = language.base_calibration if language.weights is None else language.calibration
    if not confidences or calibration is None:
        return list(heard)
    known = language.lexicon.words, language.letter_lm
    sure = calibrated([each.words for each in heard], fits, *known, calibration)
    return [each._replace(words=words) for each, words in zip(heard, sure, strict=True)]


def joined(speech: Speech, pieces: Speech, by_piece: Sequence[Transcript]) -> Iterator[Transcript]:
    """Each utterance's transcript, from those of its pieces, whose speakers its words keep."""

    def moved(whole: int, piece: int, word: TimedWord) -> TimedWord:
        start = float(pieces.offsets[piece] - speech.offsets[whole]) * FRAME_SECONDS
        source: dict = source_of(speech.utterances[whole]) | {"speaker": pieces.utterances[piece].speaker}
        return word._replace(start=start + word.start, end=start + word.end, **source)

    for whole, own in enumerate(pieces_of(speech, pieces)):
        words = [moved(whole, piece, word) for piece in own for word in by_piece[piece].words]
        phones = tuple(moved(whole, piece, phone) for piece in own for phone in by_piece[piece].phones)
        yield Transcript(words, all(by_piece[piece].complete for piece in own), phones)


def each_its_own_speaker(pieces: Speech) -> Speech:
    """Makes each piece a speaker, unless the data names one. That suits a model trained without speakers."""
    speakers = [each.id if each.speaker == each.recording else each.speaker for each in pieces.utterances]
    is_same = speakers == [each.speaker for each in pieces.utterances]
    return pieces if is_same else pieces.with_speakers(speakers)


def transcribe_speech(
    model: Model, language: Language, speech: Speech, streams: bool = True, confidences: bool = False
) -> list[Transcript]:
    """Recognises each utterance's words, with their times.

    Args:
        model: Any model.
        language: The lexicon, language model and weights to use.
        speech: Recordings of any length.
        streams: Whether the streams score beside stream 0.
        confidences: Whether each word gets its chance of being right, which takes longer.
    """
    warn_of_bandwidth(model, speech)
    report_no_speech(speech)
    return transcribe_quietly(model, language, speech, streams, confidences)


def transcribe_quietly(
    model: Model, language: Language, speech: Speech, streams: bool = True, confidences: bool = False
) -> list[Transcript]:
    """`transcribe_speech` with no warnings."""
    pieces = cut_at_pauses(speech)
    adapted_by = each_its_own_speaker(pieces) if language.speakerless else pieces
    by_piece = _decode(*weighted_only(model, language, streams), adapted_by, confidences)
    return list(joined(speech, pieces, by_piece))
