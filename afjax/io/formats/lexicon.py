"""Pronunciation dictionaries as speech tools, spreadsheets and dictionary makers write them."""

import itertools
import re
from collections.abc import Sequence, Set
from typing import NamedTuple

from rapidfuzz.distance import Indel

from afjax.errors import InputError
from afjax.io import limits
from afjax.io.faults import STRICT, Faults, shorten
from afjax.io.formats import pronunciations
from afjax.io.formats.columns import PHONES, WORDS, Row, Sheet, below_header, read_sheet
from afjax.io.formats.pronunciations import ENCLOSED, are_phones, is_printed, is_spaced, mostly, sample
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.text import write_text
from afjax.lm.ngram import END, START
from afjax.phonetics.lexicon import Lexicon, Pronunciation
from afjax.phonetics.orthography import is_tag

VARIANT_MARK = re.compile(r"(?<=.)\([0-9]+\)$")
# A bare digit may be a SAMPA phone, so only a fraction is a probability for certain.
_FRACTION = re.compile(r"-?(?:[0-9]*[.,][0-9]+(?:[eE][-+]?[0-9]+)?|[0-9]+[eE][-+][0-9]+)")
_MOST_NUMBERS = 4
_FLAG = "lexicon_columns"


class _Entry(NamedTuple):
    line: int
    word: str  # a phrase has spaces
    fields: list[str]
    numbers: int  # how many of the fields are probabilities for certain
    most_numbers: int  # and how many may be, if all other lines have as many


def read_lexicon(path: StrPath, options: ReadOptions = DEFAULTS, faults: Faults = STRICT) -> Lexicon:
    """Reads a pronunciation dictionary: `word phone phone ...` lines, or a spreadsheet's columns.

    Args:
        path: The file, with phones in IPA, ARPAbet or SAMPA.
        options: Its `encoding`, `alphabet`, `phone_map` and `lexicon_columns`.
        faults: Where malformed entries go; by default the first raises `InputError`.
    """
    sheet = read_sheet(path, options.encoding)
    in_columns = _words_and_phones(sheet, options.lexicon_columns, faults)
    entries = _entries(in_columns or sheet.rows, bool(in_columns))
    columns = min((entry.most_numbers for entry in entries if entry.fields), default=0)
    entries = [entry._replace(numbers=max(columns, entry.numbers)) for entry in entries]
    texts = [(entry, " ".join(entry.fields[entry.numbers :])) for entry in entries]
    if printed := options.alphabet in (None, "ipa") and pronunciations.are_printed([t for _, t in texts]):
        faults.note(f"{path}: its pronunciations are split into phones, as IPA without spaces.")
    listed = [(entry, symbols) for entry, text in texts for symbols in pronunciations.variants(text, printed)]
    marks = pronunciations.marks_among([(entry.word, symbols) for entry, symbols in listed])
    known: dict[str, dict[tuple[str, ...], float]] = {}
    for entry, symbols in listed:
        with faults.catching("Malformed pronunciations"):
            phones, probability = _pronunciation(entry, pronunciations.without_marks(symbols, marks), path)
            of_word = known.setdefault(entry.word.replace(" ", "_"), {})
            of_word[phones] = max(probability, of_word.get(phones, 0.0))
    if not known:
        raise InputError("the lexicon has no words", path, remedy="Write lines of `word phone phone ...`.")
    words = {word: tuple(map(Pronunciation._make, of_word.items())) for word, of_word in known.items()}
    spellings = sorted({phone for of_word in known.values() for phones in of_word for phone in phones})
    if spellings[1:] and sum(len(each[0].phones) == 1 for each in words.values()) > 0.9 * len(words):
        cause = "nearly every word is a single phone, so each will be modelled as a whole"
        faults.warn("Unspaced phones", InputError(cause, path, remedy="Put spaces between the phones."))
    phrases = dict.fromkeys(e.word for e in entries if " " in e.word and e.word.replace(" ", "_") in words)
    return Lexicon(words, pronunciations.phones_in_ipa(spellings, path, options, faults), tuple(phrases))


def write_lexicon(path: StrPath, lexicon: Lexicon) -> None:
    """Writes a line for each pronunciation, with probabilities only where they are needed."""
    rows = [(word, variant) for word, variants in lexicon.words.items() for variant in variants]
    weighted = any(v.probability != 1 or _count_numbers(v.phones) for _, v in rows)
    phrases = {phrase.replace(" ", "_"): phrase for phrase in lexicon.phrases}
    lines = (
        # A variant mark keeps a word from being read as a comment or a quotation, or losing its own mark.
        phrases.get(word, word)
        + ("(1)" if VARIANT_MARK.search(word) or not word.strip("#") or word[0] == word[-1] == '"' else "")
        + (f"\t{float(variant.probability)!r}" if weighted else "")
        + f"\t{' '.join(variant.phones)}\n"
        for word, variant in rows
    )
    write_text(path, "".join(lines))


def _entries(rows: list[Row], in_columns: bool) -> list[_Entry]:
    entries = [_entry(row, in_columns) for row in rows if row.cells[0].split()[0].strip("#")]
    phones = {field for entry in entries for field in _before_comment(entry.fields)}
    # A line that starts with # is a comment, unless it spells that sign in phones.
    signs = [_entry(row, in_columns) for row in rows if row.cells[0].split()[0] == "#"]
    entries += [e for e in signs if e.fields[e.numbers :] and phones.issuperset(e.fields[e.numbers :])]
    words = (entry for entry in entries if entry.word not in (START, END, "<eps>"))
    return [entry._replace(fields=_before_comment(entry.fields, phones)) for entry in words]


