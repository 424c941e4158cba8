"""Tables of letters: a letter or a group of letters on each line, then its phones."""

from afjax.errors import InputError
from afjax.io.faults import STRICT, Faults, shorten
from afjax.io.formats.columns import is_heading, read_rows
from afjax.io.formats.lexicon import phones_in_ipa
from afjax.io.formats.pronunciations import ENCLOSED, is_phone, is_printed, variants
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.phonetics.letters import Letters
from afjax.phonetics.splitting import is_lone_mark


def read_letters(path: StrPath, options: ReadOptions = DEFAULTS, faults: Faults = STRICT) -> Letters:
    """Letters with no phones are silent."""
    rows = [row for row in read_rows(path, options.encoding) if not _is_comment(row.cells)]
    first = next((k for k, row in enumerate(rows[:5]) if _is_header(row.cells)), -1)
    table: dict[str, tuple[str, ...]] = {}
    for number, cells in rows[first + 1 :]:
        letters, *symbols = " ".join(cells[:2] + [cell for cell in cells[2:] if _are_phones(cell)]).split()
        text = " ".join(symbols[: symbols.index("#")] if "#" in symbols else symbols)
        phones = tuple(variants(text, is_printed(text))[0] if ENCLOSED.fullmatch(text) else text.split())
        if table.setdefault(letters, phones) != phones:
            raise InputError(
                f"'{shorten(letters)}' has a second reading", path, number, "Keep one line for it."
            )
    if not any(table.values()):
        raise InputError("holds no phones", path, remedy="Write letters, a space and their IPA on each line.")
    sounds = sorted({phone for phones in table.values() for phone in phones if not is_lone_mark(phone)})
    return Letters(table, ipa=phones_in_ipa(sounds, path, options, faults)).for_text(())


def _are_phones(text: str) -> bool:
    return all(is_phone(symbol) or is_lone_mark(symbol) for symbol in text.split())


def _is_comment(cells: list[str]) -> bool:
    sign, *rest = " ".join(cells).split()
    return sign[0] == "#" and not (sign == "#" and rest and _are_phones(" ".join(rest)))


def _is_header(cells: list[str]) -> bool:
    names = cells if len(cells) > 1 else cells[0].split()
    if len(names) < 2 or len(cells) == 1 and len(names) > 2:
        return False
    return len(names[0]) > 3 and (is_heading(names[1]) or is_heading(names[0]) or not _are_phones(names[1]))
