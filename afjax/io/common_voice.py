"""Common Voice tables: tab-separated, with a header row, and the audio in `clips/`."""

import os
from pathlib import Path

from afjax.errors import InputError
from afjax.io.faults import Faults
from afjax.io.options import ReadOptions
from afjax.io.text import read_text
from afjax.io.utterances import Data, Place, Utterance, as_id, find_audio, ids_of_files


def read_common_voice(path: Path, options: ReadOptions, faults: Faults) -> Data:
    lines = enumerate(read_text(path, options.encoding).split("\n"), 1)
    rows = [(Place(path, number), _cells(line)) for number, line in lines if line.strip()]
    header = ["_".join(cell.lower().split()) for cell in rows[0][1]] if rows else []
    column = next((name for name in ("sentence", "text") if name in header), None)
    if "path" not in header:
        remedy = "Start it with the tab-separated names `client_id`, `path` and `sentence`."
        raise InputError("the table has no column named `path`", path, 1, remedy)
    clips = []
    for place, cells in rows[1:]:
        clip = dict(zip(header, cells, strict=False))
        if clip.get("path") and (column or "path") in clip and not any(cells[len(header) :]):
            clips.append((place, clip))
        else:
            remedy = "Give each row a path and a sentence on one line, with one tab between its cells."
            faults.stop("Malformed lines", InputError("the row does not fit the header", *place, remedy))
    sounds = [_find_clip(clip["path"], path) for _, clip in clips]
    utterances = [
        Utterance(
            name,
            as_id(clip.get("client_id") or name),
            sound,
            tuple(clip[column].split()) if column else None,
            place=place,
            text_place=place,
        )
        for name, sound, (place, clip) in zip(ids_of_files(sounds), sounds, clips, strict=True)
    ]
    return Data(utterances, [])


def _cells(line: str) -> list[str]:
    # Common Voice does not quote, so a sentence may open a quote and never close it: a CSV reader
    # would swallow the rows after it. Spreadsheets do quote whole cells.
    cells = [cell.strip() for cell in line.split("\t")]
    return [cell[1:-1].replace('""', '"') if _is_quoted(cell) else cell for cell in cells]


def _is_quoted(cell: str) -> bool:
    return len(cell) > 1 and cell[0] == cell[-1] == '"' and '"' not in cell[1:-1].replace('""', "")


def _find_clip(name: str, table: Path) -> Path:
    # The first releases left the suffix out.
    for candidate in (f"clips/{name}", f"clips/{name}.mp3", name):
        if os.path.exists(found := find_audio(candidate, table)):
            return found
    return table.parent / "clips" / name
