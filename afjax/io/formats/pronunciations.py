"""Reads the phones of a lexicon or a table of letters: spaced, or as a dictionary prints them."""

import functools
import re
from collections.abc import Iterable, Sequence
from typing import TypeVar

from afjax.errors import InputError
from afjax.io.faults import Faults, shorten, some
from afjax.io.formats.transcripts import read_table
from afjax.io.options import ReadOptions, StrPath
from afjax.phonetics.alphabets import ALPHABETS, from_any, to_ipa
from afjax.phonetics.articulation import normalise
from afjax.phonetics.orthography import APOSTROPHES
from afjax.phonetics.segments import STRESS_MARKS
from afjax.phonetics.splitting import BOUNDARIES, attach_marks, is_lone_mark, split_phones

Entry = TypeVar("Entry")
NOT_SPEECH = frozenset({"sil", "sp", "spn", "nsn", "<unk>"})
ENCLOSED = re.compile(r"/([^/]+)/|\[([^\[\]]+)\]")
IPA_LETTER = re.compile("[\u0250-\u02ba\u02c0-\u02ffŋðθæ]")  # which no gloss or heading has
_ENCLOSED_LIST = re.compile(rf"(?:{ENCLOSED.pattern})(?:[\s,;~]*(?:{ENCLOSED.pattern}))*")
_OPTIONAL = re.compile(r"\(([^()]+)\)")
_BOUNDARY = frozenset({*BOUNDARIES, *"+#$‖", "||", "##"})
_TYPED_STRESS = {"'": "ˈ", "’": "ˈ", '"': "", "%": "", ",": "ˌ"}  # SAMPA's can't go onto a phone as IPA


@functools.cache
def is_phone(symbol: str) -> bool:
    """In any alphabet that is known."""
    return any(to_ipa([symbol], alphabet)[symbol] for alphabet in ALPHABETS)


def are_phones(text: str) -> bool:
    return bool(text.strip()) and all(map(is_phone, text.split()))


def mostly(findings: Iterable[object]) -> bool:
    """Whether at least half are true."""
    return sum(1 if finding else -1 for finding in findings) >= 0


def is_spaced(text: str) -> bool:
    """Whether a text is clearly several phones with spaces between them."""
    symbols = [s for s in text.strip("/[]").split() if any(map(str.isalpha, s)) and not is_lone_mark(s)]
    return len(symbols) > 1 and 3 * sum(map(is_phone, symbols)) > 2 * len(symbols)


def is_printed(text: str) -> bool:
    """Whether a text is clearly IPA without spaces between its phones."""
    if _ENCLOSED_LIST.fullmatch(text):
        return text[0] == "/" or not text.isascii()
    words = [word for word in re.split(r"[\s,;~]+", _OPTIONAL.sub(r"\1", text)) if word]
    if all(map(is_phone, words)) or (text.isascii() and re.search("[0-9]", text)):  # as pinyin's syllables
        return False
    return all(normalise(phone) or phone in APOSTROPHES for word in words for phone in split_phones(word))


def are_printed(texts: Sequence[str]) -> bool:
    """Whether the pronunciations of a whole lexicon are so."""
    spoken = [text for text in sample(texts) if text.lower() not in NOT_SPEECH]
    whole = [text for text in spoken if " " not in text or "," in text or text[0] in "/["]
    printed = sum(is_printed(text) or bool(ENCLOSED.fullmatch(text)) for text in whole)
    return 2 * printed >= len(spoken) > 0 and printed > 4 * sum(map(is_spaced, spoken))


def sample(entries: Sequence[Entry]) -> Sequence[Entry]:
    """Enough of them to show what kind of lexicon it is."""
    return entries[:: 1 + len(entries) // 500]


def variants(text: str, printed: bool) -> list[list[str]]:
    """The symbols of each pronunciation in a text. `printed` says that its lexicon has no spaced phones."""
    if _ENCLOSED_LIST.match(text) and (printed or is_printed(text) or is_spaced(text)):
        listed = ["".join(match) for match in ENCLOSED.findall(text)]
        return [symbols for part in listed for symbols in variants(part, not is_spaced(part))] or [[]]
    if not printed:
        return [part.split() for part in re.split(r"(?<=[^\s,]) ?[,;] (?=\S)", text)]
    parts = filter(None, re.split(" ?[,;] ?| ~ ", text))
    forms = [form for part in parts for form in (_OPTIONAL.sub(r"\1", part), _OPTIONAL.sub("", part))]
    return [_symbols(form) for form in dict.fromkeys(forms) if form] or [[]]


def _symbols(printed: str) -> list[str]:
    # An apostrophe that opens a syllable is a typewriter's stress mark.
    marked = re.sub(r"(?<![^\s.])['’]", "ˈ", printed)
    runs = re.findall(f"[{STRESS_MARKS}]|[^{STRESS_MARKS}\\s]+", marked)
    return [symbol for run in runs for symbol in split_phones(run, affricates=True) or [run]]


def marks_among(entries: Sequence[tuple[str, Sequence[str]]]) -> set[str]:
    """The symbols of words and their pronunciations that are no phones, but stress, tone or boundaries."""
    symbols = {symbol for _, pronunciation in entries for symbol in pronunciation}
    # A bare digit or ` is a phone in SAMPA.
    marks = {s for s in symbols if s in _BOUNDARY or (is_lone_mark(s) and (s == ":" or not s.isascii()))}
    for symbol in symbols.intersection([*_TYPED_STRESS, "|"]):
        users = [(word, phones) for word, phones in entries if symbol in phones]
        written = APOSTROPHES if symbol in APOSTROPHES else symbol
        is_letter = 2 * sum(any(c in word for c in written) for word, _ in users) > len(users)
        # Stress never ends a word, and a boundary never starts one, as the click | does.
        if not is_letter and all(phones[0 if symbol == "|" else -1] != symbol for _, phones in users):
            marks.add(symbol)
    return marks


def without_marks(symbols: Sequence[str], marks: set[str]) -> tuple[str, ...]:
    """Boundaries go, and other marks join their phones. An entry of marks alone, as for `.`, stays."""
    if marks.isdisjoint(symbols) or marks.issuperset(symbols):
        return tuple(symbols)
    kept = (_TYPED_STRESS.get(s, s) if s in marks else s for s in symbols)
    sounding = [s for s in kept if s and not (s in marks and (s in _BOUNDARY or s == "|"))]
    return attach_marks(sounding, lambda symbol: symbol in marks or symbol in STRESS_MARKS)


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
    mapped, rows = {}, read_table(options.phone_map, options) if options.phone_map else {}
    for phone, (value, place) in rows.items():
        symbol = "".join(value.split())
        mapped[phone] = symbol and to_ipa([symbol], "ipa")[symbol]
        if not mapped[phone]:
            cause = f"'{shorten(value)}' is not a phone in the IPA"
            raise InputError(cause, *place, "Write lines of `phone ipa`, such as `SH ʃ`.")
    return mapped