def _before_comment(fields: list[str], phones: Set[str] = frozenset()) -> list[str]:
    """A # starts a comment, unless phones follow it: it is then a boundary."""
    if "#" not in fields[1:-1]:
        return fields
    start = fields.index("#", 1)
    rest = [field for field in fields[start:] if field != "#"]
    return fields if phones >= set(rest) or is_spaced(" ".join(rest)) else fields[:start]


def _entry(row: Row, in_columns: bool) -> _Entry:
    word, *rest = row.cells[0].split()  # the rest of a phrase, or the word's first numbers or phones
    fields = " ".join(row.cells[1:]).split()
    is_phrase = row.cells[1:] and not _count_numbers(rest) and (in_columns or not are_phones(" ".join(rest)))
    word, fields = (" ".join([word, *rest]), fields) if is_phrase else (word, rest + fields)
    leading = _count_numbers(fields)
    numbers = max((k + 1 for k in range(leading) if _FRACTION.fullmatch(fields[k])), default=0)
    if apart := _count_numbers(row.cells[1:-1]):  # they have columns, so a 1 among the phones is a phone
        numbers = leading = max(numbers, apart)
    return _Entry(row.line, VARIANT_MARK.sub("", word).strip(), fields, numbers, leading)


def _pronunciation(entry: _Entry, phones: tuple[str, ...], path: StrPath) -> Pronunciation:
    if not phones:
        remedy = "Write its phones after it, with spaces between them, or remove the line."
        raise InputError(f"the word '{shorten(entry.word)}' has no phones", path, entry.line, remedy)
    if len(phones) > limits.MAX_PHONES_IN_WORD:
        cause = f"the word has more than the limit of {limits.MAX_PHONES_IN_WORD} phones"
        raise InputError(cause, path, entry.line, "Put each word on a line of its own.")
    probability = float(entry.fields[0].replace(",", ".")) if entry.numbers else 1.0
    if not 0 <= probability <= 1:
        cause = f"the probability is {shorten(entry.fields[0])}"
        raise InputError(cause, path, entry.line, "Write a number from 0 to 1.")
    return Pronunciation(phones, probability or 1e-6)  # a zero is a small number that was rounded


def _words_and_phones(sheet: Sheet, flag: str | None, faults: Faults) -> list[Row] | None:
    """Rows of a word, and its phones after any probability; None unless each has a column of its own."""
    column = sheet.named(["probability"])
    chances = {} if column is None else {line: cells[column] for line, cells in sheet.entries([column])}
    if not (sheet.kinds or flag):  # speech tools put up to four numbers after the word
        rows = _parted_by_spaces(sheet.rows)
        counted = [(line, cells, _count_numbers(cells[1:-1])) for line, cells in rows]
        chances = {line: cells[1] for line, cells, count in counted if count}
        sheet = sheet._replace(rows=[Row(n, cells[:1] + cells[1 + count :]) for n, cells, count in counted])
    if not (columns := sheet.chosen(_FLAG, flag) if flag else _columns(sheet)):
        return None
    if sheet.width > 2:
        faults.note(f"{sheet.path}: its words are column {columns[0] + 1}, and its phones {columns[1] + 1}.")
    rows = [Row(line, _word_and_phones(sheet, cells, columns)) for line, cells in sheet.entries(columns)]
    if not sheet.kinds and len(body := below_header(rows, _is_header)) < len(rows):
        faults.note(f"{sheet.path}: '{shorten(', '.join(rows[-len(body) - 1].cells))}' is read as a header.")
        rows = body
    if blank := next((row for row in rows if not row.cells[0]), None):
        raise InputError("the phones have no word", sheet.path, blank.line, "Write it, or remove the line.")
    chances = {line: text for line, text in chances.items() if _count_numbers([text])}
    return [Row(n, [word, chances[n], *rest] if n in chances else [word, *rest]) for n, (word, *rest) in rows]


def _count_numbers(fields: Sequence[str]) -> int:
    """How many of the first fields may be probabilities."""
    are_numbers = (field in ("0", "1") or _FRACTION.fullmatch(field) for field in fields[:_MOST_NUMBERS])
    return len(list(itertools.takewhile(bool, are_numbers)))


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
        return sum(map(Indel.normalized_similarity, *texts)) / max(len(sheet.sample(0)), 1)

    # That order is only a custom, so it can't settle a doubt. A word in another script is surely no gloss.
    rivals = [(word, k) for k in for_phones[1:] if likeness(word, k) >= likeness(word, phones)]
    if mostly(map(str.isascii, sheet.sample(word))):
        named = [k for k, kind in enumerate(sheet.kinds) if kind in WORDS]
        others = named or (k for k in free if k < phones or sheet.kinds and k != phones)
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


def _word_and_phones(sheet: Sheet, cells: list[str], columns: Sequence[int]) -> list[str]:
    """A word and its phones, with the variants that the delimiter parted from them."""
    word, phones = sheet.pick(cells, columns)
    further = cells[max(len(sheet.kinds), columns[-1] + 1) :]
    variants = [cell for cell in further if cell[:1] == phones[:1] == "/"]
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
