"""Kaldi tables: an id, then the rest of the line."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from afjax.io.faults import STRICT, Faults
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.text import read_lines, write_text
from afjax.io.utterances import Place, repeated_id


class Row(NamedTuple):
    value: str
    place: Place


def read_table(path: Path, options: ReadOptions = DEFAULTS, faults: Faults = STRICT) -> dict[str, Row]:
    rows: dict[str, Row] = {}
    for number, line in read_lines(path, options.encoding):
        name, *rest = line.split(maxsplit=1)
        if name in rows:
            faults.stop("Repeated ids", repeated_id(name, rows[name].place, Place(path, number)))
        else:
            rows[name] = Row("".join(rest), Place(path, number))
    return rows


def read_transcripts(path: StrPath, options: ReadOptions = DEFAULTS) -> dict[str, tuple[str, ...]]:
    """The words of each id in a Kaldi `text` file."""
    return {name: tuple(row.value.split()) for name, row in read_table(Path(path), options).items()}


def write_transcripts(path: StrPath, transcripts: Mapping[str, Sequence[str]]) -> None:
    """Writes `id word word ...` lines, sorted by id."""
    write_text(path, "".join(" ".join((name, *transcripts[name])) + "\n" for name in sorted(transcripts)))
