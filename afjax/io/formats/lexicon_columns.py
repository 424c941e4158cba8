"""Finds the words and the phones in a lexicon that has a header or further columns."""

import re
from collections.abc import Sequence

from rapidfuzz.distance import Indel

from afjax.errors import InputError
from afjax.io.faults import Faults, shorten
from afjax.io.formats import pronunciations
from afjax.io.formats.columns import PHONES, WORDS, Row, Sheet, below_header
from afjax.io.formats.pronunciations import ENCLOSED, are_phones, is_printed, is_spaced, mostly, sample
from afjax.phonetics.orthography import is_tag

# A bare digit may be a SAMPA phone, so only a fraction is a probability for certain.
FRACTION = re.compile(r"-?(?:[0-9]*[.,][0-9]+(?:[eE][-+]?[0-9]+)?|[0-9]+[eE][-+][0-9]+)")
_MOST_NUMBERS = 4
_FLAG = "lexicon_columns"


def words_and_phones(sheet: Sheet, flag: str | None, faults: Faults) -> list[Row] | None:
    """Rows of a word, and its phones after any probability; None unless each has a column of its own."""
    column = sheet.named(["probability"])
    chances = {} if column is None else {line: cells[column] for line, cells in sheet.entries([column])}
    if not (sheet.kinds or flag):  # speech tools put up to four numbers after the word
        counted = [(line, cells, count_numbers(cells[1:-1])) for line, cells in _parted_by_spaces(sheet.rows)]
        chances = {line: cells[1] + ".0" * cells[1].isdigit() for line, cells, count in counted if count}
        sheet = sheet._replace(rows=[Row(n, cells[:1] + cells[1 + count :]) for n, cells, count in counted])
    if not (columns := sheet.chosen(_FLAG, flag) if flag else _columns(sheet)):
        return None
    if sheet.width > 2:
        faults.note(f"{sheet.path}: its words are column {columns[0] + 1}, and its phones {columns[1] + 1}.")
    rows = [Row(line, _entry(sheet, cells, columns)) for line, cells in sheet.entries(columns)]
    if not sheet.kinds and len(body := below_header(rows, _is_header)) < len(rows):
        faults.note(f"{sheet.path}: '{shorten(', '.join(rows[-len(body) - 1].cells))}' is read as a header.")
        rows = body
    if blank := next((row for row in rows if not row.cells[0]), None):
        raise InputError("the phones have no word", sheet.path, blank.line, "Write it, or remove the line.")
    chances = {line: text for line, text in chances.items() if FRACTION.fullmatch(text)}
    return [Row(n, [word, chances[n], *rest] if n in chances else [word, *rest]) for n, (word, *rest) in rows]


def count_numbers(fields: Sequence[str]) -> int:
    """How many of the first fields may be probabilities."""
    for count, field in enumerate(fields[:_MOST_NUMBERS]):
        if field not in ("0", "1") and not FRACTION.fullmatch(field):
            return count
    return min(len(fields), _MOST_NUMBERS)


def _parted_by_spaces(rows: list[Row]) -> list[Row]:
    """Where a run of spaces follows the word on most lines, it follows a phrase on the others."""
    parted = [Row(line, re.split("  +", cells[0], maxsplit=1) + cells[1:]) for line, cells in rows]
    rests = [cells[0].partition(" ")[2] for _, cells in parted]
    has_phrase = any(word.isalpha() and not are_phones(word) for rest in rests for word in rest.split())
    is_spaced_out = all(new.cells[1:] and not old.cells[1:] for old, new in zip(rows, parted, strict=True))
    return parted if is_spaced_out and has_phrase and mostly(not rest for rest in rests) else rows


