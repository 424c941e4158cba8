"""A table from letters to phones, which can pronounce any word."""

import dataclasses
import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from afjax.phonetics import orthography
from afjax.phonetics.articulation import normalise
from afjax.phonetics.orthography import APOSTROPHES, INVISIBLE, is_punctuation
from afjax.phonetics.splitting import (
    BOUNDARIES,
    DOTTED_CIRCLE,
    GLOSS_MARKS,
    attach_marks,
    is_lone_mark,
    split_phones,
)
from afjax.phonetics.usual_values import usual_value

_ACCENT = "[\u0300-\u036f\u1dc0-\u1dff]"
_START, _END = "\x02", "\x03"  # a word's edges, which a table writes as ^ and $


class Letter(NamedTuple):
    """One of the table's entries as it stands in a word, with any marks that only change its sound."""

    spelling: str
    phones: tuple[str, ...]
    lacking: str = ""  # what the table has no entry for; it stands for itself in `phones`


@dataclasses.dataclass(frozen=True)
class Letters:
    """A table from letters to phones. If it is empty, each letter with its marks is a phone."""

    table: dict[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    dotless: bool = False  # whether I is the capital of ı
    ipa: dict[str, str] = dataclasses.field(default_factory=dict)  # of the table's phones, as in `Lexicon`
    is_ipa: bool = False  # with an empty table, the words are typed in IPA, so no value is guessed

    @functools.cached_property
    def punctuation(self) -> str:
        """The marks that are letters of this language."""
        if not self.table:
            return APOSTROPHES + "|" + ":" * self.is_ipa
        named = "".join(letters for letters, phones in self.table.items() if phones)
        apostrophes = APOSTROPHES if len(self._apostrophes) == 1 else "".join(self._apostrophes)
        return "".join(filter(is_punctuation, named)) + apostrophes

    def for_text(self, words: Iterable[str]) -> "Letters":
        """The same table, with the rule for I that it or the text shows."""
        dotless = orthography.has_dotless_i(self.table) or orthography.has_dotless_i(words)
        return dataclasses.replace(self, dotless=dotless)

    def lower(self, word: str) -> str:
        """Case is kept only for the capitals that the table itself tells from small letters."""
        if self._capitals.isdisjoint(word):
            return orthography.lower(word, self.dotless)
        return "".join(c if c in self._capitals else orthography.lower(c, self.dotless) for c in word)

    def plain(self, word: str) -> str:
        """Without the typography that makes no difference to this table."""
        return "".join(c if c in self._distinct else orthography.plain(c) for c in word)

    def words(self, token: str) -> list[str]:
        """Splits running text. A mark that is only part of a letter, as in k', may still be a quote."""
        ending = "".join(mark for mark in "#§|‖" if not self.table or mark not in "".join(self.table))
        closed = re.sub(f"[{ending}]+(?=\\W*$)", "", token) if ending else token
        words = orthography.split_words(closed, self.punctuation, "" if self.table else "!?")
        return [word if orthography.is_tag(word) else self._trimmed(word) for word in words]

    def cut(self, word: str) -> list[Letter]:
        """Reads a word from the left, longest letters first. A part, such as `… ta …`, lacks its edges."""
        start, end = _START * (not word.startswith("… ")), _END * (not word.endswith(" …"))
        word = word.removeprefix("… ").removesuffix(" …")
        if not self.table:
            spoken = re.sub(f"[{GLOSS_MARKS}]", "-", self.lower(word))
            return [Letter(phone, (phone,)) for phone in split_phones(spoken)]
        letters: list[Letter] = []
        for entry in self._pattern.findall(start + unicodedata.normalize("NFD", self.lower(word)) + end):
            if not (spelling := entry.strip(_START + _END)):
                continue
            phones = self._rules.get(entry, () if INVISIBLE.match(spelling) else None)
            own = () if is_punctuation(spelling[0]) else (spelling,)
            letter = Letter(spelling, own, spelling) if phones is None else Letter(spelling, phones)
            if letters and (re.match(_ACCENT, spelling) or all(map(is_lone_mark, letter.phones or ["a"]))):
                last = letters.pop()
                lacking = last.spelling + spelling if letter.lacking and not spelling.isdigit() else ""
                lacking = lacking or last.lacking or letter.lacking
                letter = Letter(last.spelling + spelling, last.phones + letter.phones, lacking)
            letters.append(letter)
        return [Letter(_composed(text), phones, _composed(lacking)) for text, phones, lacking in letters]

    def pronounce(self, word: str) -> tuple[str, ...]:
        return attach_marks(phone for letter in self.cut(word) for phone in letter.phones)

    def ipa_of(self, phone: str) -> str:
        """The IPA of a phone of the table, of one that has gained a mark, or of a letter that it lacks."""
        if phone in self.ipa:
            return self.ipa[phone]
        if self.is_ipa:
            return normalise(phone)
        base = max((known for known in self.ipa if phone.startswith(known)), key=len, default="")
        return (base and normalise(self.ipa[base] + phone[len(base) :])) or usual_value(phone)

    def lacking(self, words: Iterable[str]) -> Counter[str]:
        """How often each letter occurs that the table has no entry for."""
        counts = Counter[str]()
        for word, times in Counter(words).items():
            counts.update([letter.lacking for letter in self.cut(word) if letter.lacking] * times)
        return counts

    def _trimmed(self, word: str) -> str:
        for edge, rest in ((0, slice(1, None)), (-1, slice(-1))):
            while word[1:] and is_punctuation(word[edge]) and self._is_lacking(word, edge):
                word = word[rest]
        return word

    def _is_lacking(self, word: str, edge: int) -> bool:
        return bool(letters := self.cut(word)) and letters[edge].lacking[-1:] == word[edge]

    @functools.cached_property
    def _apostrophes(self) -> list[str]:
        return [mark for mark in APOSTROPHES if any(mark in letters for letters in self.table)]

    @functools.cached_property
    def _distinct(self) -> set[str]:
        """The invisible marks and the kinds of apostrophe that the table tells apart."""
        apostrophes = self._apostrophes if self._apostrophes[1:] else ()
        return {*INVISIBLE.findall("".join(self.table)), *apostrophes}

    @functools.cached_property
    def _capitals(self) -> set[str]:
        small = {letters: orthography.lower(letters, self.dotless) for letters in self.table}
        readings = {each: phones for each, phones in self.table.items() if each == small[each]}
        apart = [each for each, phones in self.table.items() if readings.get(small[each], phones) != phones]
        return {c for letters in apart for c in letters if c.isupper()}

    @functools.cached_property
    def _rules(self) -> dict[str, tuple[str, ...]]:
        rules: dict[str, tuple[str, ...]] = dict.fromkeys(BOUNDARIES + GLOSS_MARKS, ())
        for letters, phones in self.table.items():
            spelling = unicodedata.normalize("NFD", self.lower(letters.lstrip(DOTTED_CIRCLE) or letters))
            for mark in APOSTROPHES if len(self._apostrophes) == 1 else "":
                rules[spelling.replace(self._apostrophes[0], mark)] = phones
            with_edges = re.sub(r"(?<=.)\$$", _END, re.sub(r"^\^(?=.)", _START, spelling))
            rules[spelling] = rules[with_edges] = phones
            rules.setdefault(spelling.replace("σ", "ς"), phones)
        return rules

    @functools.cached_property
    def _pattern(self) -> re.Pattern[str]:
        entries = "|".join(map(re.escape, sorted(self._rules, key=len, reverse=True)))
        # An entry that leaves no accent over comes first: ný is n and ý, even where ny is a letter.
        return re.compile(f"(?:{entries})(?!{_ACCENT})|{entries}|.")


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)
