"""Pronunciations for a word list: by espeak-ng, by a table of letters, or as the letters themselves."""

import difflib
import logging
import re
from collections.abc import Container, Mapping, Sequence

from afjax.errors import InputError
from afjax.io.faults import some, with_counts
from afjax.phonetics.alphabets import to_ipa
from afjax.phonetics.letters import Letters
from afjax.phonetics.lexicon import Lexicon, Pronunciation
from afjax.phonetics.orthography import APOSTROPHES, has_dotless_i, lower

logger = logging.getLogger(__name__)

_OTHER_WAYS = "--table and --letters need no espeak-ng."
_VOICES = {"en": "en-us", "fr": "fr-fr", "zh": "cmn"}
# The voice cmn turns characters into pinyin, and then reads that as English.
_SECOND_VOICES = {"cmn": "cmn-latn-pinyin"}
_SWITCH = re.compile(r"\(([a-z]+)[-a-z0-9]*\)")


def by_espeak(words: Sequence[str], language: str, stress: bool = False) -> Lexicon:
    """Words that espeak-ng reads in another language are left out."""
    voices, name = _voices(), language.lower().replace("_", "-")
    if (voice := _VOICES.get(name, name)) not in voices:
        close = " or ".join(difflib.get_close_matches(voice, voices))
        remedy = f"{close and f'Did you mean {close}? '}`espeak-ng --voices` lists them; {_OTHER_WAYS}"
        raise InputError(f"espeak-ng has no language '{language}'", remedy=remedy)
    spoken = _speak(words, voice, stress)
    if _SECOND_VOICES.get(voice) in voices:
        spoken |= _speak([w for w in words if _SWITCH.search(spoken[w])], _SECOND_VOICES[voice], stress)
    if foreign := [word for word in words if _SWITCH.search(spoken[word])]:
        to_english = any("en" in _SWITCH.findall(spoken[word]) for word in foreign)
        cause = f"espeak-ng switched to {'English' if to_english else 'another language'}"
        remedy = f"Write their phones by hand, or choose another --language. {_OTHER_WAYS}"
        if not any(spoken[word].strip() for word in spoken.keys() - foreign):
            raise InputError(f"{cause} for every word, such as {some(foreign, 3)}", remedy=remedy)
        logger.warning("%s for %d words, left out: %s. %s", cause, len(foreign), ", ".join(foreign), remedy)
    return _lexicon({w: tuple(spoken[w].split()) for w in words if not _SWITCH.search(spoken[w])})


def by_letters(words: Sequence[str], letters: Letters) -> Lexicon:
    """Words with a letter that the table lacks are left out."""
    if lacking := letters.lacking(words):
        logger.warning("The table lacks these letters: %s", with_counts(lacking, 40))
    pronunciations = {word: () if letters.lacking([word]) else letters.pronounce(word) for word in words}
    return _lexicon(pronunciations, warned=letters.ipa)


def _voices() -> list[str]:
    try:
        from phonemizer.backend import EspeakBackend
    except ImportError as error:
        remedy = f"Run `pip install 'afjax[g2p]'`, and install espeak-ng. {_OTHER_WAYS}"
        raise InputError("phonemizer is not installed", remedy=remedy) from error
    if not EspeakBackend.is_available():
        remedy = f"Run `apt install espeak-ng` or `brew install espeak-ng`. {_OTHER_WAYS}"
        raise InputError("espeak-ng is not installed", remedy=remedy)
    return list(EspeakBackend.supported_languages())


def _speak(words: Sequence[str], voice: str, stress: bool) -> dict[str, str]:
    """Spaced phones, with a mark such as (en) where the language changes."""
    from phonemizer.backend import EspeakBackend
    from phonemizer.separator import Separator

    quiet = logging.Logger("phonemizer", logging.ERROR)
    backend = EspeakBackend(voice, with_stress=stress, language_switch="keep-flags", logger=quiet)
    # espeak-ng spells a short word in capitals out letter by letter.
    dotless = voice in ("tr", "az") or has_dotless_i(words)
    separator = Separator(phone=" ", word="\t")
    spoken = backend.phonemize([lower(word, dotless) for word in words], separator, strip=True)
    return dict(zip(words, spoken, strict=True))


def _lexicon(pronunciations: Mapping[str, tuple[str, ...]], warned: Container[str] = ()) -> Lexicon:
    words: dict[str, tuple[Pronunciation, ...]]
    words = {word: (Pronunciation(phones),) for word, phones in pronunciations.items() if phones}
    if not words:
        raise InputError("no word got a pronunciation", remedy="Check that the language or table fits them.")
    if failed := [word for word in pronunciations if word not in words]:
        logger.warning("%d words got no phones, and are left out: %s", len(failed), ", ".join(failed))
    ipa = to_ipa((phone for phones in pronunciations.values() for phone in phones), "ipa")
    if unknown := [p for p in ipa if not ipa[p] and p not in APOSTROPHES and p not in warned]:
        logger.warning("These phones are not IPA; in training, --phone_map gives it: %s", some(unknown, 40))
    return Lexicon(words, ipa)
