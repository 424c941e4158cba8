"""Result files, in which a user's ids and words stay names and text."""

import csv
import hashlib
import io
import json
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float

from afjax.io.options import StrPath
from afjax.io.storage.safe_writes import replacing
from afjax.io.text import write_text

# With % itself escaped, no two ids share a name.
_UNSAFE = re.compile(r'[%/\\:*?"<>|\x00-\x1f\x7f\ud800-\udfff]|^\.')
# Windows takes these names for devices, whatever their suffix, and drops a last dot or space.
_RESERVED = re.compile(r"^(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[0-9¹²³])(?= *(\.|$))|[. ]$|^$", re.I)
_LONGEST_NAME_BYTES = 200
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[-+]?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?")


def output_path(folder: StrPath, utterance_id: str, suffix: str) -> Path:
    """The path `folder/<id><suffix>`, with a name that every system allows: `a/b` becomes `a%2Fb`.

    Args:
        folder: The folder, which the path never leaves.
        utterance_id: Any text. A name that Windows reserves gets a `%`, as in `con%`.
        suffix: The end of the name, with its dot.
    """
    return Path(folder) / (file_stems([utterance_id])[utterance_id] + suffix)


def file_stems(ids: Iterable[str]) -> dict[str, str]:
    """Each id's file name, without a suffix. Names that Windows or macOS takes for one end in a hash."""
    escaped = {name: _UNSAFE.sub(lambda match: f"%{ord(match[0]):02X}", name) for name in ids}
    stems = {name: _RESERVED.sub(r"\g<0>%", stem) for name, stem in escaped.items()}
    folded = {name: unicodedata.normalize("NFD", stem.casefold()) for name, stem in stems.items()}
    sharing = Counter(folded.values())
    for name, stem in stems.items():
        if len(encoded := stem.encode()) > _LONGEST_NAME_BYTES or sharing[folded[name]] > 1:
            tail = hashlib.sha256(encoded).hexdigest()[: 32 if len(encoded) > 160 else 8]
            stems[name] = f"{encoded[:160].decode(errors='ignore')}%%{tail}"
    return stems


def seen_from(folder: StrPath, path: Path) -> Path:
    """Results and models are passed on, so they do not tell where their maker's files lie."""
    try:
        return Path(os.path.relpath(path, folder))
    except ValueError:  # on another drive
        return Path(path.name)


def write_csv(path: StrPath, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Writes a table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe.

    Args:
        path: The file, which is replaced once it is whole.
        header: The names of the columns.
        rows: The cells of each row.
    """
    write_text(path, csv_text([header, *rows]))


def write_number_csv(path: StrPath, header: Sequence[str], table: Float[np.ndarray, "rows columns"]) -> None:
    """Three decimals, a row at a time: as text, a long table would take many times its own memory."""
    with replacing(path) as file:
        file.write(csv_text([header]).encode("utf-8", "backslashreplace"))
        np.savetxt(file, table, "%.3f", ",", "\r\n")


def write_json(path: StrPath, value: object) -> None:
    """Writes strict JSON: arrays become lists, paths text, and NaN and infinity null."""
    lenient = json.dumps(value, default=lambda each: str(each) if isinstance(each, Path) else each.tolist())
    strict = json.loads(lenient, parse_constant=lambda _: None)
    write_text(path, json.dumps(strict, ensure_ascii=False, indent=2) + "\n")


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    table = io.StringIO()
    csv.writer(table).writerows(map(_cell, row) for row in rows)
    return table.getvalue()


def _cell(value: object) -> object:
    formula = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if formula else value
