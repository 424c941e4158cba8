"""Recordings and transcripts in, times of words and phones out."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from afjax.acoustic.aligner import Aligner
from afjax.acoustic.alignment import Alignment
from afjax.acoustic.cutting import cut_by_transcript, has_room
from afjax.data.speech import FRAME_SECONDS, Speech
from afjax.decoding.passes import gather_evidence, label_scores
from afjax.decoding.recogniser import bind
from afjax.decoding.transcripts import warn_of_bandwidth
from afjax.hmm.phones import NOISE, UNALIGNED, phone_spans, unit_phone, word_spans
from afjax.io.tiers import Interval
from afjax.model.system import Language, Model
from afjax.model.weights import weighted_only

SPOKEN_NOISE = "spn"
SUSPECT_DEVIATIONS = 4.0
TOO_LONG = "the transcript is too long for the audio"


class Aligned(NamedTuple):
    """Times are seconds from the utterance's start. A frame reaches 5 ms to each side of its centre."""

    words: list[Interval]
    phones: list[Interval]
    fit: float  # how far the transcript's states score below the best ones, for each frame of speech


def _align_pieces(
    model: Model, language: Language, pieces: Speech, streams: bool
) -> tuple[Alignment, Float[np.ndarray, " pieces"]]:
    recogniser = bind(*weighted_only(model, language, streams), searching=False)
    fits = has_room(pieces, language.lexicon)
    said = [
        each if can else dataclasses.replace(each, words=())
        for each, can in zip(pieces.utterances, fits, strict=True)
    ]
    arguments = Speech(said, pieces.waveforms), language.lexicon, model.acoustic.tree, language.phones
    chosen, first_pass = np.flatnonzero(fits).tolist(), None
    if any(part.adapts for part in recogniser.models):
        first_pass, fit = Aligner(*arguments).align(model.acoustic.scorer(pieces), chosen)
        if np.isnan(fit).all():
            return first_pass, fit
    unscaled = recogniser._replace(weights=recogniser.weights._replace(scale=np.float32(1)))
    scores = label_scores(unscaled, gather_evidence(recogniser, pieces, first_pass))
    return Aligner(*arguments, by_label=True).align_scores(scores, chosen)


def force_align(
    model: Model, language: Language, speech: Speech, streams: bool = True
) -> tuple[Alignment, Float[np.ndarray, " utterances"]]:
    """The alignment, after adapting to a first one, and each utterance's fit: NaN where it is not aligned."""
    warn_of_bandwidth(model, speech)
    pieces = cut_by_transcript(speech, model.acoustic, language.lexicon, language.phones)
    alignment, fit = _align_pieces(model, language, pieces, streams)
    starts = speech.offsets[:-1]
    totals = np.add.reduceat(fit * pieces.lengths, np.searchsorted(pieces.offsets, starts))
    units = np.where(np.repeat(np.isnan(totals), speech.lengths), UNALIGNED, alignment.units)
    return alignment._replace(units=units), totals / np.add.reduceat(speech.loud.astype(int), starts)


def intervals(
    spans: Int[np.ndarray, "spans 2"], texts: Sequence[str], frames: int, duration: float
) -> list[Interval]:
    """The last frame reaches to the end of the recording."""
    times = np.where(spans == frames, duration, np.round(spans * FRAME_SECONDS, 2)).tolist()
    return [(start, end, text) for (start, end), text in zip(times, texts, strict=True)]


def read_alignment(
    speech: Speech, alignment: Alignment, fit: Float[np.ndarray, " utterances"]
) -> list[Aligned | None]:
    names = list(alignment.phones.names)
    names[NOISE] = SPOKEN_NOISE

    def read(index: int) -> Aligned:
        units, duration = alignment.units[speech.span(index)], speech.duration(index)
        spans = phone_spans(units)
        phones = [names[phone] for phone in unit_phone(units[spans[:, 0]])]
        words = intervals(word_spans(units), speech.utterances[index].words or (), len(units), duration)
        return Aligned(words, intervals(spans, phones, len(units), duration), float(fit[index]))

    return [None if np.isnan(fit[index]) else read(index) for index in range(len(speech))]


def suspects(fit: Float[np.ndarray, " utterances"]) -> Int[np.ndarray, " suspects"]:
    """The utterances that fit far worse than most, worst first: their transcripts may be wrong."""
    middle = np.nanmedian(fit)
    deviation = max(1.48 * np.nanmedian(np.abs(fit - middle)), 0.1 * abs(middle))
    order = np.argsort(fit)
    return order[fit[order] < middle - SUSPECT_DEVIATIONS * deviation]
