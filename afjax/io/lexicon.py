"""Pronunciation dictionaries as Kaldi, Sphinx, CMUdict and the Montreal Forced Aligner write them."""

import re
from pathlib import Path
from typing import NamedTuple

from afjax.errors import InputError
from afjax.io import limits
from afjax.io.faults import STRICT, Faults, shorten, some
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.text import read_lines, write_text
from afjax.io.transcripts import read_table
from afjax.lm.ngram import END, START
from afjax.phonetics.alphabets import to_ipa
from afjax.phonetics.lexicon import Lexicon, Pronunciation

VARIANT_MARK = re.compile(r"(?<=.)\([0-9]+\)$")
# A bare digit may be a SAMPA phone, so only a fraction is a probability for certain.
_FRACTION = re.compile(r"-?(?:[0-9]*[.,][0-9]+(?:[eE][-+]?[0-9]+)?|[0-9]+[eE][-+][0-9]+)")
_MOST_NUMBERS = 4
_NOT_WORDS = (START, END, "<eps>")
_NOT_SPEECH = frozenset({"sil", "sp", "spn", "nsn", "<unk>"})


class _Entry(NamedTuple):
    line: int
    word: str
    fields: list[str]
    numbers: int  # how many of the fields are probabilities for certain
    most_numbers: int  # and how many may be, if all other lines have as many


def read_lexicon(path: StrPath, options: ReadOptions = DEFAULTS, faults: Faults = STRICT) -> Lexicon:
    entries = _entries(path, options)
    columns = min((entry.most_numbers for entry in entries if entry.fields), default=0)
    variants: dict[str, dict[tuple[str, ...], float]] = {}
    for entry in entries:
        with faults.catching("Malformed pronunciations"):
            phones, probability = _pronunciation(entry, max(columns, entry.numbers), path)
            known = variants.setdefault(entry.word, {})
            known[phones] = max(probability, known.get(phones, 0.0))
    if not variants:
        raise InputError("the lexicon has no words", path, remedy="Write lines of `word phone phone ...`.")
    words = {word: tuple(map(Pronunciation._make, known.items())) for word, known in variants.items()}
    spellings = sorted({phone for known in variants.values() for phones in known for phone in phones})
    _warn_if_unspaced(words, len(spellings), path, faults)
    return Lexicon(words, _ipa(spellings, path, options, faults))


def write_lexicon(path: StrPath, lexicon: Lexicon) -> None:
    """Writes a line for each pronunciation, with probabilities only where they are needed."""
    rows = [(word, variant) for word, variants in lexicon.words.items() for variant in variants]
    weighted = any(v.probability != 1 or _count_numbers(list(v.phones)) for _, v in rows)
    lines = (
        # A variant mark keeps a word from being read as a comment, or from losing a mark of its own.
        (word + "(1)" if VARIANT_MARK.search(word) or not word.strip("#") else word)
        + (f"\t{float(variant.probability)!r}" if weighted else "")
        + f"\t{' '.join(variant.phones)}\n"
        for word, variant in rows
    )
    write_text(path, "".join(lines))


def _entries(path: StrPath, options: ReadOptions) -> list[_Entry]:
    lines = [row for row in read_lines(path, options.encoding) if not row[1].startswith(";;;")]
    entries = [_entry(number, line) for number, line in lines if line.split()[0].strip("#")]
    # A line that starts with # is a comment, unless it spells that sign in phones.
    phones = {field for entry in entries for field in entry.fields}
    signs = [_entry(number, line) for number, line in lines if line.split()[0] == "#"]
    entries += [e for e in signs if e.fields[e.numbers :] and phones.issuperset(e.fields[e.numbers :])]
    return [entry for entry in entries if entry.word not in _NOT_WORDS]


def _entry(number: int, line: str) -> _Entry:
    word, *fields = line.split()
    cells = [cell.split() for cell in line.split("\t") if cell.strip()]
    if len(cells) == 2 and len(cells[0]) > 1 and len(cells[1]) > 1 and not _count_numbers(cells[0][1:]):
        word, fields = "_".join(cells[0]), cells[1]  # a phrase, then a tab, then its phones
    if "#" in fields[1:-1]:
        fields = fields[: fields.index("#", 1)]
    leading = _count_numbers(fields)
    numbers = max((k + 1 for k in range(leading) if _FRACTION.fullmatch(fields[k])), default=0)
    if 2 < len(cells) <= leading + 2 and numbers <= len(cells) - 2 and (numbers or len(cells[-1]) > 1):
        numbers = leading = len(cells) - 2  # tabs set the numbers apart from the phones
    return _Entry(number, VARIANT_MARK.sub("", word), fields, numbers, leading)


