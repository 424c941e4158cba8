"""Cuts long training recordings into pieces with their words, before there is any model to align them.

Only near a recording's ends is it known roughly which words are spoken. A first model learns there, and each
later one follows the transcripts further in.
"""

import logging
from collections.abc import Callable

import numpy as np

from afjax.errors import InputError
from afjax.phonetics.lexicon import Lexicon
from afjax.pipeline.long_recordings import (
    WINDOW,
    Cut,
    cut,
    cut_by_transcript,
    has_room,
    phone_counts,
    quiet_cuts,
    transcript_cuts,
)
from afjax.pipeline.speech import Speech
from afjax.pipeline.stages import Trained

LONGEST_WHOLE = 2 * WINDOW  # frames; a corpus with nothing longer trains as it is
ENOUGH_FRAMES = 60_000  # for a model that follows any transcript
MOST_PIECES = (1, 2, 4, 8, 16, 32, 64)  # of each recording, pass by pass

logger = logging.getLogger(__name__)


def _guessed_ends(speech: Speech, lexicon: Lexicon, index: int) -> list[Cut]:
    """The first and the last piece get words in proportion to their loud frames; the middle gets none."""
    words, frames = speech.utterances[index].words or (), int(speech.lengths[index])
    ends = [end for end, _ in quiet_cuts(speech.waveforms[index], frames)][:-1]
    if not ends:
        return [Cut(frames, words)]
    loud, phones = np.cumsum(speech.loud[speech.span(index)]), np.cumsum(phone_counts(words, lexicon))
    first, last = np.searchsorted(phones / phones[-1], loud[[ends[0], ends[-1]]] / loud[-1], side="right")
    middle = [Cut(ends[-1])] * (len(ends) > 1)
    return [Cut(ends[0], words[:first]), *middle, Cut(frames, words[last:])]


def _usable(pieces: Speech, lexicon: Lexicon) -> Speech:
    known = np.array([piece.words is not None for piece in pieces.utterances])
    kept = np.flatnonzero(known & has_room(pieces, lexicon)).tolist()
    if not kept:
        remedy = "Check that the transcripts belong to the recordings."
        raise InputError("every transcript is too long for its recording", remedy=remedy)
    return pieces if len(kept) == len(pieces) else pieces.subset(kept)


def cut_for_training(
    train: Speech, dev: Speech, lexicon: Lexicon, learn: Callable[[Speech], Trained]
) -> tuple[Speech, Speech]:
    """`learn` trains a quick model from a flat start."""
    if max(train.lengths.max(), dev.lengths.max()) <= LONGEST_WHOLE:
        return train, dev
    logger.info("Some recordings are long, so quick models first find where to cut them and their words.")
    short = np.flatnonzero(train.lengths <= WINDOW)
    if train.lengths[short].sum() >= ENOUGH_FRAMES:
        model, (phones, _), *_ = learn(train.subset(short.tolist()))
    else:
        guesses = [_guessed_ends(train, lexicon, index) for index in range(len(train))]
        model, (phones, _), *_ = learn(_usable(cut(train, guesses), lexicon))
        for most in MOST_PIECES:
            known = _usable(cut(train, transcript_cuts(train, model, lexicon, phones, most)), lexicon)
            model = learn(known).model
            if known.offsets[-1] >= min(ENOUGH_FRAMES, train.offsets[-1]):
                break
    train, dev = (_usable(cut_by_transcript(each, model, lexicon, phones), lexicon) for each in (train, dev))
    logger.info("Training goes on with %d pieces, and tuning with %d.", len(train), len(dev))
    return train, dev
