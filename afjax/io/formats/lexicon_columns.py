"""Finds the words and the phones in a lexicon that has a header or further columns."""

import itertools
import operator
import re
from collections.abc import Iterable, Sequence

from rapidfuzz.distance import Indel

from afjax.errors import InputError
from afjax.io.faults import Faults, shorten
from afjax.io.formats.columns import (
    MOST_TITLE_ROWS,
    PHONES,
    WORDS,
    Row,
    Sheet,
    chosen_columns,
    kind_of,
    trimmed,
)
from afjax.io.formats.pronunciations import (
    ENCLOSED,
    IPA_LETTER,
    NOT_SPEECH,
    are_printed,
    is_phone,
    is_printed,
    is_spaced,
    sample,
)
from afjax.phonetics.orthography import is_tag

# A bare digit may be a SAMPA phone, so only a fraction is a probability for certain.
FRACTION = re.compile(r"-?(?:[0-9]*[.,][0-9]+(?:[eE][-+]?[0-9]+)?|[0-9]+[eE][-+][0-9]+)")
_MOST_NUMBERS = 4
_FLAG = "lexicon_columns"


def words_and_phones(sheet: Sheet, flag: str | None, faults: Faults) -> tuple[list[Row], bool]:
    """Rows of a word, any probabilities and its phones; and whether the word has a column to itself."""
    sheet = sheet._replace(rows=_parted_by_spaces(sheet.rows))
    if flag or sheet.named(PHONES) is not None:
        rows, in_columns = _by_name(sheet, flag), True
    else:
        rows, in_columns = _by_content(sheet)
    kept = {row.line: row.cells for row in rows}
    unused = (
        cell for line, cells in sheet.rows for cell in cells if cell not in "".join(kept.get(line, cells))
    )
    if example := next(unused, None):
        faults.note(f"{sheet.path}: columns beside the phones are ignored, such as '{shorten(example)}'.")
    first = next((k for k, row in enumerate(rows[: MOST_TITLE_ROWS + 1]) if len(row.cells) > 1), 0)
    below = [row.cells for row in rows[first + 1 :]]
    if below and not sheet.kinds and _is_header(rows[first].cells, below):
        faults.note(f"{sheet.path}: '{shorten(', '.join(rows[first].cells))}' is read as a header.")
        rows = rows[first + 1 :]
    if blank := next((row for row in rows if not row.cells[0]), None):
        raise InputError("the phones have no word", sheet.path, blank.line, "Write it, or remove the line.")
    return rows, in_columns


def count_numbers(fields: Sequence[str]) -> int:
    """How many of the first fields may be probabilities."""
    for count, field in enumerate(fields[:_MOST_NUMBERS]):
        if field not in ("0", "1") and not FRACTION.fullmatch(field):
            return count
    return min(len(fields), _MOST_NUMBERS)


def _parted_by_spaces(rows: list[Row]) -> list[Row]:
    """Where a run of spaces follows the word on most lines, it follows a phrase on the others."""
    parts = [re.split("  +", row.cells[0], maxsplit=1) for row in rows]
    if any(row.cells[1:] for row in rows) or not all(cells[1:] for cells in parts):
        return rows
    has_phrase = any(
        word.isalpha() and not is_phone(word) for cells in parts for word in cells[0].split()[1:]
    )
    is_parted = has_phrase and _mostly(" " not in cells[0] for cells in parts)
    return [Row(row.line, cells) for row, cells in zip(rows, parts, strict=True)] if is_parted else rows


def _by_name(sheet: Sheet, flag: str | None) -> list[Row]:
    word, *phones = chosen_columns(sheet, _FLAG, flag) if flag else sheet.by_header(WORDS)
    if not flag and sheet.named(WORDS) is None:
        _require_one_reading(sheet, word, phones[0], sheet.unnamed())
    rows = []
    for line, (text, chance, first, *later) in sheet.pick([word, sheet.named(["probability"]), *phones]):
        more = (f", {cell}" if ENCLOSED.match(cell) else f" {cell}" * is_phone(cell) for cell in later)
        said = ", ".join(first.splitlines()) + "".join(more)
        rows.append(Row(line, [text, chance, said] if FRACTION.fullmatch(chance) else [text, said]))
    return rows


