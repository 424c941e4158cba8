"""Running text with a sentence on each line, which may have an id; and word lists."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

from afjax.errors import InputError
from afjax.io.columns import is_heading, read_rows
from afjax.io.faults import shorten
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.text import read_lines
from afjax.io.transcripts import has_ids, trn_lines

logger = logging.getLogger(__name__)

_NUMBER = re.compile(r"[-+]?[0-9][0-9.,]*%?")


def read_sentences(
    path: StrPath, options: ReadOptions = DEFAULTS, ids: bool | None = None
) -> list[list[str]]:
    """The tokens of each line that has any, without its id."""
    numbered = list(read_lines(path, options.encoding))
    lines = [line.split() for _, line in numbered]
    if ids is None and (trn := trn_lines(numbered, path)):
        lines = [list(words) for _, _, words in trn]
    elif ids is None and (ids := _in_kaldi_folder(Path(path), lines) or has_ids(lines)):
        logger.info("%s: each line's first field is read as an id; --noids keeps it as a word.", path)
    sentences = [words for line in lines if (words := line[1:] if ids else line)]
    if not sentences:
        raise InputError("holds no words", path, remedy="Write a sentence on each line.")
    return sentences


def read_word_list(path: StrPath, options: ReadOptions = DEFAULTS) -> list[str]:
    """The words of the first column that is not numbers, as they are written."""
    rows = [row.cells for row in read_rows(path, options.encoding) if row.cells[0].split()[0] != "#"]
    if len(rows) > 1 and all(len(cells) == 1 for cells in rows):
        spaced = [cells[0].split() for cells in rows]
        rows = spaced if 2 * sum(len(cells) > 1 for cells in spaced) > len(rows) else rows
    if len(rows) > 1 and all(len(cells) > 1 and _NUMBER.fullmatch(cells[0]) for cells in rows[1:]):
        rows = [cells[1:] or cells for cells in rows]  # counts or row numbers come first
    first = next((k for k, cells in enumerate(rows[:5]) if len(cells) > 1), 0)
    if rows[first + 1 :] and _is_header(rows[first], rows[first + 1 :]):
        rows = rows[first + 1 :]
    if other := next((cells[-1] for cells in rows if len(cells) > 1), None):
        logger.info("%s: only the first column holds words, so '%s' is none.", path, shorten(other))
    if not rows:
        raise InputError("holds no words", path, remedy="Write a word on each line.")
    return [word for cells in rows for word in cells[0].split()]


def _is_header(names: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    counted = all(len(cells) > 1 and _NUMBER.fullmatch(cells[1]) for cells in rows)
    return len(names) > 1 and (is_heading(names[0]) or (counted and not _NUMBER.fullmatch(names[1])))


def _in_kaldi_folder(path: Path, lines: Sequence[Sequence[str]]) -> bool:
    return path.name == "text" and path.with_name("wav.scp").exists() and any(line[1:] for line in lines)
