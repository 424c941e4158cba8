"""Files among the audio that hold many transcripts, each with its recording's name, as LibriSpeech's do."""

import functools
import os
import re
import shlex
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from rapidfuzz import fuzz

from afjax.errors import InputError
from afjax.io.corpus.corpus_files import is_sound
from afjax.io.corpus.spoken_tiers import is_chosen
from afjax.io.corpus.tier_names import Kind, read_name
from afjax.io.corpus.transcript_files import is_chosen_file
from afjax.io.corpus.utterances import NO_AUDIO, Data, LeftOut, Skipped, Utterance, as_id
from afjax.io.faults import Faults, Place, repeated_id, two_readings
from afjax.io.formats.columns import MOST_TITLE_ROWS, split_rows
from afjax.io.formats.transcripts import Row
from afjax.io.grouping import grouped
from afjax.io.options import ReadOptions
from afjax.io.text import read_lines

_TRANSCRIPTS = re.compile(r"trans(?!l)|^te?xt|prompt|sentence|metadata|line_index", re.IGNORECASE)
_SUFFIXES = (".txt", ".trans", ".transcription", ".text", ".lab", ".tsv", ".csv", ".psv")
OTHER_TEXT = re.compile(  # the name of a file that holds something else than transcripts
    r"(?<![a-z])(readme|licen[cs]e|lexiconp?|dict(ionary)?|letters|phon(es|emes?|e[mt]ic)|notes|speakers?"
    r"|spk|utt2\w+|reco2\w+|segments|durations?|translat\w+|gloss\w*)(?![a-z])",
    re.IGNORECASE,
)
_LINE_FORMS = (
    r"(?P<name>\S+?):?(?:\s+(?P<text>.*))?",
    r"(?P<text>.*)\((?P<name>[^\s()]+)\)",  # Sphinx
    r'\(\s*(?P<name>\S+)\s+"(?P<text>.*)"\s*\)',  # Festival
)


class _Entry(NamedTuple):
    line: int
    name: str  # of a recording
    cells: dict[int, str]  # the others, by their columns


def read_id_tables(
    files: Sequence[Path], recordings: Sequence[Utterance], options: ReadOptions, faults: Faults
) -> Data:
    """The recordings, with the words that the files give them. Those named as transcripts come first."""
    by_name = grouped((name, each) for each in recordings for name in {each.id, as_id(each.path.stem)})

    def find(table: Path, name: str) -> str:
        """The id for an id, name or path. A table speaks of the audio in its folder and below."""
        namesakes = by_name.get(as_id(os.path.basename(name)), ())
        near = [each for each in namesakes if table.parent in each.path.parents]
        if len(near) > 1:
            near = [each for each in near if each.path.with_suffix("").as_posix().endswith(f"/{name}")]
        return near[0].id if len(near) == 1 else ""

    def rank(path: Path) -> tuple[bool, bool, bool]:
        return not is_chosen_file(path, options), not _is_named(path), bool(OTHER_TEXT.search(path.stem))

    rows, skipped, left_out, best = dict[str, Row](), [], [], None
    tables = (path for path in files if path.suffix.lower() in _SUFFIXES + ("", ".data") * _is_named(path))
    for path in sorted(tables, key=rank) if recordings else ():
        with faults.catching("Unreadable files"):
            mark, entries = _read_entries(path, find_in := functools.partial(find, path), options)
            if rank(path) != (best or rank(path)) or all(rank(path)):
                if {find_in(each.name) for each in entries} - {"", *rows}:
                    remedy = "If it holds their transcripts, name it with --transcript=NAME."
                    left_out.append(LeftOut("file", path.name, "a list of recordings", Place(path), remedy))
                continue
            for name, row in _texts(path, mark, entries, find_in, options) if entries else ():
                best = rank(path)
                if not (own := find_in(name)):
                    skipped.append(Skipped(as_id(name), NO_AUDIO, tuple(row.value.split()), row.place))
                elif (first := rows.setdefault(own, row)).value != row.value:
                    faults.stop("Repeated ids", _conflict(own, first, row))
    utterances = [each.with_text(*rows[each.id]) if each.id in rows else each for each in recordings]
    return Data(utterances, skipped, tuple(left_out))


def _is_named(path: Path) -> bool:
    return bool(_TRANSCRIPTS.search(path.name))


