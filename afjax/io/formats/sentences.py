"""Running text with a sentence on each line, which may have an id; and word lists."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

from afjax.errors import InputError
from afjax.io.corpus.annotations import spoken_lines
from afjax.io.corpus.turns import spoken_words
from afjax.io.faults import shorten
from afjax.io.formats.columns import is_heading, read_rows
from afjax.io.formats.transcripts import has_ids, trn_lines
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.text import read_lines

logger = logging.getLogger(__name__)

_NUMBER = re.compile(r"[-+]?[0-9][0-9.,]*%?")
_LISTED_WORD = re.compile(r"\S+(\t.*| +[0-9]+)?")


def read_sentences(
    path: StrPath, options: ReadOptions = DEFAULTS, ids: bool | None = None
) -> list[list[str]]:
    """The tokens of each line that has any, without its id, notes in brackets, or the name of its speaker."""
    lines = spoken_lines(path, options)
    sentences = [
        list(words)
        for words in spoken_words(_without_ids(path, options, ids) if lines is None else lines)
        if words
    ]
    if not sentences:
        raise InputError("holds no words", path, remedy="Write a sentence on each line.")
    return sentences


def is_word_list(path: StrPath, options: ReadOptions = DEFAULTS) -> bool:
    """Whether most lines have one word, alone or in a column of its own."""
    if not Path(path).is_file() or spoken_lines(path, options) is not None:
        return False
    is_table = Path(path).suffix.lower() in (".csv", ".tsv")
    lines = [line for _, line in read_lines(path, options.encoding)]
    if has_ids([line.split() for line in lines]):
        return False
    return is_table or 2 * sum(bool(_LISTED_WORD.fullmatch(line)) for line in lines) > len(lines)


def read_word_list(path: StrPath, options: ReadOptions = DEFAULTS) -> list[str]:
    """The words of the first column that is not numbers, as they are written."""
    if (lines := spoken_lines(path, options)) is not None:
        return [word for words in spoken_words(lines) for word in words]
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


def _without_ids(path: StrPath, options: ReadOptions, ids: bool | None) -> list[str]:
    numbered = list(read_lines(path, options.encoding))
    lines = [line.split() for _, line in numbered]
    if ids is None and (trn := trn_lines(numbered, path)):
        return [" ".join(words) for _, _, words in trn]
    if ids is None and (ids := _in_kaldi_folder(Path(path), lines) or has_ids(lines)):
        logger.info("%s: each line's first field is read as an id; --noids keeps it as a word.", path)
    return [" ".join(line[1:] if ids else line) for line in lines]


def _is_header(names: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    counted = all(len(cells) > 1 and _NUMBER.fullmatch(cells[1]) for cells in rows)
    return len(names) > 1 and (is_heading(names[0]) or (counted and not _NUMBER.fullmatch(names[1])))


def _in_kaldi_folder(path: Path, lines: Sequence[Sequence[str]]) -> bool:
    return path.name == "text" and path.with_name("wav.scp").exists() and any(line[1:] for line in lines)
