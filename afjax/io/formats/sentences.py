"""Running text with a sentence on each line, which may have an id; and word lists."""

import logging
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from afjax.errors import InputError
from afjax.io.corpus.annotations import spoken_lines
from afjax.io.corpus.corpus_files import is_kaldi
from afjax.io.corpus.folder_options import options_for
from afjax.io.corpus.turns import spoken_words
from afjax.io.formats.columns import NUMBER, PHONES, WORDS, Row, below_header, kind_of, read_sheet
from afjax.io.formats.pronunciations import mostly
from afjax.io.formats.transcripts import has_ids, trn_rows
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.text import read_lines
from afjax.phonetics.lexicon import Lexicon

logger = logging.getLogger(__name__)

_LISTED_WORD = re.compile(r"\S+(\t.*| +[0-9]+)?")


def read_sentences(
    path: StrPath, options: ReadOptions = DEFAULTS, ids: bool | None = None, lexicon: Lexicon | None = None
) -> list[list[str]]:
    """The tokens of each line, without its id, notes or speaker. The `lexicon` says what a colon is."""
    options = options_for(path, options)
    lines = spoken_lines(path, options)
    lines = _without_ids(path, options, ids) if lines is None else lines
    sentences = [list(map(sys.intern, words)) for words in spoken_words(lines, lexicon, options, path)]
    if not any(sentences):
        raise InputError("holds no words", path, remedy="Write a sentence on each line.")
    return list(filter(None, sentences))


def is_word_list(path: StrPath, options: ReadOptions = DEFAULTS) -> bool:
    """Whether most lines have one word, alone or in a column of its own."""
    if not Path(path).is_file() or spoken_lines(path, options := options_for(path, options)) is not None:
        return False
    is_table = Path(path).suffix.lower() in (".csv", ".tsv")
    lines = [line for _, line in read_lines(path, options.encoding)]
    if has_ids([line.split() for line in lines]):
        return False
    return is_table or 2 * sum(bool(_LISTED_WORD.fullmatch(line)) for line in lines) > len(lines)


def read_word_list(path: StrPath, options: ReadOptions = DEFAULTS) -> list[str]:
    """The words, as they are written, of the column that the header names, or the first without numbers."""
    if (lines := spoken_lines(path, options := options_for(path, options))) is not None:
        return [word for words in spoken_words(lines, None, options, path) for word in words]
    sheet = read_sheet(path, options.encoding)
    rows = [row for row in sheet.rows if "".join(row.cells).split()[0] != "#"]
    if rows[1:] and sheet.width == 1 and not mostly(len(row.cells[0].split()) == 1 for row in rows):
        rows = [Row(line, cells[0].split()) for line, cells in rows]
    sheet = sheet._replace(rows=rows if sheet.kinds else below_header(rows, _is_header))
    column = next(k for k in (sheet.named(WORDS), *sheet.unnamed(), sheet.named(PHONES), 0) if k is not None)
    if sheet.width > 1:
        logger.info("%s: only column %d is read as words.", path, column + 1)
    if not (words := [word for _, cells in sheet.entries([column]) for word in cells[column].split()]):
        raise InputError("holds no words", path, remedy="Write a word on each line.")
    return words


def _without_ids(path: StrPath, options: ReadOptions, ids: bool | None) -> list[str]:
    numbered = list(read_lines(path, options.encoding))
    lines = [line.split() for _, line in numbered]
    if ids is None and (trn := trn_rows(numbered, Path(path))):
        return [row.value for _, row in trn]
    is_kaldis = Path(path).name == "text" and is_kaldi(Path(path).parent) and any(line[1:] for line in lines)
    if ids is None and (ids := is_kaldis or has_ids(lines)):
        logger.info("%s: each line's first field is read as an id; --noids keeps it as a word.", path)
    return [" ".join(line[1:] if ids else line) for line in lines]


def _is_header(names: Sequence[str], rows: Sequence[Row]) -> bool:
    is_counted = all(any(map(NUMBER.fullmatch, row.cells)) for row in rows)
    return not any(map(NUMBER.fullmatch, names)) and (kind_of(names[0]) in WORDS or is_counted)
