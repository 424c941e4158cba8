"""Folders of audio, with a `.lab`, `.txt` or `.TextGrid` beside each file and one subfolder a speaker."""

import dataclasses
import os
import re
import unicodedata
from collections.abc import Collection, Iterator
from pathlib import Path

from afjax.io.corpus_files import AUDIO_SUFFIX
from afjax.io.faults import Faults
from afjax.io.options import ReadOptions
from afjax.io.text import read_lines
from afjax.io.textgrid import Tier, read_textgrid
from afjax.io.transcripts import read_table
from afjax.io.utterances import NO_AUDIO, Data, Place, Skipped, Utterance, as_id, ids_of_files

_TEXT_SUFFIXES = (".lab", ".txt", ".textgrid")  # in order of preference
_NOT_TRANSCRIPTS = re.compile(r"readme|licen[cs]e|lexicon|dict|words|phone|notes|text$", re.IGNORECASE)
_TIME = re.compile(r"[0-9]+(\.[0-9]+)?")
_WORD_TIER = re.compile(r"(?:(.*) - )?words?", re.IGNORECASE)
_OTHER_TIER = re.compile(r"(?:.* - )?(?:phones?|phonemes?|syllables?|notes?|comments?)", re.IGNORECASE)
_PLAIN_TIER = re.compile(r"|text|utterances?|sentences?|transcript(?:ion)?s?|ortho\w*", re.IGNORECASE)


def read_audio_folder(
    folder: Path, options: ReadOptions, faults: Faults, leave_out: Collection[Path] = ()
) -> Data:
    files = list(_walk(folder, leave_out))
    sounds = [path for path in files if AUDIO_SUFFIX.fullmatch(path.suffix)]
    if not sounds:
        return Data([], [])
    texts = _transcripts_by_stem(files)
    root = Path(os.path.commonpath([path.parent for path in sounds]))
    utterances = []
    for name, path in zip(ids_of_files(sounds), sounds, strict=True):
        below = path.parent.relative_to(root).parts
        speaker = as_id(below[0]) if below else name if root == folder else as_id(root.name)
        whole = Utterance(name, speaker, path, place=Place(path))
        with faults.catching("Unreadable files"):
            utterances += _transcribe(whole, texts.get(_stem(path)), options)
    heard, skipped = {_stem(path) for path in sounds}, []
    in_use = {path.suffix.lower() for stem, path in texts.items() if stem in heard}
    for stem, path in texts.items():
        if stem not in heard and path.suffix.lower() in in_use and not _NOT_TRANSCRIPTS.match(path.stem):
            with faults.catching("Unreadable files"):
                for lost in _transcribe(Utterance(as_id(path.stem), "", path), path, options):
                    skipped.append(Skipped(lost.id, NO_AUDIO, lost.words, Place(path)))
    if (folder / "text").is_file() and all(u.words is None for u in utterances):
        return _with_table(utterances, folder / "text", options, faults)
    return Data(utterances, skipped)


def read_audio_file(path: Path, options: ReadOptions) -> Data:
    beside = [other for other in path.parent.iterdir() if _stem(other) == _stem(path) and other != path]
    whole = Utterance(as_id(path.stem), as_id(path.stem), path, place=Place(path))
    return Data(_transcribe(whole, _transcripts_by_stem(beside).get(_stem(path)), options), [])


def _walk(folder: Path, leave_out: Collection[Path]) -> Iterator[Path]:
    seen = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        seen.add(os.path.realpath(parent))
        folders[:] = [
            name
            for name in sorted(folders)
            if not name.startswith((".", "__MACOSX"))
            and Path(parent, name) not in leave_out
            and os.path.realpath(Path(parent, name)) not in seen
        ]
        paths = (Path(parent, name) for name in sorted(names) if not name.startswith("."))
        yield from (path for path in paths if path not in leave_out)


def _stem(path: Path) -> str:
    """What an audio file and its transcript share; `a.wav.txt` goes with `a.wav` too."""
    stem, inner = os.path.splitext(os.path.splitext(path)[0])
    return unicodedata.normalize("NFC", stem if AUDIO_SUFFIX.fullmatch(inner) else stem + inner)


def _transcripts_by_stem(files: list[Path]) -> dict[str, Path]:
    return {_stem(p): p for suffix in reversed(_TEXT_SUFFIXES) for p in files if p.suffix.lower() == suffix}


def _with_table(utterances: list[Utterance], path: Path, options: ReadOptions, faults: Faults) -> Data:
    rows = read_table(path, options, faults)
    for k, utterance in enumerate(utterances):
        if row := rows.pop(utterance.id, None):
            utterances[k] = dataclasses.replace(
                utterance, words=tuple(row.value.split()), text_place=row.place
            )
    return Data(
        utterances, [Skipped(n, NO_AUDIO, tuple(row.value.split()), row.place) for n, row in rows.items()]
    )


def _transcribe(whole: Utterance, text: Path | None, options: ReadOptions) -> list[Utterance]:
    if text is None:
        return [whole]
    whole = dataclasses.replace(whole, text_place=Place(text))
    if text.suffix.lower() == ".textgrid":
        return _from_tiers(whole, read_textgrid(text, options)) or [dataclasses.replace(whole, words=())]
    rows = [line.split() for _, line in read_lines(text, options.encoding)]
    if _are_timed(rows):
        rows = [row[2:] for row in rows]
    return [dataclasses.replace(whole, words=tuple(word for row in rows for word in row))]


def _are_timed(rows: list[list[str]]) -> bool:
    """Whether the lines are `start end words`, as HTK, TIMIT and Audacity write labels."""
    if not rows or not all(
        len(row) > 2 and _TIME.fullmatch(row[0]) and _TIME.fullmatch(row[1]) for row in rows
    ):
        return False
    # One line may as well be spoken numbers, unless its times are too fine for that.
    return len(rows) > 1 or (
        float(rows[0][0]) < float(rows[0][1]) and len(rows[0][1]) > 3 + (rows[0][0] != "0")
    )


def _from_tiers(whole: Utterance, tiers: list[Tier]) -> list[Utterance]:
    """Each tier is a speaker and each interval an utterance, but a tier of words is one utterance."""
    tiers = [Tier(name.strip(), [i for i in spans if i[2].strip()]) for name, spans in tiers]
    tiers = [tier for tier in tiers if tier.intervals and not _OTHER_TIER.fullmatch(tier.name)]
    if any(_PLAIN_TIER.fullmatch(tier.name) for tier in tiers):
        tiers = [tier for tier in tiers if not _WORD_TIER.fullmatch(tier.name)]
    parts: list[tuple[float, float | None, str, str]] = []
    for name, intervals in tiers:
        if aligned := _WORD_TIER.fullmatch(name):
            start, end = (0.0, None) if len(tiers) == 1 else (intervals[0][0], intervals[-1][1])
            parts.append((start, end, aligned[1] or whole.speaker, " ".join(i[2] for i in intervals)))
        else:
            speaker = whole.speaker if _PLAIN_TIER.fullmatch(name) else name
            parts += [(start, end, speaker, text) for start, end, text in intervals]
    return [
        dataclasses.replace(
            whole,
            id=whole.id if len(parts) == 1 else f"{whole.id}-{number:04d}",
            speaker=as_id(speaker),
            words=tuple(text.split()),
            start=start,
            end=end,
        )
        for number, (start, end, speaker, text) in enumerate(sorted(parts, key=lambda part: part[0]), 1)
    ]
