"""Lists with columns, as spreadsheets and editors write them: lexicons, word lists, tables of letters."""

import csv
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from afjax.errors import InputError
from afjax.io.faults import two_readings
from afjax.io.formats.pronunciations import ENCLOSED, IPA_LETTER, are_phones, is_spaced, mostly, sample
from afjax.io.options import StrPath
from afjax.io.text import read_lines

NUMBER = re.compile(r"[-+]?[0-9][0-9.,]*%?")
MOST_TITLE_ROWS = 4
_DELIMITERS = "\t;,|"
# What a header may call each kind of column. The first kind that fits a word of a name is that column's.
_NAMES = {
    "gloss": r"glos+(es|[ae])?|meanings?|translations?|definitions?|bedeutung|traduc\w+|significado|перевод",
    "other": r"e[xj].mpl\w+|beispiel|пример|notes?|comments?|sense|pos|class|name|id|counts?|freq\w*|file",
    "probability": r"prob(ability)?|weight",
    "ipa": "ipa|api|afi|мфа|音标",
    "phones": r"pron([uúo]n\w+)?|phones?|(ph|f)on([eéè][mt]\w*)?|(x-?)?sampa|arpabet|aussprache|laut\w*",
    "letters": r"letters?|gra(ph|f)[eè]m\w*|characters?|buchstaben?|lettres?|letras?|lettera|буква|字母",
    "spelling": r"orth\w*|ortog\w+|spelling",
    "words": r"(head|key)?words?|(word)?forms?|wort|mot|pala[bv]ra|parola|слово",
    "sounds": r"transcri\w+|sounds?|sons?|segments|sonido|транскрипция|произношение|звук",
    "entries": "lemma|lexeme|entry|token|item",
    "language": "english|spanish|french|german|portuguese|russian|español|français|deutsch",
}
_OPEN_KINDS = ("", "sounds", "language")  # such a column may hold the words, too
WORDS, PHONES = ("words", "spelling", "entries", "letters"), ("ipa", "phones", "sounds")


class Row(NamedTuple):
    line: int
    cells: list[str]


class Sheet(NamedTuple):
    path: StrPath
    kinds: list[str]  # of each column, by the header; "" for an unknown name, and none without a header
    rows: list[Row]  # those below the header

    @property
    def width(self) -> int:
        return max((len(row.cells) for row in self.rows), default=0)

    def named(self, kinds: Sequence[str]) -> int | None:
        """The column of the first of these kinds that the header has."""
        return next((self.kinds.index(kind) for kind in kinds if kind in self.kinds), None)

    def sample(self, column: int) -> list[str]:
        """Enough of a column's cells to show what it holds."""
        rows = sample([row for row in self.rows if row.cells[1:]])
        return ["".join(cells[column : column + 1]) for _, cells in rows]

    def unnamed(self) -> list[int]:
        """The columns that no header explains, and that are neither blank nor numbers."""
        free = (k for k, kind in enumerate(self.kinds or [""] * self.width) if kind in _OPEN_KINDS)
        worded = (k for k in free if not mostly(NUMBER.fullmatch(cell) for cell in self.sample(k) if cell))
        return [k for k in worded if k != self.named(PHONES)]

    def entries(self, columns: Sequence[int]) -> list[Row]:
        """The rows that have something in one of these columns, without a header's comments."""
        rows = (row for row in self.rows if row.cells[1:] or row.cells[0][0] != "#" or not self.kinds)
        return [row for row in rows if any(cell for k, cell in enumerate(row.cells) if k in columns)]

    def pick(self, cells: list[str], columns: Sequence[int]) -> list[str]:
        """A row's spelling and phones. Phones in the header's last column may run on over further cells."""
        spelling, *phones = ("".join(cells[k : k + 1]) for k in columns)
        later = " ".join(cells[len(self.kinds) :]) if len(self.kinds) == columns[-1] + 1 else ""
        return [spelling, " ".join([*phones, later] if are_phones(later) else phones)]

    def require(self, *columns: int | None) -> list[int]:
        """The columns of the spellings and of the phones, which a header must leave one of each for."""
        if len(found := [k for k in columns if k is not None]) < 2:
            remedy = "Call the two columns `spelling` and `ipa`."
            raise InputError("its header names no spelling, or no phones", self.path, remedy=remedy)
        return found

    def chosen(self, flag: str, value: str) -> list[int]:
        """The columns that a flag such as `--lexicon_columns=1,3` names, from 0."""
        columns = [int(number) - 1 if number.strip().isdecimal() else -1 for number in value.split(",")]
        if len(set(columns).intersection(range(self.width))) < max(2, len(columns)):
            remedy = "Give the number of the column that is written, then that of its phones, such as 1,2."
            raise InputError(f"--{flag}={value} does not fit its columns", self.path, remedy=remedy)
        return columns

    def doubt(self, flag: str, *readings: Sequence[int]) -> InputError:
        """The error for columns that can be read in two ways, shown on a line where the ways differ."""
        full = [row for row in self.rows[::-1] if len(row.cells) > max(map(max, readings))]
        line, cells = max(full, key=lambda row: len({tuple(row.cells[k] for k in r) for r in readings}))
        flags = (f"--{flag}={','.join(str(k + 1) for k in columns)}" for columns in readings)
        entries = (f"{cells[key]} as {' '.join(cells[k] for k in phones)}" for key, *phones in readings)
        doubt = "no header such as `spelling,ipa` says which columns to read"
        return two_readings(doubt, self.path, line, *zip(flags, entries, strict=True))


