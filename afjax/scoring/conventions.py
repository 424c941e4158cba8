"""Evens out letter case and punctuation between transcripts, where no lexicon says how words are spelled."""

import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection

_APOSTROPHES = str.maketrans("’‘ʼ‐‑", "'''--")
SPOKEN_SIGNS = "%&#@§"
# Marks that plain transcripts use too, in words such as l' or in the symbols of phones.
_INCONCLUSIVE_MARKS = "'-_:/\\*{}[]"


def common_spelling(
    reference: Collection[str], hypothesis: Collection[str]
) -> Callable[[str], tuple[str, ...]]:
    """From the tokens of two sides, a function that gives the words that a token is compared as.

    Punctuation goes if either side is running text. Case stays only for words that the recogniser itself
    writes in two ways, and only if the reference has case to compare with.
    """
    running = [any(map(_is_punctuated, side)) for side in (reference, hypothesis)]

    def plain(token: str) -> str:
        return bare_word(token.translate(_APOSTROPHES)) if any(running) else token.translate(_APOSTROPHES)

    said, heard = ({plain(token) for token in side} for side in (reference, hypothesis))
    has_case = any(word != word.lower() for word in said) and any(word != word.upper() for word in said)
    forms = Counter(map(_folded, heard))
    cased = {word for word in heard if forms[_folded(word)] > 1} if has_case and not running[1] else set()
    unhyphenated = {_folded(w) for side in (said, heard) if not any("-" in w for w in side) for w in side}

    @functools.cache
    def spell(token: str) -> tuple[str, ...]:
        word = plain(token)
        word = word if word in cased else _folded(word)
        if any(running) and unhyphenated.issuperset(word.split("-")):
            return tuple(filter(None, word.split("-")))
        return tuple(filter(None, re.split("[—–，。、！？；]", word)))

    return spell


def bare_word(token: str, keep: str = "") -> str:
    """Without the punctuation at its ends, other than the marks to keep."""
    return token.strip("".join(c for c in token if _is_mark(c) and c not in keep))


def _is_mark(character: str) -> bool:
    # Square and curly brackets stay, so that the tag [noise] is not the word noise.
    return unicodedata.category(character)[0] == "P" and character not in SPOKEN_SIGNS + "[]{}"


def _is_punctuated(token: str) -> bool:
    ends = (token[:1] + token[-1:]).translate(_APOSTROPHES)
    return any(_is_mark(end) and end not in _INCONCLUSIVE_MARKS for end in ends)


def _folded(word: str) -> str:
    # Turkish İ lowers to i and a separate dot.
    return unicodedata.normalize("NFC", word.lower().replace("i\u0307", "i"))
