"""What a user can tell the readers."""

import dataclasses
import os

StrPath = str | os.PathLike[str]


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """The flags of the same names, for Python."""

    encoding: str | None = None  # of the text files that are not Unicode
    allow_pipes: bool = False  # whether commands in wav.scp may run
    alphabet: str | None = None  # of the lexicon's phones; None detects it
    phone_map: StrPath | None = None  # a file of `phone ipa` lines


DEFAULTS = ReadOptions()
