"""Words and their pronunciations."""

import dataclasses
from collections.abc import Iterable
from typing import NamedTuple


class Pronunciation(NamedTuple):
    phones: tuple[str, ...]  # spelled as in the user's file
    probability: float = 1.0


@dataclasses.dataclass(frozen=True)
class Lexicon:
    words: dict[str, tuple[Pronunciation, ...]]
    ipa: dict[str, str]  # each phone's spelling to normalised IPA; "" where the phone is not known
    phrases: tuple[str, ...] = ()  # entries of several words; `words` has them with _ for each space

    @property
    def phones(self) -> tuple[str, ...]:
        return tuple(sorted(self.ipa))

    def fewest_phones(self, words: Iterable[str] | None) -> list[int]:
        """The length of each word's shortest pronunciation. A word that the lexicon lacks is one noise."""
        variants = (self.words.get(word, ()) for word in words or ())
        return [min((len(each.phones) for each in known), default=1) for known in variants]
