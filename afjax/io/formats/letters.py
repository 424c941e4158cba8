"""Tables of letters and orthography profiles: one or more letters on each line, then their phones."""

import re

from afjax.errors import InputError
from afjax.io.faults import STRICT, Faults, shorten
from afjax.io.formats import pronunciations
from afjax.io.formats.columns import MOST_TITLE_ROWS, NUMBER, PHONES, WORDS, Row, Sheet, kind_of, read_sheet
from afjax.io.formats.pronunciations import ENCLOSED, IPA_LETTER, is_phone, mostly
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.phonetics.alphabets import from_any, is_arpabet
from afjax.phonetics.articulation import normalise
from afjax.phonetics.letters import Letters
from afjax.phonetics.splitting import is_lone_mark, is_vowel, split_syllable

_FLAG = "table_columns"
_SILENT = ("NULL", "∅", "+", "_", "-")  # a profile's silence, and boundaries


def read_letters(path: StrPath, options: ReadOptions = DEFAULTS, faults: Faults = STRICT) -> Letters:
    """Letters with no phones are silent."""
    table: dict[str, tuple[str, ...]] = {}
    for line, (written, *cells) in _rows(read_sheet(path, options.encoding), options.table_columns):
        text = re.sub(r"^(=|-?>|→) |(^| )#( .*)?$", "", " ".join(cells))
        symbols = (text[1:-1] if ENCLOSED.fullmatch(text) else text).split()
        # A profile writes a phone as its source has it, a slash, and its standard form.
        phones = tuple(re.sub("^[^/_]+/(?=[^/]+$)", "", s) for s in symbols if s not in _SILENT)
        for letters in re.sub(r"[<⟨]([^<>⟨⟩]+)[>⟩]", r"\1", written).replace(", ", " ").split():
            if table.setdefault(letters, phones) != phones or re.search(r"\S, ", text):
                raise InputError(f"'{shorten(letters)}' has a second reading", path, line, "Keep only one.")
    if not any(table.values()):
        raise InputError("holds no phones", path, remedy="Write letters, a space and their IPA on each line.")
    if options.alphabet not in ("arpabet", "timit") and not is_arpabet({*sum(table.values(), ())}):
        table = _in_single_phones(table, path, options)
    sounds = sorted({phone for phones in table.values() for phone in phones if not is_lone_mark(phone)})
    ipa = pronunciations.phones_in_ipa(sounds, path, options, faults, mixed=True)
    return Letters(table, ipa=ipa).for_text(())


def _rows(sheet: Sheet, flag: str | None) -> list[Row]:
    """The letters of each entry, then its phones."""
    sheet = sheet._replace(rows=[row for row in sheet.rows if not _is_comment(row.cells)])
    first = next((k for k, row in enumerate(sheet.rows[: MOST_TITLE_ROWS + 1]) if _is_header(row.cells)), -1)
    if first >= 0 and not sheet.kinds:
        kinds = list(map(kind_of, sheet.rows[first].cells))
        sheet = Sheet(sheet.path, kinds if kinds[1:] and any(kinds) else [], sheet.rows[first + 1 :])
    if flag or sheet.kinds:
        free, named = iter(sheet.unnamed()), map(sheet.named, (("letters", "spelling", *WORDS), PHONES))
        by_header = (next(free, None) if k is None else k for k in named)
        columns = sheet.chosen(_FLAG, flag) if flag else sheet.require(*by_header)
        return [Row(n, sheet.pick(cells, columns)) for n, cells in sheet.entries(columns)]
    # The usual order is only a custom, so it does not hold against what the cells show.
    sounding = [k for k in sheet.unnamed() if mostly(map(_are_phones, sheet.sample(k)))]
    if sounding and sounding[-1] > 1 and 1 not in sounding:
        raise sheet.doubt(_FLAG, (0, 1), (0, sounding[-1]))
    has_ipa = [any(map(IPA_LETTER.search, sheet.sample(k))) for k in (0, 1)]
    if has_ipa == [True, False] and not all(map(_are_phones, sheet.sample(1))):
        raise sheet.doubt(_FLAG, (0, 1), (1, 0))
    # Further cells are more phones where only some letters have them, and notes unless all are phones.
    further = [" ".join(row.cells[2:]) for row in sheet.rows]
    end = None if first < 0 and all(map(_are_phones, further)) else 2
    if end is None and all(further) and not all(map(str.isdigit, further)):
        raise sheet.doubt(_FLAG, (0, 1), (0, 1, 2))
    rows = [Row(line, " ".join(cells[:end]).split()) for line, cells in sheet.rows]
    worded = [n for n, cells in rows if cells[2:] and "#" not in cells and split_syllable(cells[-1])[1:]]
    if 2 * len(worded) > len(rows):
        raise InputError("a word follows the phones", sheet.path, worded[0], "Part the columns with tabs.")
    # A number after most consonants is no tone, but a count.
    sounds = [[from_any(cell) for cell in cells[1:] if not NUMBER.fullmatch(cell)] for _, cells in rows]
    consonants = [row.cells[2:] for row, own in zip(rows, sounds, strict=True) if not any(map(is_vowel, own))]
    has_counts = not mostly(not rest or not NUMBER.fullmatch(rest[-1]) for rest in consonants)
    return [Row(n, cells[:-1] if has_counts and NUMBER.fullmatch(cells[-1]) else cells) for n, cells in rows]


def _in_single_phones(
    table: dict[str, tuple[str, ...]], path: StrPath, options: ReadOptions
) -> dict[str, tuple[str, ...]]:
    """Parts syllables such as `ja`, and tells SAMPA's digits from numbered tones."""
    mapped = pronunciations.read_phone_map(options)
    table = {
        letters: tuple(part for s in phones for part in ([s] if s in mapped else split_syllable(s)))
        for letters, phones in table.items()
    }
    digits = [k for k, phones in table.items() if k.isalpha() and re.fullmatch("[1-9][:~]?", "".join(phones))]
    symbols = [s for phones in table.values() for s in phones]
    has_sampa = any(from_any(s) and not normalise(s) and not s[0].isdigit() for s in symbols)
    if options.alphabet == "ipa" or any(s.isdigit() and s[1:] for s in symbols):
        return table
    if digits[1:] and not (has_sampa or options.alphabet):
        digit = table[digits[0]][0]
        cause = f"in '{digits[0]} {digit}', {digit} may be a tone, or SAMPA's {from_any(digit)}"
        raise InputError(cause, path, remedy="Give --alphabet=ipa for tones, or --alphabet=sampa.")
    return table | {letters: (from_any(table[letters][0]),) for letters in digits}


def _are_phones(text: str) -> bool:
    return all(is_phone(symbol) or is_lone_mark(symbol) for symbol in text.split())


def _is_comment(cells: list[str]) -> bool:
    sign, *rest = " ".join(cells).split()
    is_letter = sign == "#" and rest and _are_phones(rest[0] if cells[1:] else " ".join(rest))
    return sign[0] == "#" and not is_letter


def _is_header(cells: list[str]) -> bool:
    """One whose names are not all known: no letter is that long, and its neighbour is no IPA."""
    names = cells if cells[1:] else cells[0].split()
    is_entry = len(names) < 2 or len(cells) == 1 and len(names) > 2 or len(names[0]) <= 3
    phones = " ".join(phone for s in "".join(names[1:2]).strip("/[]").split() for phone in split_syllable(s))
    return not is_entry and (kind_of(names[0]) in WORDS or not _are_phones(phones))
