"""Result files, in which a user's ids and words stay names and text."""

import csv
import hashlib
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from afjax.io.options import StrPath
from afjax.io.text import write_text

# With % itself escaped, no two ids share a name.
_UNSAFE = re.compile(r'[%/\\:*?"<>|\x00-\x1f\x7f\ud800-\udfff]|^\.')
_LONGEST_NAME_BYTES = 200
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[-+]?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?")


def output_path(folder: StrPath, utterance_id: str, suffix: str) -> Path:
    """`folder/<id><suffix>`, with `%2F` and the like for what a file's name cannot hold."""
    name = _UNSAFE.sub(lambda match: f"%{ord(match[0]):02X}", utterance_id) or "%"
    if len(encoded := name.encode()) > _LONGEST_NAME_BYTES:
        name = f"{encoded[:160].decode(errors='ignore')}%%{hashlib.sha256(encoded).hexdigest()[:32]}"
    return Path(folder) / (name + suffix)


def write_csv(path: StrPath, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    table = io.StringIO()
    writer = csv.writer(table)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    write_text(path, table.getvalue())


def write_json(path: StrPath, value: object) -> None:
    """Writes strict JSON: arrays become lists, paths text, and NaN and infinity null."""
    write_text(path, json.dumps(_plain(value), ensure_ascii=False, indent=2) + "\n")


def _cell(value: object) -> object:
    formula = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if formula else value


def _plain(value: object) -> object:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
