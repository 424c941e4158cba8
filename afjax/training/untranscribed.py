"""Self-training: a system drafts untranscribed tape, and the networks learn from what it is sure of."""

import dataclasses
import logging
from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float

from afjax.acoustic.matching import in_gap
from afjax.data.pieces import cut_at_pauses
from afjax.data.speech import FRAME_SECONDS, Speech
from afjax.decoding.forced_alignment import force_align
from afjax.decoding.transcripts import Transcript, transcribe_quietly
from afjax.detectors.examples import Examples, frame_examples
from afjax.hmm.phones import NOISE
from afjax.io.storage.checkpoints import resumable
from afjax.io.storage.serialisation import saved
from afjax.model.languages import choose_language
from afjax.model.system import Language, Model
from afjax.scoring.word_network import TimedWord

SURE_SHARE = 0.5  # of the teacher's usual confidence on dev, which a stretch must have
LEAST_SURE = 0.5  # of a recording's drafts; with less, it is likely in another language
TAPE_SECONDS = 60  # the whole tape's share counts for this much in each recording, which may be short

logger = logging.getLogger(__name__)
saved("Transcript")(Transcript)
saved("TimedWord")(TimedWord)


def _drafts(teacher: Model, language: Language, speech: Speech) -> list[Transcript]:
    inputs = teacher.all_streams, teacher.config.search, language, speech.fingerprint
    return resumable("drafts", lambda: transcribe_quietly(teacher, language, speech, True, True), *inputs)


def _confidence(words: Sequence[TimedWord]) -> float:
    return float(np.mean([word.confidence for word in words] or 0))


def _sure(pieces: Speech, drafts: Sequence[Transcript], usual: float) -> Bool[np.ndarray, " pieces"]:
    sure = np.array([_confidence(each.words) > SURE_SHARE * usual for each in drafts])
    spoken = np.array([sum(word.end - word.start for word in each.words) for each in drafts])
    _, recording = np.unique([each.recording for each in pieces.utterances], return_inverse=True)
    margins = (sure - LEAST_SURE) * spoken
    by_recording = np.bincount(recording, margins) + TAPE_SECONDS * margins.sum() / max(spoken.sum(), 1)
    return sure & (by_recording[recording] > 0)


def _frame_weights(words: Sequence[TimedWord], frames: int) -> Float[np.ndarray, " frames"]:
    """A wrong word still has most of its sounds right, so it counts for more than its chance."""
    edges = np.ravel([(word.start, word.end) for word in words]) / FRAME_SECONDS
    return np.interp(np.arange(frames), edges, np.sqrt([word.confidence for word in words]).repeat(2))


def drafted(student: Model, teacher: Model, tape: Speech, dev: Speech) -> Examples | None:
    """The stretches of `tape` that the `teacher` is sure of, as the `student` aligns their drafts.

    `dev` shows how sure the teacher usually is. None if no stretch is sure enough.
    """
    own, pieces = student.language(), cut_at_pauses(tape)
    known = own.name if own.name in [each.name for each in teacher.languages] else None
    language = (
        choose_language(teacher, None, own.lexicon, own.lm) if teacher.composes else teacher.language(known)
    )
    # Tape seldom says who speaks, so each stretch is a speaker unless it does.
    speakers = [each.id if each.speaker == each.recording else each.speaker for each in pieces.utterances]
    drafts = _drafts(teacher, language, pieces := pieces.with_speakers(speakers))
    usual = _confidence([word for each in _drafts(teacher, language, dev) for word in each.words])
    if not (chosen := np.flatnonzero(_sure(pieces, drafts, usual)).tolist()):
        return None
    said = [dataclasses.replace(pieces.utterances[k], words=drafts[k].text) for k in chosen]
    speech = Speech(said, [pieces.waveforms[k] for k in chosen], (), student.source_rate)
    alignment, _ = force_align(student, own, speech)
    found = frame_examples(own.name, speech, student.topology.tree, alignment, True)
    unknown = in_gap(alignment.units) | (found.phone == NOISE)
    masked = {name: np.where(unknown, -1, getattr(found, name)) for name in ("phone", "part", "state")}
    weights = np.concatenate([_frame_weights(drafts[k].words, pieces.lengths[k]) for k in chosen])
    return found._replace(**masked, weights=np.float32(weights))  # type: ignore[arg-type]