def _by_content(sheet: Sheet) -> tuple[list[Row], bool]:
    """Where no header names the phones, they follow the word, in the first column that looks like them."""
    free, order = sheet.unnamed(), list(range(sheet.width))
    if sheet.kinds:
        order = list(dict.fromkeys(k for k in (sheet.named(WORDS), *free) if k is not None))
        if len(order) < 2:
            raise InputError(
                "its header names no column of phones", sheet.path, remedy="Call that one `ipa`."
            )
    elif free[1:] and free[0] and not _mostly(_are_phones(cells[0]) for _, cells in sheet.pick(free[:1])):
        order = order[free[0] :]  # after the rows' numbers
    picked = sheet.pick(order) if sheet.kinds or any(order[:1]) else sheet.rows
    rows = [Row(line, trimmed(list(itertools.dropwhile(operator.not_, cells)))) for line, cells in picked]
    found = _columns_of_phones([row.cells for row in sample(rows)])
    if not found:
        return rows, False
    if not any(count_numbers(row.cells[1:-1]) for row in rows):
        _require_one_reading(sheet, order[0], order[found[0]], order[: found[0]], [order[k] for k in found])
    return [Row(line, _up_to_phones(cells, found[0])) for line, cells in rows], True


def _require_one_reading(
    sheet: Sheet, word: int, phones: int, for_words: Sequence[int], for_phones: Sequence[int] = ()
) -> None:
    """Stops where another column could hold the words or the phones, and resembles its partner as much."""
    table = [
        cells for _, cells in sample(sheet.rows) if len(cells) > max(word, phones, *for_words, *for_phones)
    ]

    def likeness(*pair: int) -> float:
        texts = ([cells[k].lower().replace(" ", "") for cells in table] for k in pair)
        return sum(map(Indel.normalized_similarity, *texts)) / len(table)

    rivals = [(word, k) for k in for_phones[1:] if table and likeness(word, k) >= likeness(word, phones)]
    if table and _mostly(
        cells[word].isascii() for cells in table
    ):  # as glosses are; another script is no sign
        rivals += [(k, phones) for k in for_words if likeness(k, phones) > likeness(word, phones) + 0.25]
    if rivals:
        raise sheet.doubt(_FLAG, (word, phones), *rivals)


def _columns_of_phones(table: Sequence[list[str]]) -> list[int]:
    """Those that may be, not counting probabilities. None where the phones run on over several cells."""
    rows = [[cells[0], *cells[1 + count_numbers(cells[1:-1]) :]] for cells in table if len(cells) > 1]
    if not rows or 2 * sum(_are_phones(cells[0].partition(" ")[2]) for cells in rows) > len(rows):
        return []
    columns = {k: ["".join(cells[k : k + 1]) for cells in rows] for k in range(1, max(map(len, rows)))}
    for k, cells in columns.items():
        if _mostly(is_spaced(cell) or (ENCLOSED.match(cell) and is_printed(cell)) for cell in cells):
            later = " ".join(cell for row in rows for cell in row[k + 1 :])
            runs_on = len(set(map(len, rows))) > 1 and later.islower() and _are_phones(later)
            return [] if runs_on else [k]
    printed = [k for k, cells in columns.items() if _mostly(map(is_printed, cells))]
    if certain := [k for k in printed if any(map(IPA_LETTER.search, columns[k]))]:
        return certain[:1]
    is_unknown_alphabet = 1 not in printed and _mostly(" " in cell for cell in columns[1])
    return [1] if is_unknown_alphabet else printed


def _are_phones(text: str) -> bool:
    return bool(text) and all(map(is_phone, text.split()))


def _mostly(findings: Iterable[object]) -> bool:
    found = list(map(bool, findings))
    return 2 * sum(found) >= len(found)


def _up_to_phones(cells: list[str], column: int) -> list[str]:
    numbers = count_numbers(cells[1:-1])
    phones, *later = cells[numbers + column :] or [""]
    variants = [cell for cell in later if cell[:1] == phones[:1] == "/"]  # parted by the delimiter
    return [*cells[: 1 + numbers], ", ".join([*phones.splitlines(), *variants])] if cells[1:] else cells


def _is_header(cells: list[str], below: list[list[str]]) -> bool:
    """Whether what stands in the place of a first row's phones is unlike the pronunciations below."""
    word, text = cells[0], cells[-1]
    is_noise = is_tag(word) or word.startswith(("!", "#")) or text.lower() in NOT_SPEECH
    if not cells[1:] or is_noise or is_spaced(text) or ENCLOSED.match(text):
        return False
    if not text or _are_phones(text) or re.search("[0-9]", text):
        return False
    others = [row[-1] for row in sample(below)]
    if are_printed(others):
        is_too_long = text.isascii() and len(text) > 2 * len(word)
        is_named = kind_of(text) in PHONES and text != word
        return _mostly(map(ENCLOSED.match, others)) or is_too_long or is_named or not is_printed(text)
    phones = {symbol for row in below for cell in row[1:] for symbol in cell.split()}
    is_longer = max(map(len, text.split())) > 1 + max(map(len, phones), default=0)
    are_known = _mostly(is_spaced(other) or is_phone(other) for other in others)
    return phones.isdisjoint(text.split()) and (are_known or is_longer)
