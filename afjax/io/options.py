"""What a user can tell the readers."""

import dataclasses
import os
from collections.abc import Sequence

StrPath = str | os.PathLike[str]


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """The flags of the same names, for Python."""

    encoding: str | None = None  # of the text files that are not Unicode
    allow_pipes: bool = False  # whether commands in wav.scp may run
    alphabet: str | None = None  # of the lexicon's phones; None detects it
    phone_map: StrPath | None = None  # a file of `phone ipa` lines
    tier: str | Sequence[str] = ()  # the spoken tiers of TextGrids and ELAN files; by default they are found
    drafts: bool = False  # whether drafts that nobody has changed count as transcripts

    def __post_init__(self) -> None:
        object.__setattr__(self, "tier", (self.tier,) if isinstance(self.tier, str) else tuple(self.tier))


DEFAULTS = ReadOptions()
