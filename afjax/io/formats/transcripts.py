"""Lines with an id: first, as in Kaldi's tables, or last, as sclite and Sphinx write it."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from afjax.errors import InputError
from afjax.io.faults import STRICT, Faults, Place
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.text import read_lines, write_text
from afjax.phonetics.orthography import fold, split_words

_TRN = re.compile(r"(.*\s|)\(\s*([^\s()]+)(?:\s+[-+]?[0-9][0-9.e+-]*)*\s*\)")
_SPHINX_MARKS = re.compile(r"(?<!\S)(</?s>|<sil>|\(null\))(?!\S)|(?<=\S)\([0-9]+\)(?!\S)")
# A digit; more digits than a tone has; a number that no word has; a sign that parts the fields of an id.
_ID_TRAITS = tuple(map(re.compile, (r"\d", r"\d{3}", r"\d{4}|(?<!\d)0\d", r"^\d", "_", "/", "-")))
_MOST_WORDS_LIKE_IDS = 0.2


class Row(NamedTuple):
    value: str
    place: Place


def read_table(path: StrPath, options: ReadOptions = DEFAULTS, faults: Faults = STRICT) -> dict[str, Row]:
    return faults.by_id(_id_first(read_lines(path, options.encoding), Path(path)))


def read_transcripts(path: StrPath, options: ReadOptions = DEFAULTS) -> dict[str, tuple[str, ...]]:
    """Reads each id's words from the Kaldi `text` or trn file at `path`, in the encoding of `options`."""
    lines = list(read_lines(path, options.encoding))
    rows = STRICT.by_id(trn_rows(lines, Path(path)) or _id_first(lines, Path(path)))
    return {name: tuple(row.value.split()) for name, row in rows.items()}


def _id_first(lines: Iterable[tuple[int, str]], path: Path) -> Iterator[tuple[str, Row]]:
    for number, line in lines:
        name, *rest = line.split(maxsplit=1)
        yield name, Row("".join(rest), Place(path, number))


def trn_rows(lines: Sequence[tuple[int, str]], path: Path) -> list[tuple[str, Row]]:
    """The ids and words of lines that end in `(id)` or `(id score)`; none if the file is not so."""
    lines = [(number, line) for number, line in lines if not line.startswith(";;")]
    matches = {number: match for number, line in lines if (match := _TRN.fullmatch(line))}
    names = [match[2] for match in matches.values()]
    # Notes such as (laughs) end lines too, but they repeat, and no id stands before them.
    named_last = any(map(_traits, names))
    if 2 * len(set(names)) <= len(lines) or (not named_last and has_ids([line.split() for _, line in lines])):
        return []
    if unnamed := [number for number, _ in lines if number not in matches]:
        if not named_last:
            return []
        raise InputError("the line does not end in (id), as the others do", path, unnamed[0], "Add its id.")
    return [(match[2], Row(_SPHINX_MARKS.sub("", match[1]), Place(path, n))) for n, match in matches.items()]


def has_ids(lines: Sequence[Sequence[str]]) -> bool:
    """Whether the first fields are ids: none recurs, and they look unlike the other words."""
    firsts, tokens = {line[0] for line in lines}, {token for line in lines for token in line[1:]}
    if len(firsts) < len(lines) or not tokens or not all(map(_traits, firsts)):
        return False
    words = {word for token in tokens for word in split_words(token)}
    bare = {fold(" ".join(split_words(first))) for first in firsts if not first.isdigit()}
    if not bare.isdisjoint(map(fold, words)):
        return False
    # A few lines may all start with a glossed word, which has a hyphen too.
    traits, most = _ID_TRAITS if len(lines) > 4 else _ID_TRAITS[:-1], _MOST_WORDS_LIKE_IDS * len(words)
    rare = {trait for trait in traits if len(list(filter(trait.search, words))) <= most}
    # u1, u2, u3 look like syllables with tones, but for their one stem.
    stems = {re.sub(r"\d+$", "", first) for first in firsts}
    counted = len(firsts) > len(stems) == 1 and stems.isdisjoint(re.sub(r"\d+$", "", word) for word in words)
    return counted or all(_traits(first) & rare for first in firsts)


def _traits(token: str) -> set[re.Pattern[str]]:
    return {trait for trait in _ID_TRAITS if trait.search(token)}


def write_transcripts(path: StrPath, transcripts: Mapping[str, Sequence[str]]) -> None:
    """Writes each id's words in `transcripts` to `path`, as `id word word ...` lines, sorted by id."""
    write_text(path, "".join(" ".join((name, *transcripts[name])) + "\n" for name in sorted(transcripts)))
