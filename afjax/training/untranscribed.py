"""Self-training: a system drafts untranscribed tape, and a model learns from what it is sure of."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from afjax.acoustic.aligner import align_adapted
from afjax.acoustic.alignment import Alignment
from afjax.data.pieces import cut_at_pauses
from afjax.data.speech import FRAME_SECONDS, Speech, join_speech
from afjax.decoding.transcripts import Transcript, each_its_own_speaker, transcribe_quietly
from afjax.detectors.examples import Examples, frame_examples
from afjax.hmm.phones import NOISE, unit_phone
from afjax.io.corpus.utterances import words_of
from afjax.io.storage.checkpoints import resumable
from afjax.io.storage.serialisation import saved
from afjax.model.languages import choose_language
from afjax.model.system import Language, Model
from afjax.scoring.word_network import TimedWord
from afjax.training.stages import train_acoustic
from afjax.training.state import training_set

SURE_SHARE = 0.5  # of the teacher's usual confidence on dev, which a stretch must have
LEAST_SURE = 0.5  # of a recording's drafts; with less, it is likely in another language
TAPE_SECONDS = 60  # the whole tape's share counts for this much in each recording, which may be short

saved("Transcript")(Transcript)
saved("TimedWord")(TimedWord)


class Drafts(NamedTuple):
    speech: Speech  # with a machine's words
    weights: Float[np.ndarray, " frames"]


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


def drafted(student: Model, teacher: Model, tape: Speech, dev: Speech) -> Drafts | None:
    """The stretches of `tape` that the `teacher` is sure of, in the `student`'s language.

    `dev` shows how sure the teacher usually is. None if no stretch is sure enough.
    """
    own, pieces = student.language(), each_its_own_speaker(cut_at_pauses(tape))
    known = own.name if own.name in [each.name for each in teacher.languages] else None
    language = (
        choose_language(teacher, None, own.lexicon, own.lm) if teacher.composes else teacher.language(known)
    )
    drafts = _drafts(teacher, language, pieces)
    usual = _confidence([word for each in _drafts(teacher, language, dev) for word in each.words])
    if not (chosen := np.flatnonzero(_sure(pieces, drafts, usual)).tolist()):
        return None
    said = [dataclasses.replace(pieces.utterances[k], words=drafts[k].text) for k in chosen]
    speech = Speech(said, [pieces.waveforms[k] for k in chosen], (), student.source_rate)
    weights = [_frame_weights(drafts[k].words, pieces.lengths[k]) for k in chosen]
    return Drafts(speech, np.concatenate(weights, dtype=np.float32))


def with_drafts(model: Model, transcribed: Examples, drafts: Drafts) -> tuple[Model, Examples, Examples]:
    """The model with only a stream 0 that learned from both; and both as that stream labels them."""
    own, parts = model.language(), (transcribed.speech, drafts.speech)
    spelled = own.lexicon.with_words(words_of(drafts.speech.utterances)).words
    known = {word: ways for word, ways in spelled.items() if {*ways[0].phones} <= own.lexicon.ipa.keys()}
    data = training_set(join_speech(parts), dataclasses.replace(own.lexicon, words=known))
    assert model.acoustic is not None and transcribed.alignment is not None
    first = transcribed.alignment, align_adapted(model.acoustic, drafts.speech, data.lexicon, own.phones)
    start = Alignment(data.phones, np.concatenate([each.units for each in first]))
    trained = train_acoustic(data, model.config.acoustic, start)

    def labelled(speech: Speech, units: np.ndarray, unknown: np.ndarray) -> Examples:
        found = frame_examples(own.name, speech, trained.model.tree, Alignment(data.phones, units), True)
        return found.without(unknown)

    said, drafted = np.split(trained.alignment.units, [len(transcribed.phone)])
    return (
        Model(
            trained.model,
            (dataclasses.replace(own, phones=data.phones),),
            (),
            model.config,
            model.source_rate,
        ),
        labelled(parts[0], said, transcribed.phone < 0),
        labelled(parts[1], drafted, unit_phone(drafted) == NOISE)._replace(weights=drafts.weights),
    )
