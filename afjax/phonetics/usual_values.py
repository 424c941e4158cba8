"""A table in which each letter is a phone, with features guessed from how it sounds in most languages."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection

from afjax.phonetics import chart
from afjax.phonetics.alphabets import pairs
from afjax.phonetics.articulation import normalise
from afjax.phonetics.orthography import APOSTROPHES
from afjax.phonetics.segments import acoustic_identity

_VALUES = dict.fromkeys(APOSTROPHES, "ʔ") | pairs(
    "ä æ  ö ø  ü y  å ɔ  õ ɤ  ë ə  ï ɨ  ı ɯ  ă ə  ơ ɤ  ư ɯ  ẹ ɛ  ọ ɔ  ị ɪ  ụ ʊ  ß s  þ θ  đ ɗ  ğ ɣ  ş ʃ  ș ʃ "
    "ṣ ʂ  ț ts  ć tɕ  ś ɕ  ź ʑ  ż ʐ  ř r̝  ň ɲ  ť c  ď ɟ  ṭ ʈ  ḍ ɖ  ṇ ɳ  ṅ ŋ  ḥ ħ  ƴ ʄ  ω ɔ  η i  υ ʊ  ς s "
    "е e  х x  й j  ы ɨ  щ ɕ  ъ ə  ё o  ю u  я a  ә æ  ө ø  ү y  ң ŋ  қ q  ғ ʁ "
    "\u0639 ʕ  \u062d ħ  \u0621 ʔ  \u05e2 ʕ  \u05d0 ʔ"
)
# Unicode names most letters by their sound, in English spelling: KHA, GHAIN, VOWEL SIGN AA.
_NAME = re.compile(
    r"(?:LETTER|CHARACTER|SIGN|POINT) (?:(?:SMALL|CAPITAL|FINAL|SHORT|OPEN|TURNED|VOCALIC|SARA) )*"
    r"(?:E(?=[LMNRSF]\b))?([^AEIOU\W]+|AA|II|UU|[AEIOU])"
)
_SPELLINGS = pairs("sh ʃ  ch tʃ  zh ʒ  ng ŋ  ny ɲ  j dʒ  y j  tt ʈ  dd ɖ")
_KEEPS_APART = "˭"  # it changes no feature
_TONES = re.compile(f"[{''.join(chart.TONE_ACCENTS)}{chart.TONE_LETTERS}0-9⁰¹²³⁴⁵⁶⁷⁸⁹]")


def usual_value(letter: str) -> str:
    """The IPA of a letter with its marks, or "" if nothing can be guessed."""
    bare, tone = _without_tone(letter), "".join(_TONES.findall(unicodedata.normalize("NFD", letter)))
    first, *marks = list(bare if bare[:1] in _VALUES else unicodedata.normalize("NFD", bare or "?"))
    sound = _VALUES.get(first) or normalise(first) or _by_name(first)
    guesses = [] if letter in _VALUES or bare in _VALUES else [letter]
    guesses += [_VALUES.get(letter, ""), sound + "".join(marks) + tone, sound + tone, sound]
    return next(filter(None, map(normalise, guesses)), "") if bare else ""


def usual_values(words: Collection[tuple[str, ...]]) -> dict[str, str]:
    """The IPA for the letters of these words. Two letters share an HMM only if they differ in tone alone."""
    counts = Counter(letter for word in words for letter in word)
    values = {letter: usual_value(letter) for letter in counts}
    if _is_glide("y", words, values):
        values |= {"y": "j"} | ({"j": "dʒ"} if "j" in values else {})
    # A macron marks length, unless other accents show that accents are tones.
    if set(_TONES.findall(unicodedata.normalize("NFD", "".join(counts)))) == {"\u0304"}:
        values = {letter: normalise(ipa.replace("˧", "ː")) for letter, ipa in values.items()}
    owners: dict[str, str] = {}
    for letter, _ in counts.most_common():
        owner = letter if letter in _VALUES or "ː" in values[letter] else _without_tone(letter)
        while values[letter] and owners.setdefault(acoustic_identity(values[letter]), owner) != owner:
            values[letter] = normalise(values[letter] + _KEEPS_APART)
    return values


def _without_tone(letter: str) -> str:
    return unicodedata.normalize("NFC", _TONES.sub("", unicodedata.normalize("NFD", letter)))


def _by_name(letter: str) -> str:
    match = _NAME.search(unicodedata.name(letter, ""))
    spelling = match[1].lower() if match else ""
    guesses = (normalise(_SPELLINGS.get(spelling[:k], spelling[:k])) for k in (3, 2, 1))
    return next(filter(None, guesses), "")


def _is_glide(letter: str, words: Collection[tuple[str, ...]], values: dict[str, str]) -> bool:
    """Whether a vowel mostly follows it."""
    after = [(*word, "")[k + 1] for word in words for k in range(len(word)) if word[k] == letter]
    sounds = (unicodedata.normalize("NFD", values.get(each) or " ")[0] for each in after)
    return 2 * sum(sound in chart.VOWELS for sound in sounds) > len(after)
