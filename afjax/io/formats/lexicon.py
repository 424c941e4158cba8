"""Pronunciation dictionaries as speech tools, spreadsheets and dictionary makers write them."""

import re
from collections.abc import Set
from pathlib import Path
from typing import NamedTuple

from afjax.errors import InputError
from afjax.io import limits
from afjax.io.faults import STRICT, Faults, shorten, some
from afjax.io.formats import pronunciations
from afjax.io.formats.columns import Row, read_sheet
from afjax.io.formats.lexicon_columns import FRACTION, count_numbers, words_and_phones
from afjax.io.formats.pronunciations import NOT_SPEECH, are_phones, is_spaced, variants, without_marks
from afjax.io.formats.transcripts import read_table
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.text import write_text
from afjax.lm.ngram import END, START
from afjax.phonetics.alphabets import from_any, to_ipa
from afjax.phonetics.lexicon import Lexicon, Pronunciation
from afjax.phonetics.orthography import APOSTROPHES

VARIANT_MARK = re.compile(r"(?<=.)\([0-9]+\)$")
_NOT_WORDS = (START, END, "<eps>")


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
    in_columns = words_and_phones(sheet, options.lexicon_columns, faults)
    entries = _entries(in_columns or sheet.rows, bool(in_columns))
    columns = min((entry.most_numbers for entry in entries if entry.fields), default=0)
    entries = [entry._replace(numbers=max(columns, entry.numbers)) for entry in entries]
    texts = [(entry, " ".join(entry.fields[entry.numbers :])) for entry in entries]
    if printed := options.alphabet in (None, "ipa") and pronunciations.are_printed([t for _, t in texts]):
        faults.note(f"{path}: its pronunciations are split into phones, as IPA without spaces.")
    listed = [(entry, symbols) for entry, text in texts for symbols in variants(text, printed)]
    marks = pronunciations.marks_among([(entry.word, symbols) for entry, symbols in listed])
    known: dict[str, dict[tuple[str, ...], float]] = {}
    for entry, symbols in listed:
        with faults.catching("Malformed pronunciations"):
            phones, probability = _pronunciation(entry, without_marks(symbols, marks), path)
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
    return Lexicon(words, phones_in_ipa(spellings, path, options, faults), tuple(phrases))


def write_lexicon(path: StrPath, lexicon: Lexicon) -> None:
    """Writes a line for each pronunciation, with probabilities only where they are needed."""
    rows = [(word, variant) for word, variants in lexicon.words.items() for variant in variants]
    weighted = any(v.probability != 1 or count_numbers(list(v.phones)) for _, v in rows)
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
    return [
        entry._replace(fields=_before_comment(entry.fields, phones))
        for entry in entries
        if entry.word not in _NOT_WORDS
    ]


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
    is_phrase = row.cells[1:] and not count_numbers(rest) and (in_columns or not are_phones(" ".join(rest)))
    word, fields = (" ".join([word, *rest]), fields) if is_phrase else (word, rest + fields)
    leading = count_numbers(fields)
    numbers = max((k + 1 for k in range(leading) if FRACTION.fullmatch(fields[k])), default=0)
    if apart := count_numbers(row.cells[1:-1]):  # they have columns, so a 1 among the phones is a phone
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


def phones_in_ipa(
    phones: list[str], path: StrPath, options: ReadOptions, faults: Faults, mixed: bool = False
) -> dict[str, str]:
    """Where alphabets may be `mixed`, a symbol that the main one lacks is read as IPA or as SAMPA."""
    mapped = {mark: "ʔ" for mark in APOSTROPHES if mark in phones}
    mapped |= read_phone_map(options)
    try:
        known = to_ipa((phone for phone in phones if phone not in mapped), options.alphabet) | mapped
    except InputError as error:
        raise InputError(error.cause, path, remedy=error.remedy) from error
    known |= {phone: from_any(phone) for phone in phones if mixed and not known[phone]}
    if unknown := [phone for phone in phones if not known[phone] and phone.lower() not in NOT_SPEECH]:
        cause = f"phones that are not known get a model but no articulatory features: {some(unknown, 30)}"
        remedy = f"Pass --phone_map=FILE with lines such as `{shorten(unknown[0])} ə`, or give --alphabet."
        faults.warn("Phones with no features", InputError(cause, path, remedy=remedy))
    return {phone: known[phone] for phone in phones}


def read_phone_map(options: ReadOptions) -> dict[str, str]:
    mapped, rows = {}, read_table(Path(options.phone_map), options) if options.phone_map else {}
    for phone, (value, place) in rows.items():
        symbol = "".join(value.split())
        mapped[phone] = symbol and to_ipa([symbol], "ipa")[symbol]
        if not mapped[phone]:
            cause = f"'{shorten(value)}' is not a phone in the IPA"
            raise InputError(cause, *place, "Write lines of `phone ipa`, such as `SH ʃ`.")
    return mapped