def _columns(sheet: Sheet) -> Sequence[int]:
    """Those that the header names; else the word comes first, and then the first that looks like phones."""
    free, word, phones = sheet.unnamed(), sheet.named(WORDS), sheet.named(PHONES)
    if not sheet.kinds and (not free[1:] or mostly(map(are_phones, sheet.sample(free[0])))):
        free = list(range(sheet.width))  # numbers are words here, and not the rows' own
    for_words = [word] if word is not None else [k for k in free if phones is not None or k == free[0]]
    for_phones = [phones] if phones is not None else _like_phones(sheet, free[word is None :])
    if not (for_words and for_phones):
        return sheet.require() if sheet.kinds else ()
    word, phones = for_words[0], for_phones[0]

    def likeness(*pair: int) -> float:
        texts = ([cell.lower().replace(" ", "") for cell in sheet.sample(k)] for k in pair)
        return sum(map(Indel.normalized_similarity, *texts)) / len(sheet.sample(0))

    # That order is only a custom, so it can't settle a doubt. A word in another script is surely no gloss.
    rivals = [(word, k) for k in for_phones[1:] if likeness(word, k) >= likeness(word, phones)]
    if sheet.named(WORDS) is None and mostly(map(str.isascii, sheet.sample(word))):
        others = (k for k in free if k < phones or sheet.kinds and k != phones)
        rivals += [(k, phones) for k in others if likeness(k, phones) > likeness(word, phones) + 0.25]
    if rivals:
        raise sheet.doubt(_FLAG, (word, phones), *rivals)
    return word, phones


def _like_phones(sheet: Sheet, free: list[int]) -> list[int]:
    """The columns that may hold the phones. None where they run on over several cells, or follow a space."""
    columns = {k: sheet.sample(k) for k in free}
    for k, cells in columns.items():
        if mostly(is_spaced(cell) or (ENCLOSED.match(cell) and is_printed(cell)) for cell in cells):
            later = " ".join(cell for other in free if other > k for cell in columns[other])
            runs_on = not sheet.kinds and "" in columns[free[-1]] and later.islower() and are_phones(later)
            return [] if runs_on else [k]
    if not free or not sheet.kinds and mostly(are_phones(cell.partition(" ")[2]) for cell in sheet.sample(0)):
        return []
    printed = [k for k in free if mostly(map(is_printed, columns[k]))]
    if certain := [k for k in printed if any(map(pronunciations.IPA_LETTER.search, columns[k]))]:
        return certain[:1]
    is_unknown_alphabet = free[0] not in printed and mostly(" " in cell for cell in columns[free[0]])
    return free[:1] if is_unknown_alphabet else printed


def _entry(sheet: Sheet, cells: list[str], columns: Sequence[int]) -> list[str]:
    """A word and its phones, with the variants that the delimiter parted from them."""
    word, phones = sheet.pick(cells, columns)
    variants = [
        cell for cell in cells[max(len(sheet.kinds), columns[-1] + 1) :] if cell[:1] == phones[:1] == "/"
    ]
    return [word, ", ".join([*phones.splitlines(), *variants])] if sheet.kinds or cells[1:] else [word]


def _is_header(cells: list[str], below: list[Row]) -> bool:
    """Whether what stands in the place of a first row's phones is unlike the pronunciations below."""
    (word, text), others = cells, [row.cells[-1] for row in below]
    is_noise = is_tag(word) or word.startswith(("!", "#")) or text.lower() in ("", *pronunciations.NOT_SPEECH)
    if is_noise or is_spaced(text) or ENCLOSED.match(text) or are_phones(text) or re.search("[0-9]", text):
        return False
    if pronunciations.are_printed(others):
        is_too_long = text.isascii() and len(text) > 2 * len(word)
        return mostly(map(ENCLOSED.match, others)) or is_too_long or not is_printed(text)
    phones = {symbol for other in others for symbol in other.split()}
    is_longer = max(map(len, text.split())) > 1 + max(map(len, phones), default=0)
    are_known = mostly(is_spaced(other) or are_phones(other) for other in sample(others))
    return phones.isdisjoint(text.split()) and (are_known or is_longer)
