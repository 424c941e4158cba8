"""Reads one phone, written in IPA, into its letters, diacritics, stress and tone."""

import functools
import re
import unicodedata
from typing import NamedTuple

from afjax.phonetics import chart

STRESS_MARKS = "ˈˌ"
# Down- and upstep, syllable and clitic boundaries: like stress and tone, they leave the sound as it is.
_PROSODY_MARKS = "ꜜꜛ.-"
_RAISED_DIGITS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_MARK_ORDER = {mark: rank for rank, mark in enumerate(chart.DIACRITICS)}
_SOUND = re.compile(
    f"([{''.join(chart.PREFIXES)}]*)([{''.join(chart.CONSONANTS | chart.VOWELS)}])"
    f"([{''.join(chart.DIACRITICS)}]*)"
)
# Americanist letters, whose accents are not IPA diacritics; and the one IPA letter that Unicode decomposes.
_ACCENTED_LETTERS = {"š": "ʃ", "ž": "ʒ", "č": "tʃ", "ǰ": "dʒ", "ñ": "ɲ", "ç": "ç"}


class Sound(NamedTuple):
    prefix: str
    letter: str
    marks: str


class Segment(NamedTuple):
    """One phone. An affricate, a diphthong or a double articulation has several sounds."""

    sounds: tuple[Sound, ...]
    stress: str
    tone: str  # Chao letters, or one raised digit for a tone that is only numbered
    prosody: str

    def __str__(self) -> str:
        sounds = "".join("".join(sound) for sound in self.sounds).replace("ə˞", "ɚ").replace("ɜ˞", "ɝ")
        return unicodedata.normalize("NFC", self.stress + sounds + self.tone + self.prosody)


@functools.cache
def parse(ipa: str) -> Segment | None:
    """The sounds, stress and tone of one phone; None unless every symbol is understood."""
    text = _standard_symbols(ipa)
    stress, text = _take(STRESS_MARKS, text)
    prosody, text = _take(_PROSODY_MARKS, text)
    tones, text = _take(chart.TONE_LETTERS + "".join(chart.TONE_ACCENTS), text)
    digits, text = _take(_RAISED_DIGITS, text)
    tone = "".join(chart.TONE_ACCENTS.get(mark, mark) for mark in tones) + _digits_as_tone(digits)
    matches = list(_SOUND.finditer(text))
    if not text or "".join(match[0] for match in matches) != text or len(stress) > 1:
        return None
    sounds = (Sound(m[1], m[2], "".join(sorted(m[3], key=_MARK_ORDER.__getitem__))) for m in matches)
    return Segment(tuple(sounds), stress, tone, prosody)


def acoustic_identity(ipa: str) -> str:
    """The phone `ipa`, normalised, without stress and tone; or "". Phones of one identity share an HMM."""
    segment = parse(ipa)
    return str(Segment(segment.sounds, "", "", "")) if segment else ""


def tone_number(tone: str) -> int | None:
    """Classes a tone as Mandarin's are numbered: high, rising, low or dipping, falling, mid or neutral."""
    levels = [chart.TONE_LETTERS.index(mark) + 1 for mark in tone if mark in chart.TONE_LETTERS]
    if not levels:
        return (_RAISED_DIGITS.index(tone) or 5) if len(tone) == 1 else None
    first, last = levels[0], levels[-1]
    if max(levels) <= 2 or min(levels) < min(first, last):
        return 3
    if last < max(levels):
        return 4
    if first < last:
        return 2
    return 1 if first >= 4 else 5


def _standard_symbols(ipa: str) -> str:
    text = unicodedata.normalize("NFD", ipa)
    for accented, letter in _ACCENTED_LETTERS.items():
        text = text.replace(unicodedata.normalize("NFD", accented), letter)
    # An apostrophe marks stress before a sound and an ejective after it.
    text = re.sub("^['’]", "ˈ", re.sub("^,", "ˌ", text)).replace("||", "ǁ")
    text = text.translate(str.maketrans(chart.VARIANTS))
    return text.translate(str.maketrans("0123456789", _RAISED_DIGITS))


def _take(symbols: str, text: str) -> tuple[str, str]:
    return "".join(c for c in text if c in symbols), "".join(c for c in text if c not in symbols)


def _digits_as_tone(digits: str) -> str:
    """Several digits are pitch levels, as in 214; one alone numbers a tone."""
    if len(digits) < 2:
        return digits
    return digits.translate(str.maketrans(_RAISED_DIGITS[1:6], chart.TONE_LETTERS))
