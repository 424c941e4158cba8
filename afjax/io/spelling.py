"""Brings the case and punctuation of transcripts and language models to the lexicon's spelling."""

import dataclasses
import functools
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from afjax.errors import InputError
from afjax.io.faults import STRICT, Faults, some
from afjax.io.gram_tables import respell
from afjax.io.lexicon import VARIANT_MARK
from afjax.io.options import StrPath
from afjax.io.utterances import Data
from afjax.lm.ngram import END, START, UNKNOWN, Ngram
from afjax.phonetics.lexicon import Lexicon
from afjax.scoring.conventions import SPOKEN_SIGNS

_TYPOGRAPHY = str.maketrans("’‘ʼ`´‐‑", "'''''--", "\u00ad\u200b\u200e\u200f\u2060")
_TAG = re.compile(r"<[^<>]+>|\[[^\[\]]+\]|\{[^{}]+\}|\+\+[^+]+\+\+")
# Thai, Lao, Myanmar, Khmer, kana and Han are written without spaces.
_UNSPACED = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]")
_MOST_MARKS_IN_WORD = 3  # at either end, as in 'em or u.s.
_LONGEST_UNSPACED_WORD = 24

Speller = Callable[[str], tuple[str, ...]]


def speller(words: Iterable[str]) -> Speller:
    """A function from a token of running text to the words, spelled as in `words`, that it stands for."""
    return functools.cache(_Spellings(words).spell)


def match_words(data: Data, lexicon: Lexicon) -> Data:
    """Respells the transcripts, and says what changed and which words the lexicon still lacks."""
    (matched,) = respell_transcripts([data], lexicon)
    report_missing([matched], lexicon)
    return matched


def respell_transcripts(splits: list[Data], lexicon: Lexicon, faults: Faults = STRICT) -> list[Data]:
    spell, changed = speller(lexicon.words), {}

    def respelled(tokens: tuple[str, ...] | None) -> tuple[str, ...] | None:
        changed.update({token: spell(token) for token in tokens or () if spell(token) != (token,)})
        return tokens and tuple(word for token in tokens for word in spell(token))

    matched = [
        Data(
            [dataclasses.replace(u, words=respelled(u.words)) for u in data.utterances],
            [s._replace(words=respelled(s.words)) for s in data.skipped],
        )
        for data in splits
    ]
    if changed:
        examples = some((f"'{old}' as '{' '.join(new)}'" for old, new in changed.items()), 3)
        faults.note(f"Transcripts are read in the lexicon's case and punctuation: {examples}.")
    return matched


def report_missing(splits: list[Data], lexicon: Lexicon, faults: Faults = STRICT) -> Counter[str]:
    """Counts and lists the words that the lexicon lacks."""
    spoken = [(word, u.text_place) for data in splits for u in data.utterances for word in u.words or ()]
    unknown = [(word, place) for word, place in spoken if word not in lexicon.words]
    missing = Counter(word for word, _ in unknown)
    if missing:
        listed = some((f"{word} ({count})" for word, count in missing.most_common()), 20)
        cause = f"{len(unknown):,} of {len(spoken):,} spoken words are not in the lexicon: {listed}"
        remedy = "Add them (`afjax g2p` can); until then they count as spoken noise."
        faults.warn("Words missing from the lexicon", InputError(cause, *unknown[0][1], remedy))
    return missing


def match_lm(lm: Ngram, lexicon: Lexicon, faults: Faults = STRICT, path: StrPath | None = None) -> Ngram:
    """Respells the language model, and says which words only one of the two has."""
    spell, markers = speller(lexicon.words), (START, END, UNKNOWN)

    def respelled(word: str) -> str:
        spelled = () if word in markers else spell(word)
        return spelled[0] if len(spelled) == 1 and spelled[0] in lexicon.words else word

    spellings = [respelled(word) for word in lm.vocabulary]
    changed = sum(old != new for old, new in zip(lm.vocabulary, spellings, strict=True))
    if changed:
        faults.note(f"{changed:,} words of the language model are read in the lexicon's spelling.")
    modelled = set(spellings).difference(markers)
    if modelled.isdisjoint(lexicon.words):
        cause = f"the language model ({some(sorted(modelled), 3)}) shares no word with the lexicon"
        raise InputError(cause, path, remedy="Pass a matching pair with --lm and --lexicon.")
    for words, where in (
        (modelled - lexicon.words.keys(), "language model but not in the lexicon"),
        (lexicon.words.keys() - modelled - set(markers), "lexicon but not in the language model"),
    ):
        if words:
            faults.note(f"Words in the {where} ({len(words):,}): {some(sorted(words))}.")
    return respell(lm, spellings)


