"""Words and their pronunciations."""

import dataclasses
import re
from collections.abc import Iterable
from typing import NamedTuple

from afjax.phonetics.articulation import normalise
from afjax.phonetics.letters import Letters
from afjax.phonetics.orthography import is_tag
from afjax.phonetics.splitting import GLOSS_MARKS


class Pronunciation(NamedTuple):
    """One way to say a word."""

    phones: tuple[str, ...]  # spelled as in the user's file
    probability: float = 1.0


@dataclasses.dataclass(frozen=True)
class Lexicon:
    """Words with their pronunciations, and each phone's IPA. `a | b` joins two; the entries of `b` win."""

    words: dict[str, tuple[Pronunciation, ...]]
    ipa: dict[str, str]  # each phone's spelling to normalised IPA; "" where the phone is not known
    phrases: tuple[str, ...] = ()  # entries of several words; `words` has them with _ for each space
    letters: Letters | None = None  # pronounces the words that `words` lacks

    @property
    def phones(self) -> tuple[str, ...]:
        return tuple(sorted(self.ipa))

    def __or__(self, other: "Lexicon") -> "Lexicon":
        # A few entries can't show their alphabet, so those that keep to this one's phones are read in it.
        same = other.ipa.keys() <= self.ipa.keys()
        ipa = {
            name: self.ipa.get(name, value) if not value or same and value == normalise(name) else value
            for name, value in other.ipa.items()
        }
        # Where two alphabets mean different sounds by one symbol, this one's gets slashes.
        names = {name: name if ipa.get(name, own) == own else f"/{name}/" for name, own in self.ipa.items()}

        def renamed(phones: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(names.get(phone, phone) for phone in phones)

        words = {
            word: tuple(each._replace(phones=renamed(each.phones)) for each in variants)
            for word, variants in self.words.items()
        }
        ipa |= {names[name]: own for name, own in self.ipa.items()}
        letters = self.letters and dataclasses.replace(
            self.letters, table={key: renamed(phones) for key, phones in self.letters.table.items()}, ipa=ipa
        )
        return Lexicon(words | other.words, ipa, self.phrases + other.phrases, letters)

    def spell(self, word: str) -> tuple[str, ...]:
        """A new word's phones: those of its glossed parts, or the table's. None for a tag or a number."""
        marks = "".join(set(GLOSS_MARKS).difference(*(self.letters.table if self.letters else ())))
        parts = list(filter(None, re.split(f"[{marks}\0]", word)))
        if parts[1:] and all(part in self.words for part in parts):
            return tuple(phone for part in parts for phone in self.words[part][0].phones)
        if self.letters is None or is_tag(word):
            return ()
        return self.letters.pronounce(word) if any(map(str.isalpha, word)) or self.can_spell(word) else ()

    def can_spell(self, word: str) -> bool:
        """Whether the table has all its letters."""
        return bool(self.letters and not self.letters.lacking([word]) and self.letters.pronounce(word))

    def with_words(self, words: Iterable[str]) -> "Lexicon":
        """The lexicon with those of the words that it lacks and can `spell`."""
        lacking = sorted(set(words) - self.words.keys())
        new = {word: phones for word in lacking if (phones := self.spell(word))}
        unheard = sorted({phone for phones in new.values() for phone in phones} - self.ipa.keys())
        ipa = self.ipa | {phone: self.letters.ipa_of(phone) for phone in unheard if self.letters}
        added = {word: (Pronunciation(phones),) for word, phones in new.items()}
        return dataclasses.replace(self, words=self.words | added, ipa=ipa) if new else self

    def fewest_phones(self, words: Iterable[str] | None) -> list[int]:
        """The length of each word's shortest pronunciation. A word that the lexicon lacks is one noise."""
        variants = (self.words.get(word, ()) for word in words or ())
        return [min((len(each.phones) for each in known), default=1) for known in variants]
