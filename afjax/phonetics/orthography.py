"""How words are written: their case, their apostrophes, and the punctuation around them."""

import itertools
import re
import unicodedata
from collections.abc import Iterable

APOSTROPHES = "'’‘ʼʻꞌ`´"
HYPHENS = "-‐‑"
# Joiners, soft hyphens, marks of direction and variation selectors; and the tatweel, which stretches a line.
INVISIBLE = re.compile(
    "[\u00ad\u034f\u061c\u0640\u180b-\u180f\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufe00-\ufe0f]"
)
# Thai, Lao, Myanmar, Khmer, kana and Han are written without spaces.
UNSPACED = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]")

_TAG = re.compile(r"<[^<>]+>|\[[^\[\]]+\]|\{[^{}]+\}|\+\+[^+]+\+\+|\(\([^()]*\)\)")
_SPOKEN_SIGNS = "%&#@§"
_JOINING = re.compile(f"[{APOSTROPHES}]*[{HYPHENS}]?[{APOSTROPHES}]*|[_.:·‿׳״־~]")
_TYPOGRAPHY = str.maketrans(dict.fromkeys(APOSTROPHES, "'") | dict.fromkeys(HYPHENS, "-"))
_LIGATURE_FORMS = ("<compat>", "<isolated>", "<initial>", "<medial>", "<final>")
_LIGATURES = str.maketrans(
    {"œ": "oe", "Œ": "OE", "\u05f0": "\u05d5" * 2, "\u05f1": "\u05d5\u05d9", "\u05f2": "\u05d9" * 2}
)
_GREEK_ACCENTS = str.maketrans("ΆΈΉΊΌΎΏ", "ΑΕΗΙΟΥΩ")
_LEAST_DOTLESS_SHARE = 0.02  # below it, the words with ı are foreign names


def has_dotless_i(words: Iterable[str]) -> bool:
    """Whether I is the capital of ı, and İ that of i, as in Turkish."""
    with_i = [word for word in set(words) if re.search("[iIıİ]", word)]
    return sum("ı" in word or "İ" in word for word in with_i) > _LEAST_DOTLESS_SHARE * len(with_i)


def lower(word: str, dotless: bool = False) -> str:
    small = (word.replace("I", "ı") if dotless else word).lower()
    return unicodedata.normalize("NFC", small.replace("i\u0307", "i"))


def upper(word: str, dotless: bool = False) -> str:
    return unicodedata.normalize("NFC", (word.replace("i", "İ") if dotless else word).upper())


def fold(word: str, dotless: bool = False) -> str:
    """What is left of a word once it is written in capitals, which lose ß and the Greek accents."""
    return lower(upper(word, dotless).replace("ẞ", "SS").translate(_GREEK_ACCENTS), dotless)


def plain(word: str) -> str:
    """With one kind of apostrophe, one kind of hyphen, and nothing invisible."""
    return INVISIBLE.sub("", word).translate(_TYPOGRAPHY)


def without_ligatures(word: str) -> str:
    """With the letters that each ligature joins. Raised letters and the like mean other sounds, and stay."""
    joined = {c for c in word if c.isalpha() and unicodedata.decomposition(c).startswith(_LIGATURE_FORMS)}
    letters = (unicodedata.normalize("NFKC", c) if c in joined else c for c in word)
    return "".join(letters).translate(_LIGATURES)


def is_tag(token: str) -> bool:
    """Such as [noise] or <unk>, which is not spelled as it sounds."""
    return bool(_TAG.fullmatch(token))


def is_punctuation(character: str) -> bool:
    is_mark = unicodedata.category(character)[0] == "P" or character in "`´|~<>\u200b"
    return is_mark and character not in _SPOKEN_SIGNS


def split_words(token: str, letters: str = "", joining: str = "") -> list[str]:
    """The words and tags in running text between two spaces.

    Punctuation parts words, other than `letters`, and what joins the parts of a word: a hyphen, an
    apostrophe, the marks in u.s, ka:la or 1,000, and those of `joining`.
    """
    words: list[str] = []
    for text, tag in itertools.zip_longest(_TAG.split(token), _TAG.findall(token), fillvalue=""):
        within = rf"[^\W\d]{re.escape(tag)}|(?=<\w{{,3}}>\w){re.escape(tag)}"  # fo[ur], <um>alis
        if tag and re.search(within, token):
            return _split_untagged(token, letters + tag[0] + tag[-1], joining)
        words += [*_split_untagged(text, letters, joining), *filter(None, [tag])]
    return words


def _split_untagged(text: str, letters: str, joining: str) -> list[str]:
    def parts_words(character: str) -> bool:
        return is_punctuation(character) and character not in letters

    runs = ["", *("".join(run) for _, run in itertools.groupby(text, parts_words)), ""]
    words = [""]
    for before, run, after in zip(runs, runs[1:], runs[2:], strict=False):
        if not parts_words(run[0]) or (before and after and _joins(before[-1], run, after[0], joining)):
            words[-1] += run
        else:
            words.append("")
    return [word for word in words if not all(map(is_punctuation, plain(word)))]


def _joins(before: str, marks: str, after: str, joining: str) -> bool:
    if before.isdigit() and after.isdigit() and marks in (",", "/"):
        return True
    if marks in ".:!?" and before.islower() and after.isupper():  # a sentence ends, and its space is lost
        return False
    return bool(_JOINING.fullmatch(marks)) or (len(marks) == 1 and marks in joining)