def _is_mark(character: str) -> bool:
    punctuation = unicodedata.category(character)[0] == "P" or character in "`´|~<>\u200b"
    return punctuation and character not in SPOKEN_SIGNS


def _keys(word: str) -> tuple[str, ...]:
    """Ever looser forms of a word. The last ignores ß and the Turkish dots on i."""
    plain = word.translate(_TYPOGRAPHY)
    folded = plain.casefold().replace("i\u0307", "i").replace("ı", "i")
    return word, plain, plain.lower(), unicodedata.normalize("NFC", folded)


def _trimmings(token: str) -> Iterator[str]:
    """The token with ever more of the punctuation at its ends taken off."""
    left = sum(1 for _ in itertools.takewhile(_is_mark, token))
    right = sum(1 for _ in itertools.takewhile(_is_mark, reversed(token[left:])))
    kept = itertools.product(*(range(min(count, _MOST_MARKS_IN_WORD) + 1) for count in (left, right)))
    for before, after in sorted(kept, key=sum, reverse=True) if left < len(token) else ():
        yield token[left - before : len(token) - right + after]


class _Spellings:
    def __init__(self, words: Iterable[str]) -> None:
        self.words = dict.fromkeys(words)
        plain = [word for word in self.words if not _TAG.fullmatch(word)]
        upper, lower = sum(map(str.isupper, plain)), sum(map(str.islower, plain))
        self.case = str.upper if upper > lower else str.lower
        self.has_apostrophes = any("'" in word or "’" in word for word in plain)

    @functools.cached_property
    def tables(self) -> list[dict[str, str]]:
        # Where several words share a key, the one in the lexicon's usual case comes last and wins.
        ordered = sorted(self.words, key=lambda word: (word == self.case(word), word))
        return [dict(zip(keys, ordered, strict=True)) for keys in zip(*map(_keys, ordered), strict=True)]

    def find(self, token: str) -> str | None:
        return next((t[key] for t, key in zip(self.tables, _keys(token), strict=False) if key in t), None)

    def spell(self, token: str) -> tuple[str, ...]:
        if token in self.words:
            return (token,)
        if token.lower() in (START, END, "<sil>"):
            return ()
        forms = [token, VARIANT_MARK.sub("", token), *_trimmings(token)]
        if tag := next(filter(_TAG.fullmatch, forms), None):
            return (self.find(tag) or tag,)
        if word := next(filter(None, map(self.find, forms)), None):
            return (word,)
        return self._spell_parts(forms[-1])

    def _spell_parts(self, token: str) -> tuple[str, ...]:
        parts = ["".join(run) for mark, run in itertools.groupby(token, _is_mark) if not mark]
        if _UNSPACED.search(token):
            return tuple(word for part in parts for word in self._segment(part))
        plain = token.translate(_TYPOGRAPHY)
        if not parts or not plain:
            return ()
        return self._join_or_split(plain, parts) or (unicodedata.normalize("NFC", self.case(plain)),)

    def _join_or_split(self, plain: str, parts: list[str]) -> tuple[str, ...]:
        if re.search(r"\d\W\d", plain):  # 3.5 is neither 35 nor 3 5
            return ()
        # Nor is we're the same as were, unless the lexicon does without apostrophes.
        if not ("'" in plain and self.has_apostrophes) and (joined := self.find("".join(parts))):
            return (joined,)
        # An apostrophe stays with one of its sides, as in l'eau and John's.
        for pattern in (r"[-–—/,.;:!?…]+", r"(?<=')|-", r"(?=')|-"):
            pieces = re.split(pattern, plain)
            found = [word for word in map(self.find, pieces) if word]
            if len(found) == len(pieces):
                return tuple(found)
        return ()

    def _segment(self, text: str) -> Iterator[str]:
        """Takes the longest known word each time, and keeps what lies between them together."""
        start = position = 0
        while position < len(text):
            ends = range(min(position + _LONGEST_UNSPACED_WORD, len(text)), position, -1)
            end, word = next(((e, w) for e in ends if (w := self.find(text[position:e]))), (position + 1, ""))
            if word:
                yield from filter(None, (text[start:position], word))
                start = end
            position = end
        yield from filter(None, (text[start:],))
