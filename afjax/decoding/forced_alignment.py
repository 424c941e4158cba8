"""Recordings and transcripts in, times of words and phones out."""

import logging
from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from afjax.acoustic.alignment import Alignment
from afjax.acoustic.boundaries import spectral_change
from afjax.acoustic.cutting import NO_ANCHORS, Anchors, cut_by_transcript, has_room
from afjax.acoustic.fitting import group_frames
from afjax.acoustic.matching import GAP_MARGIN, Match, Matcher, mean_over
from afjax.acoustic.whole_recordings import place_all_words
from afjax.data.pieces import WINDOW, pieces_of
from afjax.data.speech import Speech
from afjax.decoding.anchors import find_anchors, words_with_room
from afjax.decoding.contract import require_numbers
from afjax.decoding.mismatches import MOST_MARKED, UNSPOKEN, Mismatch, find_mismatches, misfit_limit
from afjax.decoding.passes import gather_evidence, label_scores
from afjax.decoding.recogniser import Recogniser, bind
from afjax.decoding.segments import Phone, Word, intervals, source_of
from afjax.decoding.transcripts import warn_of_bandwidth
from afjax.detectors.composed import ComposedModel
from afjax.detectors.protocol import HostStream
from afjax.hmm.phones import NOISE, UNALIGNED, Phones, phone_spans, unit_phone, word_spans
from afjax.hmm.tree import make_labels
from afjax.io.corpus.utterances import words_of
from afjax.io.faults import some
from afjax.model.languages import spelling_language
from afjax.model.system import Language, Model
from afjax.model.weights import weighted_only

SPOKEN_NOISE = "spn"
TOO_LONG = "the transcript is too long for the audio"
FIRST_WORD_LOSS = 0.2  # assumed of the right words, until a first pass has measured it
POOR_LOSS = 0.15  # of a recording's median word; a model that fits worse drops none
CONFIDENCE_SLOPE = 4.0
SAMPLE_FRAMES = 15_000  # a speaker adapts as well by these as by more
MINOR_WEIGHT = 0.2  # below it, the other streams place the boundaries, and stream 0 may be coarse
COARSE_STRIDE = 6  # at 8, more boundaries begin to go far astray

logger = logging.getLogger(__name__)


class Aligned(NamedTuple):
    """An utterance's forced alignment. Times are seconds from the utterance's start.

    Attributes:
        words: Each unpacks as `start, end, text`, and knows its `utterance`, `speaker` and `recording`.
        phones: Each unpacks likewise, and knows its `word`. Silence is left out.
        fit: How far the transcript's states score below the best ones, for each frame of speech.
        confidences: One for each phone; 1 where no other sound fits better.
        mismatches: Where the transcript and the speech disagree.
        suspect: Whether the transcript may be another recording's.
    """

    words: list[Word]
    phones: list[Phone]
    fit: float
    confidences: Sequence[float] = ()
    mismatches: Sequence[Mismatch] = ()
    suspect: bool = False


def _alignment(phones: Phones, speech: Speech, matches: Sequence[Match | None]) -> Alignment:
    pairs = zip(matches, speech.lengths, strict=True)
    units = [match.shifted_units if match else np.full(frames, UNALIGNED) for match, frames in pairs]
    return Alignment(phones, np.concatenate(units, dtype=np.int32))


