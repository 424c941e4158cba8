"""Cuts unspaced IPA or spelling into phones, and puts the marks that stand alone onto their phones."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable

from afjax.phonetics import chart
from afjax.phonetics.alphabets import from_any
from afjax.phonetics.orthography import APOSTROPHES, HYPHENS, INVISIBLE
from afjax.phonetics.segments import STRESS_MARKS, parse

BOUNDARIES = HYPHENS + ".‿_=·"
GLOSS_MARKS = "~<>+="  # of reduplication, infixes, compounds and clitics
DOTTED_CIRCLE = "◌"  # what a diacritic stands on when it is shown alone
_TIES = "\u0361\u035c"
_PRENASALS = "ᵐⁿᵑᶮᶯ"
_AFFRICATE = re.compile("t[ʃɕʂ]|d[ʒʑʐ]|ʈʂ|ɖʐ")
_CLUSTER = re.compile("[kɡgpb][szʃʒ]|[sʃS][tkp]")  # a stop and a sibilant that make no affricate
_TONE = re.compile(f"[{chart.TONE_LETTERS}{''.join(chart.TONE_ACCENTS)}⁰¹²³⁴⁵⁶⁷⁸⁹0-9]+")
# Marks to Unicode that are sounds of their own: vowel signs, final nasals, and consonants below the line.
_SOUNDING_SIGN = re.compile(
    "VOWEL|SARA|MAI HAN-AKAT|ANUSVARA|VISARGA|TIPPI|CONSONANT|SUBJOINED|NIKAHIT|NIKHAHIT|REAHMUK|"
    "FATHA|DAMMA|KASRA|SUPERSCRIPT ALEF|POINT (HATAF|HIRIQ|TSERE|SEGOL|PATAH|QAMATS|HOLAM|QUBUTS|SHEVA)"
)
# Unicode puts the dagesh, the dots of shin and the shadda after the vowel, but they change the consonant.
_CONSONANT_SIGNS = "\u05bc\u05c1\u05c2\u0651"


def split_phones(text: str, affricates: bool = False) -> tuple[str, ...]:
    """Each letter with its marks is a phone. With `affricates`, tʃ and its like need no tie bar."""
    text = INVISIBLE.sub("", text)
    phones: list[str] = []
    waiting = ""  # marks that belong to the next letter
    for position, symbol in enumerate(text):
        before, after = text[position - 1 : position], text[position + 1 : position + 2]
        if symbol in BOUNDARIES:
            continue
        is_prefix = symbol in STRESS_MARKS or (symbol in _PRENASALS and after and after not in chart.VOWELS)
        is_tied = (before and before in _TIES) or (affricates and _AFFRICATE.fullmatch(before + symbol))
        if symbol in APOSTROPHES and not (phones and before not in BOUNDARIES and _is_consonant(phones[-1])):
            phones.append(symbol)  # a glottal stop, not the mark of an ejective
        elif is_prefix or (_is_mark(symbol) and not phones):
            waiting += symbol
        elif symbol in _CONSONANT_SIGNS and len(phones) > 1 and unicodedata.combining(phones[-1][0]):
            phones[-2] += symbol
        elif phones and (_is_mark(symbol) or is_tied):
            phones[-1] += symbol
        else:
            phones.append(waiting + symbol)
            waiting = ""
    return (*phones[:-1], phones[-1] + waiting) if phones else ()


def split_syllable(symbol: str) -> list[str]:
    """Parts the consonants from the vowels in IPA or SAMPA. An affricate or a diphthong stays one phone."""
    if symbol[:1] in ("ʲ", "ʷ") and from_any(symbol[1:]):  # it changes the consonant of the letter before
        return [symbol[0], *split_syllable(symbol[1:])]
    sounds = split_phones(symbol, affricates=True)
    if "".join(sounds) != symbol or not all(map(from_any, sounds)):
        return [symbol]
    phones: list[str] = []
    for has_vowel, group in itertools.groupby(sounds, lambda sound: is_vowel(from_any(sound))):
        run = list(group)
        text = "".join(run)
        is_cluster = not has_vowel and (_CLUSTER.match(text) or not (from_any(text) or text.isascii()))
        phones += run if is_cluster else [text]
    return phones


def is_vowel(phone: str) -> bool:
    """Whether a phone can bear stress and tone, as a vowel or a syllabic consonant can."""
    segment = parse(phone)
    return any(s.letter in chart.VOWELS or "\u0329" in s.marks for s in (segment.sounds if segment else ()))


def is_lone_mark(symbols: str) -> bool:
    """Stress, tone, length or a diacritic, without a letter to bear it."""
    marks = symbols.lstrip(DOTTED_CIRCLE)
    return bool(marks) and all(_is_mark(mark) and mark not in APOSTROPHES + "ˀˤ" for mark in marks)


def attach_marks(symbols: Iterable[str], is_mark: Callable[[str], bool] = is_lone_mark) -> tuple[str, ...]:
    """Stress goes to the next vowel, tone to the last vowel, and any other mark to the phone before it."""
    phones: list[str] = []
    stress = ""
    for symbol in symbols:
        mark = symbol.lstrip(DOTTED_CIRCLE)
        if not is_mark(symbol):
            stressed = stress and is_vowel(symbol) and symbol[0] not in STRESS_MARKS
            phones.append(stress + symbol if stressed else symbol)
            stress = "" if is_vowel(symbol) else stress
        elif mark in STRESS_MARKS:
            stress = mark
        elif phones:
            phones[_tone_bearer(phones) if _TONE.fullmatch(mark) else -1] += mark
        else:
            phones.append(symbol)
    return tuple(unicodedata.normalize("NFC", phone) for phone in phones)


def _tone_bearer(phones: list[str]) -> int:
    """The last vowel, unless it has its tone already: the consonant after it is then a syllable."""
    vowel = next((k for k in reversed(range(len(phones))) if is_vowel(phones[k])), -1)
    segment = parse(phones[vowel])
    return -1 if segment and segment.tone else vowel


def _is_consonant(phone: str) -> bool:
    return not is_vowel(phone) and phone not in APOSTROPHES


def _is_mark(symbol: str) -> bool:
    category = unicodedata.category(symbol)
    if category[0] == "M":
        return not _SOUNDING_SIGN.search(unicodedata.name(symbol, ""))
    return category in ("Lm", "Sk", "No") or symbol in APOSTROPHES + ":0123456789"
