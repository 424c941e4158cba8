"""What to look for: a word or phrase, IPA between slashes, or features such as [NASAL][PLOSIVE & VOICED]."""

import itertools
import logging
import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from afjax.errors import InputError
from afjax.hmm.phones import PAUSES, Phones
from afjax.io.words.speller import Speller
from afjax.phonetics.features import feature_table, features_of
from afjax.phonetics.lexicon import Lexicon
from afjax.phonetics.nearest import nearest_phone
from afjax.phonetics.segments import acoustic_identity, parse
from afjax.phonetics.splitting import split_phones

MOST_VARIANTS = 16
MOST_PLACES = 80
TONES = {"": "", "TONAL1": "˥", "TONAL2": "˧˥", "TONAL3": "˩", "TONAL4": "˥˩", "TONAL5": "˧"}

logger = logging.getLogger(__name__)


class Place(NamedTuple):
    phones: tuple[int, ...]  # any of these
    may_pause: bool = False  # after it
    tones: tuple[int, ...] = ()  # places in `TONES`, any of which the tracks must hear in it


Pattern = tuple[Place, ...]


def _matching(definition: str, ipa: Collection[str]) -> np.ndarray:
    return feature_table(list(ipa), ["this query"], {"this query": definition})[:, 0]


def _phones_matching(definition: str, phones: Phones) -> tuple[int, ...]:
    return tuple((PAUSES + np.flatnonzero(_matching(definition, phones.ipa[PAUSES:]))).tolist())


def _toned(ipa: str, tone: str) -> str:
    segment = parse(ipa)
    return str(segment._replace(tone=tone)) if segment and "SYLLABIC" in features_of(ipa) else ipa


def _is_tracked(named: set[str], tracked: Collection[str]) -> bool:
    """Whether tones are `named` that the tracks can hear. Phones that differ only in tone score alike."""
    if deaf := sorted(named.difference(tracked)):
        logger.warning("The model has no track of %s, so the hits may have any tone.", " or ".join(deaf))
    return bool(named) and not deaf


def _of_definition(definition: str, phones: Phones, tracked: Collection[str]) -> Place:
    if not _is_tracked({*re.findall(r"TONAL\d", definition)}, tracked):
        return Place(_phones_matching(definition, phones))
    has = np.array([_matching(definition, [_toned(p, tone) for p in phones.ipa]) for tone in TONES.values()])
    members, tones = (tuple(np.flatnonzero(has.any(axis)).tolist()) for axis in (0, 1))
    return Place(members, tones=tones)


def _of_sound(ipa: str, phones: Phones, tracked: Collection[str]) -> Place:
    if not _is_tracked(named := TONES.keys() & features_of(ipa), tracked):
        return Place(_phones_like(ipa, phones))
    return Place(_phones_like(acoustic_identity(ipa), phones), tones=tuple(map([*TONES].index, named)))


def _phones_like(ipa: str, phones: Phones) -> tuple[int, ...]:
    """The phones of that sound, with any stress or tone that it does not state, or else the nearest."""
    known = [sound for sound in phones.ipa[PAUSES:] if features_of(sound)]
    if not known or not features_of(ipa):
        raise InputError(f"the model has nothing like the sound {ipa!r}", remedy="Write it in IPA.")
    return _phones_matching(f"{{{ipa}}}", phones) or (phones.ipa.index(nearest_phone(ipa, known)),)


def _of_features(text: str, phones: Phones, tracked: Collection[str]) -> Pattern:
    if not re.fullmatch(r"(\[[^\[\]]+\]\s*)+", text):
        raise InputError("its brackets don't match", remedy="Write a pair for each phone: [NASAL][VOWEL].")
    places = []
    for definition in re.findall(r"\[(.*?)\]", text):
        written = definition if "{" in definition else definition.upper()
        places.append(_of_definition(written, phones, tracked))
        if not places[-1].phones:
            raise InputError(f"no phone of the language is [{definition}]")
    return tuple(places)


def _phrase(words: list[list[Place]]) -> Pattern:
    return tuple(
        place._replace(may_pause=index == len(word) - 1 and number < len(words) - 1)
        for number, word in enumerate(words)
        for index, place in enumerate(word)
    )


def _of_ipa(text: str, phones: Phones, tracked: Collection[str]) -> Pattern:
    """The pattern of IPA. Letters are joined where the language has them as one phone, as tʃ may be."""
    words = []
    for word in text.split():
        sounds: list[str] = []
        for sound in split_phones(word):
            both = "".join(sounds[-1:]) + sound
            joins = sounds and features_of(both) and _phones_matching(f"{{{both}}}", phones)
            sounds.append(sounds.pop() + sound if joins else sound)
        words.append([_of_sound(sound, phones, tracked) for sound in sounds])
    return _phrase(words)


def _of_words(text: str, phones: Phones, lexicon: Lexicon, speller: Speller) -> list[Pattern]:
    words = speller.sentence(text.split())
    lexicon = lexicon.with_words(words)
    if unknown := [word for word in words if word not in lexicon.words]:
        remedy = "Add it with --lexicon, or write its IPA between slashes."
        raise InputError(f"the model has no pronunciation of {unknown[0]!r}", remedy=remedy)

    def place(name: str) -> Place:
        is_known = name in phones.names
        return Place((phones.names.index(name),) if is_known else _phones_like(lexicon.ipa[name], phones))

    variants = itertools.islice(itertools.product(*(lexicon.words[word] for word in words)), MOST_VARIANTS)
    return [_phrase([list(map(place, each.phones)) for each in variant]) for variant in variants]


def patterns_of(
    query: str, phones: Phones, lexicon: Lexicon, speller: Speller, tracked: Collection[str] = ()
) -> list[Pattern]:
    """A query as a sequence of sets of phones, for each way to say it. Some tones may be `tracked`."""
    text = query.strip()
    if text.startswith("["):
        patterns = [_of_features(text, phones, tracked)]
    elif len(text) > 1 and text[0] == text[-1] == "/":
        patterns = [_of_ipa(text[1:-1], phones, tracked)]
    else:
        patterns = _of_words(text, phones, lexicon, speller)
    if not all(0 < len(pattern) <= MOST_PLACES for pattern in patterns):
        raise InputError(f"a query needs from 1 to {MOST_PLACES} phones")
    return patterns
