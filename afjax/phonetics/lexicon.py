"""Words and their pronunciations."""

import dataclasses
from typing import NamedTuple


class Pronunciation(NamedTuple):
    phones: tuple[str, ...]  # spelled as in the user's file
    probability: float = 1.0


@dataclasses.dataclass(frozen=True)
class Lexicon:
    words: dict[str, tuple[Pronunciation, ...]]
    ipa: dict[str, str]  # each phone's spelling to normalised IPA; "" where the phone is not known

    @property
    def phones(self) -> tuple[str, ...]:
        return tuple(sorted(self.ipa))
