"""Evens out letter case and punctuation between transcripts, where no lexicon says how words are spelled."""

import functools
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence

from afjax.phonetics import orthography
from afjax.phonetics.alphabets import from_any
from afjax.phonetics.orthography import APOSTROPHES, fold, is_punctuation, is_tag, lower, plain, split_words

_BRACKETS = "[]{}<>"  # they stay, so that the tag [noise] is not the word noise
# Marks that plain transcripts use too, in words such as l' or in the symbols of phones.
_INCONCLUSIVE_MARKS = "'-_:/\\*|~" + _BRACKETS
# As no name or address is written.
_SAMPA_WORD = re.compile(r"[a-z][A-Z](?![a-z]{3})|@(?!.*\.)|\w[{\\]|^\{\w+$|\?\w")
_SAMPA_SIGN = re.compile(r'[@{}?!|\\"%]')
_MOST, _MANY = 0.9, 0.2  # shares of the tokens


def are_phonetic(*sides: Sequence[str]) -> bool:
    """Whether tokens are phones, or words in SAMPA, whose signs and capitals are sounds of their own."""
    counts = Counter(token for side in sides for token in side if not is_tag(token))
    phones = {token: count for token, count in counts.items() if from_any(token)}
    if sum(phones.values()) >= _MOST * counts.total():
        letters = ("".join(filter(phones.__contains__, side)) for side in sides)
        return any(_SAMPA_SIGN.search(side) or side.lower() != side != side.upper() for side in letters)
    telling = ((side, list(filter(_SAMPA_WORD.search, filter(str.isascii, side)))) for side in sides)
    return any(len(set(own)) > 1 and len(own) >= _MANY * len(side) for side, own in telling)


def common_spelling(
    reference: Collection[str], hypothesis: Collection[str]
) -> Callable[[str], tuple[str, ...]]:
    """From the tokens of two sides, a function that gives the words that a token is compared as.

    Punctuation goes if either side is running text; but apostrophes at the edges of words are letters if
    both sides write them. Case stays only for words that the recogniser itself writes in two ways, and
    only if the reference has case to compare with.
    """
    sides = reference, hypothesis
    running = [any(map(_is_punctuated, side)) for side in sides]
    glottal = all(any(loses_apostrophe(token, split_words(token)) for token in side) for side in sides)
    glottal |= any(re.search(r"\b[ʼʻꞌ]|[ʼʻꞌ]\b", token) for side in sides for token in side)
    letters = _BRACKETS + (APOSTROPHES if glottal else "")

    def words(token: str) -> list[str]:
        parts = split_words(token, letters) if any(running) else re.split("[—–，。、！？；]", token)
        return list(filter(None, map(plain, map(orthography.without_ligatures, parts))))

    said, heard = ({word for token in side for word in words(token)} for side in sides)
    dotless = orthography.has_dotless_i(said | heard)
    in_capitals = {lower(word, dotless) for word in said | heard if word.isupper()}

    def caseless(word: str) -> str:
        return fold(word, dotless) if fold(word, dotless) in in_capitals else lower(word, dotless)

    has_case = any(word != word.lower() for word in said) and any(word != word.upper() for word in said)
    forms = Counter(lower(word, dotless) for word in heard)
    cased = {w for w in heard if forms[lower(w, dotless)] > 1} if has_case and not running[1] else set()
    unhyphenated = {caseless(w) for side in (said, heard) if not any("-" in w for w in side) for w in side}

    def parts(word: str) -> list[str]:
        word = word if word in cased else caseless(word)
        return word.split("-") if any(running) and unhyphenated.issuperset(word.split("-")) else [word]

    return functools.cache(lambda token: tuple(part for word in words(token) for part in parts(word)))


def loses_apostrophe(token: str, words: Sequence[str]) -> bool:
    """Whether one at the edge of a word in the token is missing from what the token is read as."""
    written = split_words(plain(token), "'")
    at_edges = any(word[0] == "'" or word[-1] == "'" for word in written)
    return at_edges and "".join(written).count("'") > plain("".join(words)).count("'")


def _is_punctuated(token: str) -> bool:
    ends = plain(token)[:1] + plain(token)[-1:]
    return any(is_punctuation(end) and end not in _INCONCLUSIVE_MARKS for end in ends)
