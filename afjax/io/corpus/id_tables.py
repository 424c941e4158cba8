"""Files among the audio that hold many transcripts, each after its recording's name, as LibriSpeech's do."""

import dataclasses
import os
import re
import shlex
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from afjax.errors import InputError
from afjax.io.corpus.corpus_files import AUDIO_SUFFIX
from afjax.io.corpus.spoken_tiers import is_chosen
from afjax.io.corpus.tier_names import Kind, read_name
from afjax.io.corpus.transcript_files import is_chosen_file
from afjax.io.corpus.utterances import NO_AUDIO, Data, LeftOut, Place, Skipped, Utterance, as_id, repeated_id
from afjax.io.faults import Faults, two_readings
from afjax.io.formats.labels import split_cells
from afjax.io.formats.transcripts import Row
from afjax.io.options import ReadOptions
from afjax.io.text import read_lines

_TRANSCRIPTS = re.compile(r"trans(?!l)|^te?xt|prompt|sentence|metadata|line_index", re.IGNORECASE)
_SUFFIXES = (".txt", ".trans", ".transcription", ".text", ".lab", ".tsv", ".csv", ".psv")
_OTHER_TEXT = re.compile(
    r"(?<![a-z])(readme|licen[cs]e|lexiconp?|dict(ionary)?|letters|phon(es|emes?|e[mt]ic)|notes|speakers?"
    r"|spk|utt2\w+|reco2\w+|segments|durations?|translat\w+|gloss\w*)(?![a-z])",
    re.IGNORECASE,
)
_SPHINX = re.compile(r"(?P<text>.*)\((?P<name>[^\s()]+)\)")
_FESTIVAL = re.compile(r'\(\s*(?P<name>\S+)\s+"(?P<text>.*)"\s*\)')
_FIRST_FIELD = [
    re.compile(rf"(?P<name>[^{mark}]+)(?:[{mark}](?P<text>.*))?") for mark in ("|", r"\t", ",", ";", r"\s")
]


def is_other_text(path: Path) -> bool:
    """Whether a word of the file's name says that it holds something else than transcripts."""
    return bool(_OTHER_TEXT.search(path.stem))


def read_id_tables(
    files: Sequence[Path], recordings: Sequence[Utterance], options: ReadOptions, faults: Faults
) -> Data:
    """The recordings, with the words that the files give them. Those named as transcripts come first."""

    def rank(path: Path) -> tuple[bool, bool, bool]:
        return not is_chosen_file(path, options), not _is_named(path), is_other_text(path)

    finder, rows, skipped, left_out, best = _Finder(recordings), dict[str, Row](), [], [], None
    tables = (path for path in files if path.suffix.lower() in _SUFFIXES + ("", ".data") * _is_named(path))
    for path in sorted(tables, key=rank) if recordings else ():
        with faults.catching("Unreadable files"):
            entries = _entries(path, finder, options)
            if rank(path) != (best or rank(path)) or all(rank(path)):
                if any(recording and recording.id not in rows for recording, _, _ in entries):
                    remedy = "If it holds their transcripts, name it with --transcript=NAME."
                    left_out.append(LeftOut("file", path.name, "a list of recordings", Place(path), remedy))
                continue
            column = (
                _spoken_column(path, {row.place.line for _, _, row in entries}, options) if entries else {}
            )
            for recording, name, row in entries:
                best, row = rank(path), row._replace(value=column.get(row.place.line, row.value))
                if recording is None:
                    skipped.append(Skipped(as_id(name), NO_AUDIO, tuple(row.value.split()), row.place))
                elif (first := rows.setdefault(recording.id, row)).value != row.value:
                    faults.stop("Repeated ids", _conflict(recording.id, first, row))

    def with_words(recording: Utterance) -> Utterance:
        row = rows.get(recording.id)
        return dataclasses.replace(recording.with_text(row.value), text_place=row.place) if row else recording

    return Data(list(map(with_words, recordings)), skipped, tuple(left_out))


