"""Result files, in which a user's ids and words stay names and text."""

import csv
import hashlib
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float

from afjax.io.options import StrPath
from afjax.io.storage.safe_writes import replacing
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
    write_text(path, _csv_text([header, *rows]))


def write_number_csv(path: StrPath, header: Sequence[str], table: Float[np.ndarray, "rows columns"]) -> None:
    """Three decimals, a row at a time: as text, a long table would take many times its own memory."""
    with replacing(path) as file:
        file.write(_csv_text([header]).encode("utf-8", "backslashreplace"))
        np.savetxt(file, table, "%.3f", ",", "\r\n")


def write_array(path: StrPath, array: np.ndarray) -> None:
    with replacing(path) as file:
        np.save(file, array)


def write_json(path: StrPath, value: object) -> None:
    """Writes strict JSON: arrays become lists, paths text, and NaN and infinity null."""
    write_text(path, json.dumps(_plain(value), ensure_ascii=False, indent=2) + "\n")


def _csv_text(rows: Iterable[Iterable[object]]) -> str:
    table = io.StringIO()
    csv.writer(table).writerows(map(_cell, row) for row in rows)
    return table.getvalue()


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
