"""Common Voice tables, of read or of spontaneous speech: tab-separated, with a header row."""

import os
from pathlib import Path

from afjax.errors import InputError
from afjax.io.corpus.corpus_files import AUDIO_SUFFIX
from afjax.io.corpus.layout import CLIP_FOLDERS, SPLIT_NAMES
from afjax.io.corpus.utterances import Data, Place, Utterance, as_id, find_audio, ids_of_files
from afjax.io.faults import Faults
from afjax.io.options import ReadOptions
from afjax.io.text import read_text

_AUDIO_COLUMNS = ("path", "audio_file")
_TEXT_COLUMNS = ("transcription", "sentence", "text")


def read_common_voice(path: Path, options: ReadOptions, faults: Faults, split: str | None = None) -> Data:
    """With a `split`, only the rows that the column of that name puts in it."""
    lines = [
        (n, line) for n, line in enumerate(read_text(path, options.encoding).split("\n"), 1) if line.strip()
    ]
    header = _header(lines[0][1]) if lines else []
    audio, text = (
        next((name for name in names if name in header), None) for names in (_AUDIO_COLUMNS, _TEXT_COLUMNS)
    )
    if audio is None:
        remedy = "Start it with the tab-separated names `client_id`, `path` and `sentence`."
        raise InputError("the table has no column named `path`", path, 1, remedy)
    clips = []
    for number, row in _rows(lines[1:], header, header.index(audio), path):
        cells, place = _cells(row), Place(path, number)
        clip = dict(zip(header, cells, strict=False))
        if clip.get(audio) and (text or audio) in clip and not any(cells[len(header) :]):
            clips.append((place, clip))
        else:
            remedy = "Give each row a path and a sentence, with one tab between its cells."
            faults.stop("Malformed lines", InputError("the row does not fit the header", *place, remedy))
    sounds = [_find_clip(clip[audio], path) for _, clip in clips]
    utterances = []
    for name, sound, (place, clip) in zip(ids_of_files(sounds), sounds, clips, strict=True):
        if split is None or clip.get("split", "").lower() in SPLIT_NAMES[split]:
            utterance = Utterance(
                name, as_id(clip.get("client_id") or name), sound, place=place, text_place=place
            )
            utterances.append(utterance.with_text((clip[text] or None) if text else None))
    return Data(utterances, [])


def splits_in_table(path: Path, options: ReadOptions) -> set[str]:
    """Those that its `split` column names, if it has one."""
    if "split" not in _header(read_text(path, options.encoding).lstrip().partition("\n")[0]):
        return set()
    return {split for split in SPLIT_NAMES if read_common_voice(path, options, Faults(), split).utterances}


def _header(line: str) -> list[str]:
    return ["_".join(cell.lower().split()) for cell in _cells(line)]


def _rows(lines: list[tuple[int, str]], header: list[str], audio: int, table: Path) -> list[tuple[int, str]]:
    """Joins the lines of a row whose text has line breaks. Quotes cannot show them: some never close."""

    def names_clip(line: str) -> bool:
        name = "".join(_cells(line)[audio : audio + 1])
        return bool(AUDIO_SUFFIX.fullmatch(os.path.splitext(name)[1])) or os.path.isfile(
            _find_clip(name, table)
        )

    def continues(row: str, line: str) -> bool:
        column, tabs = row.count("\t"), line.count("\t")
        if column + tabs >= len(header) or header[column] not in (*_TEXT_COLUMNS, "prompt"):
            return False
        return column < audio or not names_clip(line)

    rows: list[tuple[int, str]] = []
    for number, line in lines:
        if rows and continues(rows[-1][1], line):
            rows[-1] = rows[-1][0], f"{rows[-1][1]} {line}"
        else:
            rows.append((number, line))
    return rows


def _cells(line: str) -> list[str]:
    # Common Voice does not quote, so a sentence may open a quote and never close it: a CSV reader
    # would swallow the rows after it. Spreadsheets do quote whole cells.
    cells = [cell.strip() for cell in line.split("\t")]
    return [cell[1:-1].replace('""', '"') if _is_quoted(cell) else cell for cell in cells]


def _is_quoted(cell: str) -> bool:
    return len(cell) > 1 and cell[0] == cell[-1] == '"' and '"' not in cell[1:-1].replace('""', "")


def _find_clip(name: str, table: Path) -> Path:
    # The first releases left the suffix out.
    for candidate in (*(f"{folder}/{name}" for folder in CLIP_FOLDERS), f"clips/{name}.mp3", name):
        if os.path.exists(found := find_audio(candidate, table)):
            return found
    return table.parent / "clips" / name