def _count_numbers(fields: list[str]) -> int:
    for count, field in enumerate(fields[:_MOST_NUMBERS]):
        if field not in ("0", "1") and not _FRACTION.fullmatch(field):
            return count
    return min(len(fields), _MOST_NUMBERS)


def _pronunciation(entry: _Entry, numbers: int, path: StrPath) -> Pronunciation:
    phones = tuple(entry.fields[numbers:])
    if not phones:
        remedy = "Write its phones after it, with spaces between them, or remove the line."
        raise InputError(f"the word '{shorten(entry.word)}' has no phones", path, entry.line, remedy)
    if len(phones) > limits.MAX_PHONES_IN_WORD:
        cause = f"the word has more than the limit of {limits.MAX_PHONES_IN_WORD} phones"
        raise InputError(cause, path, entry.line, "Put each word on a line of its own.")
    probability = float(entry.fields[0].replace(",", ".")) if numbers else 1.0
    if not 0 <= probability <= 1:
        cause = f"the probability is {shorten(entry.fields[0])}"
        raise InputError(cause, path, entry.line, "Write a number from 0 to 1.")
    return Pronunciation(phones, probability or 1e-6)  # a zero is a small number that was rounded


def _warn_if_unspaced(
    words: dict[str, tuple[Pronunciation, ...]], phones: int, path: StrPath, faults: Faults
) -> None:
    single = sum(len(variants[0].phones) == 1 for variants in words.values())
    if phones > 1 and single > 0.9 * len(words):
        cause = "nearly every word is a single phone, so each will be modelled as a whole"
        remedy = "Put spaces between the phones."
        faults.warn("Unspaced pronunciations", InputError(cause, path, remedy=remedy))


def _ipa(phones: list[str], path: StrPath, options: ReadOptions, faults: Faults) -> dict[str, str]:
    mapped = {} if options.phone_map is None else _read_phone_map(Path(options.phone_map), options)
    rest = [phone for phone in phones if phone not in mapped]
    try:
        known = to_ipa(rest, options.alphabet) | mapped
    except InputError as error:
        raise InputError(error.cause, path, remedy=error.remedy) from error
    if unknown := [phone for phone in phones if not known[phone] and phone.lower() not in _NOT_SPEECH]:
        cause = f"phones that are not known get a model but no articulatory features: {some(unknown, 30)}"
        remedy = (
            f"Pass --phone_map=FILE with `phone ipa` lines such as `{shorten(unknown[0])} ə`, "
            "or name the alphabet with --alphabet."
        )
        faults.warn("Phones with no features", InputError(cause, path, remedy=remedy))
    return {phone: known[phone] for phone in phones}


def _read_phone_map(path: Path, options: ReadOptions) -> dict[str, str]:
    mapped = {}
    for phone, (value, place) in read_table(path, options).items():
        symbol = "".join(value.split())
        mapped[phone] = symbol and to_ipa([symbol], "ipa")[symbol]
        if not mapped[phone]:
            cause = f"'{shorten(value)}' is not a phone in the IPA"
            raise InputError(cause, *place, "Write lines of `phone ipa`, such as `SH ʃ`.")
    return mapped


def read_letter_table(path: StrPath, options: ReadOptions = DEFAULTS) -> dict[str, tuple[str, ...]]:
    """Lines of `letters phone phone ...`; letters with no phones are silent."""
    table: dict[str, tuple[str, ...]] = {}
    for number, line in read_lines(path, options.encoding):
        if line.startswith(";;;"):
            continue
        letters, *phones = line.split()
        if table.setdefault(letters, tuple(phones)) != tuple(phones):
            raise InputError(f"'{letters}' has a second reading", path, number, "Keep one line for it.")
    if not any(table.values()):
        raise InputError("holds no phones", path, remedy="Write letters, a space and their IPA on each line.")
    return table
