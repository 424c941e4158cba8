"""Recognised phones, with times as fine as an alignment's, and as words in a table's letters."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from afjax.data.pieces import cut_at_pauses
from afjax.data.speech import Speech
from afjax.decoding.forced_alignment import align_speech
from afjax.decoding.transcripts import Transcript, joined, transcribe_quietly
from afjax.detectors.composed import ComposedModel
from afjax.hmm.phones import PAUSES
from afjax.model.system import Language, Model
from afjax.multilingual.inventory import is_ipa
from afjax.phonetics.letters import Letters
from afjax.phonetics.nearest import nearest_phone
from afjax.phonetics.segments import acoustic_identity
from afjax.scoring.word_network import TimedWord

WORD_GAP = 0.06  # seconds; nothing but a pause shows where a word ends


def recognise_phones(
    model: Model, language: Language, speech: Speech, streams: bool, confidences: bool
) -> list[Transcript]:
    """`transcribe_speech` for a `phone_language`. A ready model then aligns what it heard, for finer times.

    It takes `model`, `language`, `speech`, `streams` and `confidences` as `transcribe_speech` does.
    """
    if not isinstance(model.acoustic, ComposedModel):
        return transcribe_quietly(model, language, speech, streams, confidences)
    # An encoder knows the phones better alone, and the filterbank beside it knows their edges.
    alone = ComposedModel.of(model.acoustic.parts[-1:], model.acoustic.tree.phones[PAUSES:])
    hearing, pieces = dataclasses.replace(model, acoustic=alone), cut_at_pauses(speech)
    heard = transcribe_quietly(hearing, language, pieces, streams, confidences)
    said = [dataclasses.replace(u, words=own.text) for u, own in zip(pieces.utterances, heard, strict=True)]
    aligned = align_speech(model, language, dataclasses.replace(pieces, utterances=said), streams)
    for own, times in zip(heard, aligned, strict=True):
        for number, phone in enumerate(times.words if times else ()):
            own.words[number] = own.words[number]._replace(start=phone.start, end=phone.end)
    return list(joined(speech, pieces, heard))


def _spellings(letters: Letters) -> dict[tuple[str, ...], str]:
    """For each run of sounds, the table's first entry; one with no tone or stress, since none is heard."""
    sounds = {entry: tuple(map(letters.ipa_of, phones)) for entry, phones in letters.table.items() if phones}
    bare = {entry: tuple(map(acoustic_identity, own)) for entry, own in sounds.items()}
    ranked = sorted(sounds, key=lambda entry: (bare[entry] != sounds[entry], entry != entry.strip("^$")))
    return {bare[entry]: entry.strip("^$") or entry for entry in reversed(ranked)}


def _spelled(phones: Sequence[str], spellings: dict[tuple[str, ...], str]) -> str:
    """The longest runs first. A phone that has no entry of its own is written as its nearest."""
    text, longest = "", max(map(len, spellings), default=1)
    singles = [run[0] for run in spellings if len(run) == 1 and is_ipa(run[0])]
    while phones:
        size = next((n for n in range(longest, 1, -1) if tuple(phones[:n]) in spellings), 1)
        run, phones = tuple(phones[:size]), phones[size:]
        if run not in spellings and singles and is_ipa(run[0]):
            run = (nearest_phone(run[0], singles),)
        text += spellings.get(run, run[0])
    return text


def in_letters(heard: Transcript, letters: Letters) -> Transcript:
    """Its `words` are the stretches between pauses, each with its phones' mean confidence."""
    phones, spellings = heard.words, _spellings(letters)
    breaks = [k for k in range(1, len(phones)) if phones[k].start - phones[k - 1].end >= WORD_GAP]

    def word(own: Sequence[TimedWord]) -> TimedWord:
        text, sure = _spelled([each.word for each in own], spellings), [each.confidence for each in own]
        whole = own[0]._replace(word=text, end=own[-1].end, confidence=float(np.mean(sure)))
        return whole._replace(acoustic=sum(each.acoustic for each in own))

    words = [word(phones[a:b]) for a, b in itertools.pairwise([0, *breaks, len(phones)]) if b]
    return heard._replace(words=words, phones=phones)
