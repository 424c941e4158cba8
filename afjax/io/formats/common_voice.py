"""Common Voice tables, of read or of spontaneous speech: tab-separated, with a header row."""

import os
from pathlib import Path

from afjax.errors import InputError
from afjax.io.corpus.corpus_files import CLIP_FOLDERS, SPLIT_NAMES, is_sound
from afjax.io.corpus.utterances import Data, Utterance, as_id, ids_of_files
from afjax.io.faults import Faults, Place
from afjax.io.formats.columns import split_cells
from afjax.io.formats.kaldi import find_audio
from afjax.io.options import ReadOptions
from afjax.io.text import read_lines

_TEXT_COLUMNS = ("transcription", "sentence", "text")


def read_common_voice(path: Path, options: ReadOptions, faults: Faults, split: str | None = None) -> Data:
    """With a `split`, only the rows that the column of that name puts in it."""
    header, lines = _header_and_lines(path, options)
    text = next((name for name in _TEXT_COLUMNS if name in header), "")
    if (audio := "path" if "path" in header else "audio_file") not in header:
        remedy = "Start it with the tab-separated names `client_id`, `path` and `sentence`."
        raise InputError("the table has no column named `path`", path, 1, remedy)

    def read(row: tuple[int, str]) -> tuple[Place, dict[str, str]]:
        clip = dict(zip(header, cells := split_cells(row[1], "\t"), strict=False))
        if not clip.get(audio) or (text or audio) not in clip or any(cells[len(header) :]):
            remedy = "Give each row a path and a sentence, with one tab between its cells."
            raise InputError("the row does not fit the header", path, row[0], remedy)
        return Place(path, row[0]), clip

    clips, utterances = faults.each(_rows(lines, header, header.index(audio), path), read), []
    sounds = [_find_clip(clip[audio], path) for _, clip in clips]
    for name, sound, (place, clip) in zip(ids_of_files(sounds), sounds, clips, strict=True):
        if split is None or clip.get("split", "").lower() in SPLIT_NAMES[split]:
            utterance = Utterance(name, as_id(clip.get("client_id") or name), sound, place=place)
            utterances.append(utterance.with_text((clip[text] or None) if text else None, place))
    return Data(utterances, [])


def splits_in_table(path: Path, options: ReadOptions) -> set[str]:
    """Those that its `split` column names, if it has one."""
    splits = SPLIT_NAMES if "split" in _header_and_lines(path, options)[0] else ()
    return {split for split in splits if read_common_voice(path, options, Faults(), split).utterances}


def _header_and_lines(path: Path, options: ReadOptions) -> tuple[list[str], list[tuple[int, str]]]:
    (_, top), *lines = list(read_lines(path, options.encoding, "\n")) or [(1, "")]
    return ["_".join(cell.lower().split()) for cell in split_cells(top, "\t")], lines


def _rows(lines: list[tuple[int, str]], header: list[str], audio: int, table: Path) -> list[tuple[int, str]]:
    """Joins the lines of a row whose text has line breaks. Quotes cannot show them: some never close."""

    def continues(row: str, line: str) -> bool:
        column, tabs = row.count("\t"), line.count("\t")
        if column + tabs >= len(header) or header[column] not in (*_TEXT_COLUMNS, "prompt"):
            return False
        name = "".join(split_cells(line, "\t")[audio : audio + 1])
        return column < audio or not (is_sound(Path(name)) or os.path.isfile(_find_clip(name, table)))

    rows: list[tuple[int, str]] = []
    for number, line in lines:
        if rows and continues(rows[-1][1], line):
            rows[-1] = rows[-1][0], f"{rows[-1][1]} {line}"
        else:
            rows.append((number, line))
    return rows


def _find_clip(name: str, table: Path) -> Path:
    # The first releases left the suffix out.
    names = (*(f"{folder}/{name}" for folder in CLIP_FOLDERS), f"clips/{name}.mp3", name)
    found = (find_audio(each, table) for each in names)
    return next(filter(os.path.exists, found), table.parent / "clips" / name)
