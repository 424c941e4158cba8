"""Finds the words and the phones in a lexicon that has a header or further columns."""

import re
from collections.abc import Sequence

from afjax.io.faults import Faults, shorten
from afjax.io.formats.columns import Row, is_heading
from afjax.io.formats.pronunciations import (
    ENCLOSED,
    NOT_SPEECH,
    are_printed,
    is_phone,
    is_printed,
    is_spaced,
    sample,
)
from afjax.io.options import StrPath
from afjax.phonetics.orthography import is_tag

# A bare digit may be a SAMPA phone, so only a fraction is a probability for certain.
FRACTION = re.compile(r"-?(?:[0-9]*[.,][0-9]+(?:[eE][-+]?[0-9]+)?|[0-9]+[eE][-+][0-9]+)")
_MOST_NUMBERS = 4
_MOST_TITLE_ROWS = 4


def words_and_phones(rows: list[Row], path: StrPath, faults: Faults) -> list[Row]:
    """The rows without the header, and without the cells that hold something else, such as glosses."""
    rows = _without_row_numbers(_parted_by_spaces(rows))
    if column := _column_of_phones([row.cells for row in sample(rows)]):
        kept = [row._replace(cells=_up_to_phones(row.cells, column)) for row in rows]
        unused = (
            cell for row, used in zip(rows, kept, strict=True) for cell in row.cells if cell not in used.cells
        )
        if example := next((cell for cell in unused if cell and not ENCLOSED.match(cell)), None):
            faults.note(f"{path}: columns beside the phones are ignored, such as '{shorten(example)}'.")
        rows = kept
    first = next((k for k, row in enumerate(rows[: _MOST_TITLE_ROWS + 1]) if len(row.cells) > 1), 0)
    if rows[first + 1 :] and _is_header(rows[first].cells, [row.cells for row in rows[first + 1 :]]):
        faults.note(f"{path}: '{shorten(', '.join(rows[first].cells))}' is read as a header.")
        return rows[first + 1 :]
    return rows


def count_numbers(fields: Sequence[str]) -> int:
    """How many of the first fields may be probabilities."""
    for count, field in enumerate(fields[:_MOST_NUMBERS]):
        if field not in ("0", "1") and not FRACTION.fullmatch(field):
            return count
    return min(len(fields), _MOST_NUMBERS)


def _parted_by_spaces(rows: list[Row]) -> list[Row]:
    """Where a run of spaces follows the word on most lines, it follows a phrase on the others."""
    parts = [re.split("  +", row.cells[0], maxsplit=1) for row in rows]
    if any(row.cells[1:] for row in rows) or 2 * sum(" " not in cells[0] for cells in parts) < len(rows):
        return rows

    def is_phrase(cells: list[str]) -> bool:
        return bool(cells[1:]) and any(word.isalpha() and not is_phone(word) for word in cells[0].split()[1:])

    is_phrased = all(cells[1:] for cells in parts) and any(map(is_phrase, parts))
    return [row._replace(cells=cells) for row, cells in zip(rows, parts, strict=True)] if is_phrased else rows


def _without_row_numbers(rows: list[Row]) -> list[Row]:
    body = [row.cells for row in rows[1:]]
    if not body or not all(cells[0].isdigit() and cells[2:] and cells[1] for cells in body):
        return rows
    if is_phone(body[0][1]) and not any(map(is_spaced, body[0][2:])):  # digits are the words
        return rows
    # The header may leave the numbers' column blank.
    first = rows[0].cells
    numbered = first[0].isdigit() or len(first) == len(body[0])
    opening = rows[0]._replace(cells=first[1:]) if numbered and first[1:] and first[1] else rows[0]
    return [opening, *(row._replace(cells=row.cells[1:]) for row in rows[1:])]


def _column_of_phones(table: Sequence[list[str]]) -> int | None:
    """Counted without columns of probabilities. None where the phones run on over several cells."""
    rows = [[cells[0], *cells[1 + count_numbers(cells[1:-1]) :]] for cells in table if len(cells) > 1]
    after_word = [cells[0].split()[1:] for cells in rows]
    if not rows or 2 * sum(bool(rest) and all(map(is_phone, rest)) for rest in after_word) > len(rows):
        return None
    columns = [[cells[k] for cells in rows if k < len(cells)] for k in range(1, max(map(len, rows)))]
    for column, cells in enumerate(columns, 1):
        if 2 * sum(is_spaced(cell) or (cell[:1] in "/[" and is_printed(cell)) for cell in cells) >= len(rows):
            later = [symbol for rest in columns[column:] for cell in rest for symbol in cell.split()]
            is_ragged = len(set(map(len, rows))) > 1
            return (
                None
                if is_ragged and later and all(map(is_phone, later)) and "".join(later).islower()
                else column
            )
    # Phones of no known alphabet, or IPA without spaces.
    return 1 if 2 * sum(" " in cell or is_printed(cell) for cell in columns[0]) >= len(rows) else None


def _up_to_phones(cells: list[str], column: int) -> list[str]:
    numbers = count_numbers(cells[1:-1])
    phones, *later = cells[numbers + column :] or [""]
    variants = [cell for cell in later if cell[:1] == phones[:1] == "/"]  # parted by the delimiter
    return [*cells[: 1 + numbers], ", ".join([*phones.splitlines(), *variants])] if cells[1:] else cells


def _is_header(cells: list[str], below: list[list[str]]) -> bool:
    """By its names, or because what stands in the place of its phones is unlike the pronunciations below."""
    word, text, *_ = [*(cells if cells[1:] else cells[0].split()), ""]
    text = cells[-1] if cells[1:] else text
    if is_heading(word) and is_heading(text):
        return True
    is_noise = is_tag(word) or word[0] in "!#" or text.lower() in NOT_SPEECH
    if not cells[1:] or is_noise or is_spaced(text) or ENCLOSED.match(text):
        return False
    if all(map(is_phone, text.split())) or re.search("[0-9]", text):
        return False
    others = [row[-1] for row in sample(below)]
    if are_printed(others):
        are_enclosed = 2 * sum(bool(ENCLOSED.match(other)) for other in others) > len(others)
        is_too_long = text.isascii() and len(text) > 2 * len(word)
        return are_enclosed or is_too_long or is_heading(text) or not is_printed(text)
    phones = {symbol for row in below for cell in row[1:] for symbol in cell.split()}
    are_known = 2 * sum(is_spaced(other) or is_phone(other) for other in others) >= len(others)
    is_longer = max(map(len, text.split())) > 1 + max(map(len, phones), default=0)
    return phones.isdisjoint(text.split()) and (are_known or is_longer)