def _conflict(name: str, first: Row, again: Row) -> InputError:
    if first.place.path == again.place.path:
        return repeated_id(name, first.place, again.place)
    flags = (f"--transcript={shlex.quote(Path(row.place.path or '').name)}" for row in (first, again))
    readings = zip(flags, (first.value, again.value), strict=True)
    return two_readings(f"{first.place.path} gives '{name}' other words", *again.place, *readings)


def _read_entries(path: Path, find: Callable[[str], str], options: ReadOptions) -> tuple[str, list[_Entry]]:
    """The delimiter and lines of the form that names the most recordings; none if they are no transcripts."""
    try:
        lines = list(read_lines(path, options.encoding))
    except InputError:
        if _is_named(path):
            raise
        lines = []

    def texts(entries: list[_Entry]) -> list[str]:
        return ["".join(each.cells.values()) for each in entries if find(each.name)]

    mark, entries = max(_forms(lines), key=lambda form: (sum(map(bool, texts(form[1]))), -len(form[1])))
    found = texts(entries)
    looks_spoken = 2 * len(found) >= len(entries) and any(map(str.isalpha, "".join(found)))
    return mark, entries if found and (looks_spoken or _is_named(path)) else []


def _forms(lines: list[tuple[int, str]]) -> Iterator[tuple[str, list[_Entry]]]:
    """The lines as each usual form would have them. The name is first, unless a header shows the text."""

    def entry(line: int, cells: list[str], key: int = 0) -> _Entry:
        others = dict(enumerate(cells))
        name = others.pop(key, "").strip('"').replace("\\", "/")
        return _Entry(line, os.path.splitext(name)[0] if is_sound(Path(name)) else name, others)

    for mark in "|\t,;":
        rows = split_rows(lines, mark)
        yield mark, [entry(*row) for row in rows]
        for top, (_, cells) in enumerate(rows[: MOST_TITLE_ROWS + 1]):
            for key in range(len(cells)) if any(map(_names_text, cells)) else ():
                yield mark, [entry(*row, key) for row in rows[top:]]
    for form in _LINE_FORMS:
        matches = ((number, re.fullmatch(form, line)) for number, line in lines)
        yield " ", [entry(n, [match["name"], match["text"] or ""]) for n, match in matches if match]


def _names_text(name: str) -> bool:
    return 0 < len(name.split()) < 3 and read_name(name).kind is Kind.SPEECH


def _is_ljspeech(body: list[_Entry], columns: list[int]) -> bool:
    """Whether only the last column has sentences, or it repeats the others with their numbers spelled out."""
    *others, last = (" ".join(each.cells.get(k, "") for each in body) for k in columns or [0])
    return all(len(text.split()) <= len(body) or fuzz.token_set_ratio(text, last) > 60 for text in others)


def _texts(
    path: Path, mark: str, entries: list[_Entry], find: Callable[[str], str], options: ReadOptions
) -> Iterator[tuple[str, Row]]:
    """The names, with the cells of the column that the header or --tier picks, or else the only one."""
    top = entries[0]
    is_sheet = path.suffix.lower() in (".csv", ".tsv") and mark != "|"
    has_header = not find(top.name) and (is_sheet or any(map(_names_text, top.cells.values())))
    body = entries[has_header:]
    worded = (k for k in top.cells if any(c.isalpha() for each in body for c in each.cells.get(k, "")))
    names = {k: top.cells[k] if has_header else f"column {k + 1}" for k in worded}
    names |= {k: name for k, name in top.cells.items() if has_header and _names_text(name)}
    if has_header or mark == "\t" or (mark == "|" and not _is_ljspeech(body, list(names))):
        chosen = [k for k in names if is_chosen(names[k], options.tier)]
        chosen = chosen or [k for k in names if _names_text(names[k])] or list(names)
    else:  # LJSpeech spells out numbers in its last column; any other mark may be the sentence's own
        chosen = list(names)[-1:] if mark == "|" else []
    if chosen[1:]:
        readings = ((f"--tier={shlex.quote(names[k])}", body[-1].cells.get(k, "")) for k in chosen)
        raise two_readings("several columns may hold the transcripts", path, body[-1].line, *readings)
    runs_on = not chosen or chosen[0] == max(top.cells)
    for line, name, cells in body:
        said = (cell for k, cell in cells.items() if k in chosen or (runs_on and k > max(chosen, default=0)))
        yield name, Row(f"{mark} ".join(said), Place(path, line))
