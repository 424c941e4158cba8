"""Finds a lexicon's words in running text, whatever its case and punctuation."""

import functools
import itertools
import re
from collections.abc import Iterable, Iterator

from afjax.io.formats.lexicon import VARIANT_MARK
from afjax.lm.ngram import END, START
from afjax.phonetics import orthography
from afjax.phonetics.letters import Letters
from afjax.phonetics.lexicon import Lexicon
from afjax.phonetics.orthography import UNSPACED, is_punctuation, is_tag, split_words

_PHRASE_END = re.compile(r"(?<=\S)[#§‖]+(?=\W*$)")
_MOST_MARKS_IN_WORD = 3  # at either end, as in 'em or u.s.
_LONGEST_UNSPACED_WORD = 24


class Speller:
    """Called with a token, it gives the words, spelled as in `words`, that the token stands for.

    `letters` says which punctuation marks are letters, and `text` helps to tell how I is lowered.
    """

    def __init__(
        self,
        words: Iterable[str],
        letters: Letters | None = None,
        phrases: Iterable[str] = (),
        text: Iterable[str] = (),
    ) -> None:
        self.words, self.has_table = dict.fromkeys(words), letters is not None
        self.letters, text = letters or Letters(), list(text)
        if not self.letters.dotless:
            self.letters = self.letters.for_text([*self.words, *text])
        untagged = [word for word in self.words or text if not is_tag(word)]
        self.in_capitals = sum(map(str.isupper, untagged)) > sum(map(str.islower, untagged))
        self.has_apostrophes = any("'" in word or "’" in word for word in untagged)
        self.spelled: dict[str, tuple[str, ...]] = {}
        self.new_words: dict[str, str] = {}  # the first spelling of each, by its plain form
        self.phrases = {self._phrase_key(self._each(p.split())): p.replace(" ", "_") for p in phrases}
        self.longest_phrase = max(map(len, self.phrases), default=0)

    @classmethod
    def of(cls, lexicon: Lexicon, text: Iterable[str] = ()) -> "Speller":
        return cls(lexicon.words, lexicon.letters, lexicon.phrases, text)

    def __call__(self, token: str) -> tuple[str, ...]:
        if token not in self.spelled:
            self.spelled[token] = self._spell(token)
        return self.spelled[token]

    def sentence(self, tokens: Iterable[str]) -> tuple[str, ...]:
        """The words of the tokens, where the longest phrases of the lexicon are one word each."""
        words, start = list(self._each(tokens)), 0
        while self.phrases and start < len(words):
            for end in range(min(start + self.longest_phrase, len(words)), start + 1, -1):
                if phrase := self.phrases.get(self._phrase_key(words[start:end])):
                    words[start:end] = [phrase]
                    break
            start += 1
        return tuple(words)

    def _each(self, tokens: Iterable[str]) -> tuple[str, ...]:
        return tuple(word for token in tokens for word in self(token))

    def _phrase_key(self, words: Iterable[str]) -> tuple[str, ...]:
        return tuple(self.letters.lower(self.letters.plain(word)) for word in words)

    def _case(self, word: str) -> str:
        return orthography.upper(word, self.letters.dotless) if self.in_capitals else self.letters.lower(word)

    def _keys(self, word: str) -> tuple[str, str, str, str]:
        """Ever looser forms of a word."""
        plain = self.letters.plain(word)
        small = self.letters.lower(orthography.without_ligatures(plain))
        return word, plain, small, orthography.fold(small, self.letters.dotless) if small.islower() else small

    @functools.cached_property
    def _tables(self) -> list[dict[str, str]]:
        # Where several words share a key, the one in the lexicon's usual case comes last and wins.
        ordered = sorted(self.words, key=lambda word: (word == self._case(word), word))
        return [dict(zip(keys, ordered, strict=True)) for keys in zip(*map(self._keys, ordered), strict=True)]

    def find(self, token: str) -> str | None:
        """The word that differs from the token at most in case and typography."""
        for looseness, (table, key) in enumerate(zip(self._tables, self._keys(token), strict=False)):
            word = table.get(key)
            # Accents that Greek drops in capitals tell words apart in small letters.
            if word and (looseness < 3 or token.isupper() or word.isupper() or "ß" in token + word):
                return word
        return None

    def _is_mark(self, character: str) -> bool:
        return is_punctuation(character) and not (self.has_table and character in self.letters.punctuation)

    def _trimmings(self, token: str) -> Iterator[str]:
        """The token with ever more of the punctuation at its ends taken off."""
        left = sum(1 for _ in itertools.takewhile(self._is_mark, token))
        right = sum(1 for _ in itertools.takewhile(self._is_mark, reversed(token[left:])))
        kept = itertools.product(*(range(min(count, _MOST_MARKS_IN_WORD) + 1) for count in (left, right)))
        for before, after in sorted(kept, key=sum, reverse=True) if left < len(token) else ():
            yield token[left - before : len(token) - right + after]

    def _spell(self, token: str) -> tuple[str, ...]:
        if token in self.words:
            return (token,)
        if token.lower() in (START, END, "<sil>"):
            return ()
        forms = [token, VARIANT_MARK.sub("", token), *self._trimmings(token)]
        if tag := next(filter(is_tag, forms), None):
            return (self.find(tag) or tag,)
        if word := next(filter(None, map(self.find, forms)), None):
            return (word,)
        words = self.letters.words(token) if self.has_table else split_words(_PHRASE_END.sub("", token))
        if words != [token]:
            return self._each(words)
        if UNSPACED.search(token):
            return tuple(self._segment(token))
        known = () if self.has_table else self._join_or_split(orthography.plain(token))
        new = self._case(token)
        return known or (self.new_words.setdefault(self.letters.plain(new), new),)

    def _join_or_split(self, word: str) -> tuple[str, ...]:
        if re.search(r"\d\W\d", word):  # 3.5 is neither 35 nor 3 5
            return ()
        # Nor is we're the same as were, unless the lexicon does without apostrophes.
        bare = "".join(c for c in word if not is_punctuation(c) and c not in "=+")
        if not ("'" in word and self.has_apostrophes) and (joined := self.find(bare)):
            return (joined,)
        if len(parts := [self.find(part) for part in re.split("[~<>]", word) if part]) > 1 and all(parts):
            return (re.sub("[^~<>]+", lambda part: self.find(part[0]) or "", word),)  # see `Lexicon.spell`
        # An apostrophe stays with one of its sides, as in l'eau and John's.
        for pattern in (r"[-.:=+]+", r"(?<=')|-", r"(?=')|-"):
            pieces = re.split(pattern, word.strip("=+"))
            known = [piece for piece in map(self.find, pieces) if piece]
            if len(known) == len(pieces):
                return tuple(known)
        return ()

    def _segment(self, text: str) -> Iterator[str]:
        """Takes the longest known word each time, and keeps what lies between them together."""
        start = position = 0
        while position < len(text):
            ends = range(min(position + _LONGEST_UNSPACED_WORD, len(text)), position, -1)
            end, word = next(((e, w) for e in ends if (w := self.find(text[position:e]))), (position + 1, ""))
            if word:
                yield from (*split_words(text[start:position]), word)
                start = end
            position = end
        yield from split_words(text[start:])