def read_sheet(path: StrPath, encoding: str | None = None) -> Sheet:
    """The rows that are not blank or `;;;` comments. Where there is no delimiter, each line is one cell."""
    lines = [row for row in read_lines(path, encoding, " \n") if not row[1].lstrip().startswith(";;;")]
    if lines and re.fullmatch("sep=.?", lines[0][1]):  # Excel's
        lines = lines[1:]
    texts = [line.strip() for _, line in lines if line[0] != "#"]
    delimiter = _delimiter(texts)
    rows = _quoted_rows(lines, delimiter, texts) or [Row(n, line.split(delimiter)) for n, line in lines]
    rows = [Row(number, filled) for number, cells in rows if (filled := _trimmed(cells))]
    top = next((row for row in rows if len(list(filter(None, row.cells))) > 1), None)
    headers = [_header(row.cells, row is top) for row in rows[: MOST_TITLE_ROWS + 1]]
    if not any(headers):
        return Sheet(path, [], [Row(n, cells[list(map(bool, cells)).index(True) :]) for n, cells in rows])
    first = max(range(len(headers)), key=lambda k: (len({*headers[k]} - {""}), -len("".join(rows[k].cells))))
    kinds, body = headers[first], rows[first + 1 :]
    if len(rows[first].cells) == 1:
        body = [Row(n, cells if cells[1:] else _spaced_cells(cells[0], kinds)) for n, cells in body]
    is_indexed = all(len(cells) > len(kinds) and cells[0].isdigit() for _, cells in body)  # as R writes it
    return Sheet(path, ["other"] * is_indexed + kinds, body)


def split_cells(line: str, mark: str) -> list[str]:
    """The stripped cells of one line, so that a quote which never closes swallows no other."""
    try:
        cells = next(csv.reader([line], delimiter=mark, strict=True))
    except csv.Error:
        cells = line.split(mark)
    return [cell.strip() for cell in cells]


def split_rows(lines: list[tuple[int, str]], mark: str) -> list[Row]:
    """Those with any cell filled. Only in CSV may a quoted cell run over several lines."""
    quoted = _quoted_rows(lines, mark, []) if mark in ",;" else None
    rows = quoted or [Row(number, split_cells(line, mark)) for number, line in lines]
    return [Row(number, list(map(str.strip, cells))) for number, cells in rows if "".join(cells).strip()]


