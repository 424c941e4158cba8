"""What a user can tell the readers."""

import dataclasses
import os
from collections.abc import Sequence

StrPath = str | os.PathLike[str]


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """The reading flags, for Python. Those that are not set come from the data's `afjax.toml`.

    Attributes:
        encoding: The code page of the text files that are not Unicode.
        allow_pipes: Whether the commands in `wav.scp` may run.
        alphabet: That of the lexicon's phones; None detects it.
        phone_map: A file of `phone ipa` lines.
        lexicon_columns: The lexicon's columns of words and of phones, by number, such as "1,3".
        table_columns: The same for the table of letters.
        tier: Names or patterns of the spoken tiers or columns.
        drafts: Whether drafts that nobody has changed or checked count as transcripts.
        speaker_names: Whether a word and colon that open a line name a speaker, or are spoken.
        parentheses: Whether words in single parentheses are spoken, or are notes.
        times: Whether numbers that open a transcript's lines are times, or are spoken.
        transcript: Names or patterns of the files to read where a recording has several transcripts.
    """

    encoding: str | None = None
    allow_pipes: bool = False
    alphabet: str | None = None
    phone_map: StrPath | None = None
    tier: str | Sequence[str] = ()
    drafts: bool | None = None
    speaker_names: bool | None = None
    parentheses: bool | None = None
    times: bool | None = None
    transcript: str | Sequence[str] = ()
    lexicon_columns: str | None = None
    table_columns: str | None = None

    def __post_init__(self) -> None:
        for name in ("tier", "transcript"):
            value = getattr(self, name)
            object.__setattr__(self, name, (value,) if isinstance(value, str) else tuple(value))


DEFAULTS = ReadOptions()