def _spoken_column(path: Path, body: set[int | None], options: ReadOptions) -> dict[int | None, str]:
    """By line, the cells of the column that the header or --tier names. Nothing if there is only one."""
    lines = dict(read_lines(path, options.encoding))
    mark = next(
        (mark for mark in "\t" + ";," * (path.suffix.lower() == ".csv") if mark in lines[min(lines)]), "\t"
    )
    rows = {number: split_cells(line, mark) for number, line in lines.items()}
    top, last = rows[min(rows)], rows[max(rows)]
    worded = (k for k, cell in enumerate(last[: len(top)]) if k and any(map(str.isalpha, cell)))
    names = {k: f"column {k + 1}" if min(rows) in body else top[k].strip() for k in worded}
    if len(names) < 2 or (min(rows) in body and mark != "\t"):  # a sentence may have commas
        return {}
    chosen = [k for k in names if is_chosen(names[k], options.tier)]
    if len(chosen := chosen or [k for k in names if read_name(names[k]).kind is Kind.SPEECH]) != 1:
        readings = ((f"--tier={shlex.quote(names[k])}", "".join(last[k : k + 1])) for k in chosen or names)
        raise two_readings("several columns may hold the transcripts", path, max(rows), *readings)
    return {number: "".join(cells[chosen[0] : chosen[0] + 1]) for number, cells in rows.items()}


def _is_named(path: Path) -> bool:
    return bool(_TRANSCRIPTS.search(path.name))


def _conflict(name: str, first: Row, again: Row) -> InputError:
    if first.place.path == again.place.path:
        return repeated_id(name, first.place, again.place)
    readings = (
        (f"--transcript={shlex.quote(Path(row.place.path or '').name)}", row.value) for row in (first, again)
    )
    return two_readings(f"{first.place.path} gives '{name}' other words", *again.place, *readings)


class _Finder:
    """Finds a recording by its id, name or path. A table speaks of the audio in its folder and below."""

    def __init__(self, recordings: Sequence[Utterance]) -> None:
        self._by_name = defaultdict(list)
        for recording in recordings:
            for name in {recording.id, as_id(recording.path.stem)}:
                self._by_name[name].append(recording)

    def find(self, name: str, table: Path) -> Utterance | None:
        namesakes = self._by_name.get(as_id(os.path.basename(name)), ())
        near = [each for each in namesakes if table.parent in each.path.parents]
        if len(near) > 1:
            near = [each for each in near if each.path.with_suffix("").as_posix().endswith(f"/{name}")]
        return near[0] if len(near) == 1 else None


def _entries(path: Path, finder: _Finder, options: ReadOptions) -> list[tuple[Utterance | None, str, Row]]:
    """The lines in the form that names the most recordings; none if the file holds no transcripts."""
    forms = ([(finder.find(name, path), name, row) for name, row in form] for form in _forms(path, options))
    entries = max(forms, key=lambda form: sum(bool(recording and row.value) for recording, _, row in form))
    texts = [row.value for recording, _, row in entries if recording]
    looks_spoken = 2 * len(texts) >= len(entries) and any(map(str.isalpha, "".join(texts)))
    if not texts or not (looks_spoken or _is_named(path)):
        return []
    has_header = entries[0][0] is None and path.suffix.lower() in (".csv", ".tsv")
    return entries[has_header:]


def _forms(path: Path, options: ReadOptions) -> Iterator[list[tuple[str, Row]]]:
    """The names and texts of the lines, as each of the usual forms would have them."""
    try:
        lines = list(read_lines(path, options.encoding))
    except InputError:
        if _is_named(path):
            raise
        lines = []
    for form in (*_FIRST_FIELD, _SPHINX, _FESTIVAL):
        matches = ((form.fullmatch(line), Place(path, number)) for number, line in lines)
        yield [(_name(match), Row(_text(match), place)) for match, place in matches if match]


def _name(match: re.Match[str]) -> str:
    stem, suffix = os.path.splitext(name := match["name"].strip(' "').replace("\\", "/"))
    return stem if AUDIO_SUFFIX.fullmatch(suffix) else name


def _text(match: re.Match[str]) -> str:
    text = (match["text"] or "").strip()
    if match.re is _FIRST_FIELD[0]:  # LJSpeech spells out numbers in its last column
        text = text.rpartition("|")[2]
    return text[1:-1].replace('""', '"') if len(text) > 1 and text[0] == text[-1] == '"' else text
