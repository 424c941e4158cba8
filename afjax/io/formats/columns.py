"""Lists with columns, as spreadsheets and editors write them: lexicons, word lists, tables of letters."""

import csv
import re
from typing import NamedTuple

from afjax.io.options import StrPath
from afjax.io.text import read_lines

_DELIMITERS = "\t;,|"
_HEADING = re.compile(
    r"(head ?|key ?)?words?|(word ?)?forms?|lemma|lexeme|entry|token|item|gloss(es)?|meaning|translation|pos|"
    r"counts?|freq\w*|ortho\w*|spelling|letters?|graphemes?|ipa|api|afi|arpabet|(x-?)?sampa|"
    r"pron\w*|[pf]h?on(es?|[eé][mt]\w*)|transcri\w+|sounds?|aussprache",
    re.IGNORECASE,
)


class Row(NamedTuple):
    line: int
    cells: list[str]  # the first is filled, and so is the last


def read_rows(path: StrPath, encoding: str | None = None) -> list[Row]:
    """The rows that are not blank or `;;;` comments. Where there is no delimiter, each line is one cell."""
    lines = [row for row in read_lines(path, encoding) if not row[1].startswith(";;;")]
    if lines and re.fullmatch("sep=.?", lines[0][1]):  # Excel's
        lines = lines[1:]
    texts = [line for _, line in lines if line[0] != "#"]
    delimiter = _delimiter(texts)
    rows = _quoted_rows(lines, delimiter, texts) or [Row(n, line.split(delimiter)) for n, line in lines]
    filled = (Row(number, [cell.strip() for cell in cells]) for number, cells in rows)
    return [Row(number, _trimmed(cells)) for number, cells in filled if any(cells)]


def is_heading(cell: str) -> bool:
    """Whether a cell has one of the usual names of a column."""
    names = re.findall(r"[^\W_]+(?:-\w+)?", cell)
    return len(names) <= 3 and any(map(_HEADING.fullmatch, names))


def _delimiter(lines: list[str]) -> str:
    """The first that follows the first word of many lines; or else a tab, which may follow a phrase."""
    if lines and all(re.fullmatch(r'"[^"]*"( +"[^"]*")+', line) for line in lines):
        return " "
    first_cell = r'"(?:[^"]|"")*"|[^\s{0}]+'
    counts = {}
    for mark in _DELIMITERS:
        opening = re.compile(f"(?:{first_cell.format(_DELIMITERS)}) ?{re.escape(mark)}")
        counts[mark] = sum(bool(opening.match(line)) for line in lines[:1000])
    best = max(counts, key=counts.__getitem__)
    return best if 2 * counts[best] >= len(lines[:1000]) > 0 else "\t"


def _quoted_rows(lines: list[tuple[int, str]], delimiter: str, texts: list[str]) -> list[Row] | None:
    """None unless the quotes are those of CSV, since `"` also marks stress in SAMPA."""
    single = re.compile(f"'.*'{re.escape(delimiter)} ?'.*'")
    quote = "'" if texts and all(map(single.fullmatch, texts)) else '"'
    source = (line + "\n" for _, line in lines)
    reader = csv.reader(source, delimiter=delimiter, quotechar=quote, skipinitialspace=True, strict=True)
    rows, start = [], 0
    try:
        for cells in reader:
            if "\n" in cells[0]:
                return None
            rows.append(Row(lines[start][0], cells))
            start = reader.line_num
    except csv.Error:
        return None
    return rows


def _trimmed(cells: list[str]) -> list[str]:
    filled = [column for column, cell in enumerate(cells) if cell]
    return cells[filled[0] : filled[-1] + 1]
