"""A language's phones, and the integer codes that graphs and alignments use for them.

A *symbol* is a phone with its place in the word. A *unit* is one step of a symbol's HMM. An alignment is
one unit a frame, so it outlives the tree that made it.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from afjax.lm import subwords
from afjax.phonetics.lexicon import Lexicon, Pronunciation
from afjax.phonetics.segments import acoustic_identity

SILENCE, NOISE = 0, 1
PAUSE_NAMES = ("<sil>", "<noise>")
PAUSES = len(PAUSE_NAMES)
BEGINS_WORD, ENDS_WORD = 1, 2
PLACES = 4
MAX_STEPS = 8
UNALIGNED = -1


class Phones(NamedTuple):
    """Silence, spoken noise, then a lexicon's phones, each with the model phone whose HMM it uses."""

    names: tuple[str, ...]
    ipa: tuple[str, ...]
    model_phone: Int[np.ndarray, " phones"]


def phone_identities(lexicon: Lexicon) -> dict[str, str]:
    """What each phone sounds like to stream 0. A phone that is not known stands for itself."""
    return {name: acoustic_identity(ipa) if ipa else f"<{name}>" for name, ipa in sorted(lexicon.ipa.items())}


def lexicon_phones(lexicon: Lexicon, model_phones: Iterable[int]) -> Phones:
    """The pauses, then the lexicon's phones with these of a model's."""
    ipa = ("",) * PAUSES + tuple(lexicon.ipa[name] for name in lexicon.phones)
    return Phones(PAUSE_NAMES + lexicon.phones, ipa, np.array([*range(PAUSES), *model_phones], np.int32))


def bind_phones(lexicon: Lexicon, sounds: dict[str, str], model_phones: tuple[str, ...]) -> Phones:
    """Gives each phone of the lexicon the model phone that `sounds` names for it."""
    return lexicon_phones(lexicon, (model_phones.index(sounds[name]) for name in lexicon.phones))


def word_symbols(phones: list[int], begins: bool = True, ends: bool = True) -> list[int]:
    symbols = [phone * PLACES for phone in phones]
    symbols[0] += BEGINS_WORD * begins
    symbols[-1] += ENDS_WORD * ends
    return symbols


def spell(lexicon: Lexicon, phones: Phones) -> dict[str, list[tuple[list[int], float]]]:
    """Each word's pronunciations as symbols, with their log probabilities."""
    index = {name: number for number, name in enumerate(phones.names)}

    def spelled(word: str, variant: Pronunciation) -> tuple[list[int], float]:
        numbers, log_prob = [index[name] for name in variant.phones], np.log(max(variant.probability, 1e-9))
        return word_symbols(numbers, subwords.begins_word(word), subwords.ends_word(word)), float(log_prob)

    return {word: [spelled(word, each) for each in variants] for word, variants in lexicon.words.items()}


def unit_phone(units: Int[Any, " frames"]) -> Int[np.ndarray, " frames"]:
    return units // (MAX_STEPS * PLACES)


def unit_place(units: Int[np.ndarray, " frames"]) -> Int[np.ndarray, " frames"]:
    return units // MAX_STEPS % PLACES


def unit_step(units: Int[np.ndarray, " frames"]) -> Int[np.ndarray, " frames"]:
    return units % MAX_STEPS


def phone_starts(units: Int[np.ndarray, " frames"]) -> Bool[np.ndarray, " frames"]:
    """The frames at which a phone begins. Every HMM has at least two steps, so repeats are told apart."""
    return (np.diff(units // MAX_STEPS, prepend=-2) != 0) | (np.diff(units, prepend=0) < 0)


def phone_segments(units: Int[np.ndarray, " frames"]) -> tuple[np.ndarray, np.ndarray]:
    """The first frame and the duration of each phone, pauses included."""
    starts = np.flatnonzero(phone_starts(units))
    return starts, np.diff(starts, append=len(units))


def phone_spans(units: Int[np.ndarray, " frames"]) -> Int[np.ndarray, "phones 2"]:
    """The first frame of each phone that is not silence, and the frame after its last."""
    starts, durations = phone_segments(units)
    return np.stack([starts, starts + durations], axis=1)[unit_phone(units[starts]) != SILENCE]


def word_spans(units: Int[np.ndarray, " frames"]) -> Int[np.ndarray, "words 2"]:
    """The same for each word. A partial path may end within its last one."""
    spans = phone_spans(units)
    begins = unit_place(units[spans[:, 0]]) & BEGINS_WORD > 0
    return np.stack([spans[begins, 0], spans[np.roll(begins, -1), 1]], axis=1)