def below_header(rows: list[Row], is_header: Callable[[list[str], list[Row]], object]) -> list[Row]:
    """Without titles and a header of unknown names, if the first row with columns is one."""
    first = next((k for k, row in enumerate(rows[:-1][: MOST_TITLE_ROWS + 1]) if row.cells[1:]), -1)
    return rows[first + 1 :] if first >= 0 and is_header(rows[first].cells, rows[first + 1 :]) else rows


def kind_of(name: str) -> str:
    """What a column of this name holds; "" if it is no usual name."""
    words = re.findall(r"[^\W\d_]+(?:-\w+)?", name.lower())
    kinds = (kind for kind, names in _NAMES.items() if any(re.fullmatch(names, word) for word in words))
    return next(kinds, "") if len(words) <= 4 else ""


def _header(cells: list[str], is_top: bool = True) -> list[str]:
    """The kinds of column that a row names; none if it is an entry."""
    names = cells if cells[1:] else cells[0].lstrip("#").split()
    kinds, filled = list(map(kind_of, names)), list(filter(None, names))
    if any(NUMBER.fullmatch(n) or ENCLOSED.match(n) or IPA_LETTER.search(n) or is_spaced(n) for n in names):
        return []
    is_sure = is_top and {"ipa", "phones", "gloss"} & set(kinds)  # further down, it would be a word's gloss
    is_named = len(set(kinds) - {""}) > 1 and (all(kinds) or cells[1:]) or is_sure and cells[1:]
    return kinds if is_named and len(set(filled)) == len(filled) else []


def _spaced_cells(line: str, kinds: list[str]) -> list[str]:
    """Under a header with spaces for a delimiter, the phones take the fields that are left over."""
    fields = line.split()
    start = next((k for k, kind in enumerate(kinds) if kind in PHONES), len(kinds) - 1)
    end = start + 1 + max(len(fields) - len(kinds), 0)
    cells = _trimmed([*fields[:start], " ".join(fields[start:end]), *fields[end:]])
    return [line] if line[0] == "#" else cells


def _delimiter(lines: list[str]) -> str:
    """The first that follows the first word of many lines, or parts a header; or else a tab."""
    if lines and all(re.fullmatch(r'"[^"]*"( +"[^"]*")+', line) for line in lines):
        return " "
    counts, lines = {}, lines[:1000]
    for mark in _DELIMITERS:
        has_header = any(mark in line and _header(line.split(mark)) for line in lines[: MOST_TITLE_ROWS + 1])
        cell = f"[^{_DELIMITERS}]*" if has_header else f"[^\\s{_DELIMITERS}]+"
        opening = re.compile(f'(?:"(?:[^"]|"")*"|{cell}) ?{re.escape(mark)}')
        counts[mark] = sum(bool(opening.match(line)) for line in lines)
    best = max(counts, key=counts.__getitem__)
    return best if 2 * counts[best] >= len(lines) > 0 else "\t"


def _quoted_rows(lines: list[tuple[int, str]], delimiter: str, texts: list[str]) -> list[Row] | None:
    """None unless the quotes are those of CSV, since `"` also marks stress in SAMPA."""
    single = re.compile(f"'.*'{re.escape(delimiter)} ?'.*'")
    quote = "'" if texts and all(map(single.fullmatch, texts)) else '"'
    source = (line + "\n" for _, line in lines)
    reader = csv.reader(source, delimiter=delimiter, quotechar=quote, skipinitialspace=True, strict=True)
    rows, start = [], 0
    try:
        for cells in reader:
            if "\n" in cells[0] and delimiter == "\t":
                return None
            rows.append(Row(lines[start][0], cells))
            start = reader.line_num
    except csv.Error:
        return None
    return rows


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]
