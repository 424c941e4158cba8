"""Pronunciations for a word list: by espeak-ng, by a table of letters, or as the letters themselves."""

import difflib
import logging
import re
import unicodedata
from collections.abc import Mapping, Sequence

from afjax.errors import InputError
from afjax.io.faults import some
from afjax.phonetics import chart
from afjax.phonetics.alphabets import to_ipa
from afjax.phonetics.lexicon import Lexicon, Pronunciation
from afjax.phonetics.segments import STRESS_MARKS

logger = logging.getLogger(__name__)

Phones = tuple[str, ...]

_OTHER_WAYS = "--table and --letters need no espeak-ng."
_TIES = "\u0361\u035c"
_BOUNDARIES = "-‐.‿_"


def by_espeak(words: Sequence[str], language: str, stress: bool = False) -> Lexicon:
    try:
        from phonemizer.backend import EspeakBackend
        from phonemizer.separator import Separator
    except ImportError as error:
        remedy = f"Run `pip install 'afjax[g2p]'`, and install espeak-ng. {_OTHER_WAYS}"
        raise InputError("phonemizer is not installed", remedy=remedy) from error
    if not EspeakBackend.is_available():
        remedy = f"Run `apt install espeak-ng` or `brew install espeak-ng`. {_OTHER_WAYS}"
        raise InputError("espeak-ng is not installed", remedy=remedy)
    voice = _voice(language, list(EspeakBackend.supported_languages()))
    backend = EspeakBackend(voice, with_stress=stress, language_switch="remove-flags")
    # espeak-ng spells a short word in capitals out letter by letter.
    spoken = backend.phonemize([word.lower() for word in words], Separator(phone=" ", word="\t"), strip=True)
    return _lexicon({word: tuple(phones.split()) for word, phones in zip(words, spoken, strict=True)})


def by_table(words: Sequence[str], table: Mapping[str, Phones]) -> Lexicon:
    """Reads each word from the left, taking the longest letters that the table has."""
    rules = (
        dict.fromkeys(_BOUNDARIES, ()) | {letters.lower(): table[letters] for letters in table} | dict(table)
    )
    pattern = re.compile("|".join(map(re.escape, sorted(rules, key=len, reverse=True))))
    named = set("".join(table))
    pronunciations, lacking = {}, set[str]()
    for word in words:
        # Case is kept only for the capitals that the table itself names.
        spelling = "".join(c if c in named else c.lower() for c in word)
        uncovered = pattern.sub("", spelling)
        lacking.update(uncovered)
        phones = tuple(phone for letters in pattern.findall(spelling) for phone in rules[letters])
        pronunciations[word] = () if uncovered else phones
    if lacking:
        logger.warning("The table lacks these letters: %s", some(sorted(lacking), 40))
    return _lexicon(pronunciations)


def by_letters(words: Sequence[str]) -> Lexicon:
    """Each letter with its marks is a phone, so a word list written in IPA gives its own pronunciations."""
    return _lexicon({word: _letters(unicodedata.normalize("NFC", word.lower())) for word in words})


def _voice(language: str, voices: list[str]) -> str:
    name = language.lower().replace("_", "-")
    name = {"en": "en-us", "fr": "fr-fr", "zh": "cmn"}.get(name, name)
    if name not in voices:
        close = difflib.get_close_matches(name, voices)
        hint = f"Did you mean {' or '.join(close)}? " if close else ""
        remedy = f"{hint}`espeak-ng --voices` lists its languages; {_OTHER_WAYS}"
        raise InputError(f"espeak-ng has no language '{language}'", remedy=remedy)
    return name


def _letters(word: str) -> Phones:
    phones: list[str] = []
    waiting = ""  # marks that belong to the next letter
    for position, symbol in enumerate(word):
        prenasal = symbol in "ᵐⁿᵑᶮᶯ" and word[position + 1 : position + 2] not in {"", *chart.VOWELS}
        if symbol in _BOUNDARIES:
            continue
        if symbol in STRESS_MARKS or prenasal or (_is_mark(symbol) and not phones):
            waiting += symbol
        elif _is_mark(symbol) or (phones and phones[-1][-1] in _TIES):
            phones[-1] += symbol
        else:
            phones.append(waiting + symbol)
            waiting = ""
    return tuple([*phones[:-1], phones[-1] + waiting] if phones else ())


def _is_mark(symbol: str) -> bool:
    # Vowel signs of Indic scripts are marks to Unicode, but sounds of their own.
    is_accent = "\u0300" <= symbol <= "\u036f" or "\u1dc0" <= symbol <= "\u1dff"
    return is_accent or unicodedata.category(symbol) in ("Lm", "Sk", "No") or symbol in "'’:0123456789"


def _lexicon(pronunciations: Mapping[str, Phones]) -> Lexicon:
    words: dict[str, tuple[Pronunciation, ...]]
    words = {word: (Pronunciation(phones),) for word, phones in pronunciations.items() if phones}
    if not words:
        raise InputError("no word got a pronunciation", remedy="Check that the language or table fits them.")
    if failed := [word for word in pronunciations if word not in words]:
        logger.warning("%d words got no pronunciation, and are left out: %s", len(failed), some(failed, 20))
    ipa = to_ipa((phone for phones in pronunciations.values() for phone in phones), "ipa")
    if unknown := [phone for phone in ipa if not ipa[phone]]:
        logger.warning(
            "These phones are not IPA; give their IPA by --phone_map in training: %s", some(unknown, 40)
        )
    return Lexicon(words, ipa)
