"""JSON manifests as records whose fields are checked as they are read."""

import json
import unicodedata
from pathlib import Path
from typing import Any, NamedTuple

from afjax.errors import InputError
from afjax.io.corpus.utterances import Place
from afjax.io.faults import Faults
from afjax.io.options import ReadOptions
from afjax.io.text import numbered_lines, parse_number, read_text


class Record(NamedTuple):
    fields: dict[str, Any]
    path: Path
    line: int | None

    @property
    def place(self) -> Place:
        return Place(self.path, self.line)

    def fault(
        self, cause: str, remedy: str = "Correct the entry, or write the manifest again."
    ) -> InputError:
        return InputError(cause, self.path, self.line, remedy)

    def has(self, key: str) -> bool:
        return self.fields.get(key) is not None

    def text(self, key: str) -> str:
        value = self.fields.get(key)
        if not isinstance(value, str | int | float):
            raise self.fault(f"the entry has no text in `{key}`")
        # Escapes in JSON hide decomposed accents and lone surrogates from the text reader.
        return unicodedata.normalize("NFC", str(value).encode(errors="replace").decode().replace("\0", ""))

    def words(self, key: str) -> tuple[str, ...] | None:
        return tuple(self.text(key).split()) if self.has(key) else None

    def number(self, key: str, default: float | None = None) -> float:
        if default is not None and not self.has(key):
            return default
        return parse_number(self.text(key), f"`{key}`", self.path, self.line)

    def items(self, key: str) -> list[Any]:
        value = self.fields.get(key)
        return value if isinstance(value, list) else [] if value is None else [value]

    def children(self, key: str) -> list["Record"]:
        return [_record(item, self.path, self.line) for item in self.items(key)]


def read_records(path: Path, options: ReadOptions, faults: Faults) -> list[Record]:
    """The objects of a JSON Lines file, or of a JSON file that holds one list."""
    text = read_text(path, options.encoding)
    if text.lstrip().startswith("["):
        return [_record(item, path, None) for item in _parse(text, path, 1)]
    records = []
    for number, line in numbered_lines(text, path):
        with faults.catching("Malformed lines"):
            records.append(_record(_parse(line, path, number), path, number))
    return records


def _parse(text: str, path: Path, first_line: int) -> Any:
    try:
        return json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        line = first_line + getattr(error, "lineno", 1) - 1
        cause = f"the line is not JSON ({getattr(error, 'msg', 'too large or too deeply nested')})"
        raise InputError(cause, path, line, "Write one JSON object on each line.") from error


def _record(value: Any, path: Path, line: int | None) -> Record:
    if not isinstance(value, dict):
        raise InputError("an entry is not a JSON object", path, line, "Write it as {...}.")
    return Record(value, path, line)