def _adaptation_sample(recogniser: Recogniser, pieces: Speech) -> set[int]:
    """An even sample of each speaker's pieces. A user's stream was promised a first pass over all."""
    if any(isinstance(stream, HostStream) for stream in recogniser.streams):
        return set(range(len(pieces)))
    spoken = group_frames(pieces.speakers, pieces.speaker_count)
    samples = (own[:: max(pieces.lengths[own].sum() // SAMPLE_FRAMES, 1)] for own in spoken)
    return {index for sample in samples for index in sample.tolist()}


def _match_pieces(
    recogniser: Recogniser, matcher: Matcher, pieces: Speech
) -> tuple[list[Match | None], float]:
    """Each piece's match, and the gaps' loss, after a first pass that adapts and shows the model's fit."""

    def run(
        using: Recogniser, chosen: Container[int], heard: Alignment | None, usual_loss: float
    ) -> list[Match | None]:
        def match(index: int, scores: np.ndarray) -> Match | None:
            require_numbers(scores)
            rows = pieces.span(index)
            finer: tuple = (spectral_change(pieces.filterbank[rows]), parts[-1].edges) if parts else ()
            return matcher.match(index, scores, loud[rows], usual_loss, heard is not None, *finer)

        unscaled = using._replace(weights=using.weights._replace(scale=np.float32(1)))
        scores = label_scores(unscaled, gather_evidence(using, pieces, heard))
        matches = pieces.per_chosen_utterance(chosen, [scores], match, "Aligning")
        return [matches.get(index) for index in range(len(pieces))]

    loud, parts = (
        pieces.loud,
        recogniser.acoustic.parts if isinstance(recogniser.acoustic, ComposedModel) else (),
    )
    first = run(recogniser.alone(), _adaptation_sample(recogniser, pieces), None, FIRST_WORD_LOSS)
    losses = [loss for match in first if match for loss in match.word_losses]
    usual_loss = float(np.median(losses or FIRST_WORD_LOSS))
    heard = _alignment(recogniser.phones, pieces, first)
    acoustic = recogniser.acoustic and recogniser.acoustic.adapted_to(pieces, heard)
    if acoustic and np.asarray(recogniser.weights.streams)[0] < MINOR_WEIGHT:
        acoustic = acoustic.coarse(COARSE_STRIDE)
    second = run(recogniser._replace(acoustic=acoustic), range(len(pieces)), heard, usual_loss)
    return second, usual_loss + GAP_MARGIN


def _kept_places(
    speech: Speech, pieces: Speech, anchors: Sequence[Anchors], language: Language
) -> list[Int[np.ndarray, " kept"]]:
    """For each piece, the words to align, by their places in the whole transcript."""
    kept = []
    for index, own in enumerate(pieces_of(speech, pieces)):
        first, anchored = 0, anchors[index]
        for piece in own:
            phones = language.lexicon.fewest_phones(pieces.utterances[piece].words)
            start, places = pieces.offsets[piece] - speech.offsets[index], np.arange(len(phones))
            if len(own) > 1:
                within = anchored[slice(*np.searchsorted(anchored[:, 0], [first, first + len(phones)]))]
                places = words_with_room(phones, within - [first, start, start], pieces.lengths[piece])
            kept.append(first + places)
            first += len(phones)
    return kept


def _joined(matches: Sequence[Match | None], kept: Sequence[np.ndarray]) -> Match | None:
    if not all(matches):
        return None
    found = [each._replace(places=own[each.places]) for each, own in zip(matches, kept, strict=True) if each]
    units, places, loss, below, misfits, shifts = zip(*found, strict=True)
    misfit = float(np.median([each for each in misfits if not np.isnan(each)] or np.nan))
    match = Match(np.concatenate(units), np.concatenate(places), np.concatenate(loss), sum(below), misfit)
    return match if shifts[0] is None else match._replace(shifts=np.concatenate(shifts))


def _match_recordings(
    model: Model, language: Language, speech: Speech, heard: Sequence[Anchors], streams: bool
) -> tuple[list[Match | None], float]:
    """Each recording's match, and the gaps' loss. Only one in which anchors were `heard` may lose words."""
    lexicon, tree, by_state = language.lexicon, model.topology.tree, model.by_state(language.phones)
    anchors, loose = list(heard), np.array([len(each) > 0 for each in heard])
    for index in np.flatnonzero(~loose & (speech.lengths > WINDOW)).tolist():
        if speech.utterances[index].words:
            anchors[index] = place_all_words(speech.subset([index]), by_state, lexicon, language.phones)
    pieces = cut_by_transcript(speech, by_state, lexicon, language.phones, anchors)
    owned, kept = pieces_of(speech, pieces), _kept_places(speech, pieces, anchors, language)
    whole = [index for index, own in enumerate(owned) for _ in own]
    transcripts = [speech.utterances[index].words or () for index in whole]
    said = [[words[k] for k in own] for words, own in zip(transcripts, kept, strict=True)]
    matcher = Matcher(said, loose[whole], lexicon, tree, make_labels(tree, language.phones))
    recogniser = bind(*weighted_only(model, language, streams), searching=False)
    found, gap_loss = _match_pieces(recogniser, matcher, pieces)
    return [_joined(found[own.start : own.stop], kept[own.start : own.stop]) for own in owned], gap_loss


def _dropped_words_unsurely(match: Match | None, words: Sequence[str]) -> bool:
    """Whether it lacks words, though even the others fit too poorly to show that those were not spoken."""
    if match is None or len(match.places) == len(words):
        return False
    return not len(match.places) or bool(np.median(match.word_losses) > POOR_LOSS)


def _match(
    model: Model, language: Language, speech: Speech, streams: bool
) -> tuple[Phones, list[Match | None], float]:
    warn_of_bandwidth(model, speech)
    language = spelling_language(model, language, words_of(speech.utterances))
    model, fits = model.speaking(language), has_room(speech, language.lexicon)
    if not fits.all():
        pairs = zip(speech.utterances, fits, strict=True)
        speech = Speech([u if can else u.with_text("") for u, can in pairs], speech.waveforms)
    anchors = find_anchors(model, language, speech)
    matches, gap_loss = _match_recordings(model, language, speech, anchors, streams)
    unsure = list(map(_dropped_words_unsurely, matches, (each.words or () for each in speech.utterances)))
    if any(unsure):
        anchors = [NO_ANCHORS if doubted else own for own, doubted in zip(anchors, unsure, strict=True)]
        matches, gap_loss = _match_recordings(model, language, speech, anchors, streams)
    return language.phones, [each if can else None for each, can in zip(matches, fits, strict=True)], gap_loss


def _fits(speech: Speech, matches: Sequence[Match | None]) -> Float[np.ndarray, " utterances"]:
    below = np.array([match.below if match else np.nan for match in matches])
    return -below / np.add.reduceat(speech.loud.astype(int), speech.offsets[:-1]).clip(1)


def force_align(
    model: Model, language: Language, speech: Speech, streams: bool = True
) -> tuple[Alignment, Float[np.ndarray, " utterances"]]:
    """Aligns frame by frame. It takes `model`, `language`, `speech` and `streams` as `align_speech` does.

    Returns:
        The alignment, and each utterance's fit, which is NaN where its transcript is too long.
    """
    phones, matches, _ = _match(model, language, speech, streams)
    return _alignment(phones, speech, matches), _fits(speech, matches)


def align_speech(
    model: Model, language: Language, speech: Speech, streams: bool = True
) -> list[Aligned | None]:
    """Aligns speech to its transcripts, as timed words and phones; None where a transcript is too long.

    Args:
        model: Any model.
        language: Its lexicon spells the transcripts.
        speech: Recordings of any length, with their words.
        streams: Whether the streams score beside stream 0.
    """
    phones, matches, gap_loss = _match(model, language, speech, streams)
    names = [SPOKEN_NOISE if number == NOISE else name for number, name in enumerate(phones.names)]
    fits, limit = _fits(speech, matches), misfit_limit(np.array([match.misfit for match in matches if match]))

    def read(index: int, match: Match) -> Aligned:
        units, utterance = match.units, speech.utterances[index]
        said, size = utterance.words or (), (len(units), speech.duration(index), match.shifts)
        of_words, of_phones = word_spans(units), phone_spans(units)
        timed = intervals(of_words, [said[place] for place in match.places], *size)
        words = [Word(*each, **source_of(utterance)) for each in timed]
        timed = intervals(of_phones, [names[phone] for phone in unit_phone(units[of_phones[:, 0]])], *size)
        owners = np.searchsorted(of_words[:, 1], of_phones[:, 1])
        sounds = [Phone(*each, words[owner]) for each, owner in zip(timed, owners, strict=True)]
        confidences = np.exp(-CONFIDENCE_SLOPE * mean_over(match.loss, of_phones)).tolist()
        mismatches = list(find_mismatches(match, said, speech.loud[speech.span(index)], gap_loss))
        marked = sum(len(each.words) for each in mismatches)
        suspect = marked > MOST_MARKED * len(said) if np.isnan(match.misfit) else match.misfit > limit
        return Aligned(words, sounds, float(fits[index]), confidences, mismatches, suspect)

    results = [match and read(index, match) for index, match in enumerate(matches)]
    marks = (mark for aligned in filter(None, results) for mark in aligned.mismatches)
    if missed := [word for mark in marks if mark.kind == UNSPOKEN for word in mark.words]:
        logger.warning("Words that were not heard, and so have no times (%d): %s.", len(missed), some(missed))
    return results
