"""Folders of audio, with a transcript beside each file and one subfolder a speaker."""

import dataclasses
import os
import re
import unicodedata
from collections.abc import Collection, Iterator
from pathlib import Path

from afjax.io.corpus.annotations import is_elan
from afjax.io.corpus.corpus_files import AUDIO_SUFFIX
from afjax.io.corpus.id_tables import may_be_table, read_id_tables
from afjax.io.corpus.tier_survey import TierSurvey
from afjax.io.corpus.transcript_files import cut_by_tiers, transcribe
from afjax.io.corpus.utterances import NO_AUDIO, Data, Place, Skipped, Utterance, as_id, ids_of_files
from afjax.io.faults import Faults
from afjax.io.formats import elan
from afjax.io.options import ReadOptions
from afjax.io.storage import safe_writes

_TEXT_SUFFIXES = (".lab", ".txt", ".textgrid", ".srt", ".vtt")  # in order of preference
_NOT_TRANSCRIPTS = re.compile(
    r"readme|licen[cs]e|lexicon|dict|words|letters|phone|notes|text$", re.IGNORECASE
)


def read_audio_folder(
    folder: Path, options: ReadOptions, faults: Faults, survey: TierSurvey, leave_out: Collection[Path] = ()
) -> Data:
    files = list(_walk(folder, leave_out))
    homes = {folder, *(path.parent for path in files if AUDIO_SUFFIX.fullmatch(path.suffix))}
    # The results of an earlier run are no part of the data that they lie in.
    files = [path for path in files if path.parent in homes or not _is_result(path)]
    linked = {}
    for path in filter(is_elan, files):
        with faults.catching("Unreadable files"):
            document = elan.open_document(path)
            linked[path] = elan.read_tiers(document), elan.find_media(document)
    claimed = {_stem(each.path) for _, media in linked.values() for each in media}
    sounds = [path for path in files if AUDIO_SUFFIX.fullmatch(path.suffix) and _stem(path) not in claimed]
    wholes, texts = _wholes([*sounds, *linked], folder), _transcripts_by_stem(files)
    utterances, bare = [], []
    for whole in wholes:
        with faults.catching("Unreadable files"):
            if whole.path in linked:
                annotations, (media, *_) = linked[whole.path]
                heard = dataclasses.replace(whole, path=media.path)
                utterances += cut_by_tiers(heard, annotations, media.origin, options, survey)
            elif text := texts.get(_stem(whole.path)):
                utterances += transcribe(whole, text, options, survey)
            else:
                bare.append(whole)
    heard_stems = claimed.union(map(_stem, [*sounds, *linked]))
    unpaired = [path for path in files if _stem(path) not in heard_stems]
    tabled = _with_tables(bare, unpaired, options, faults)
    tables = {each.text_place.path for each in tabled.utterances}
    in_use = {texts[stem].suffix.lower() for stem in map(_stem, sounds) if stem in texts}
    for path in set(unpaired).intersection(texts.values()) - tables:
        if path.suffix.lower() in in_use and not _NOT_TRANSCRIPTS.match(path.stem):
            with faults.catching("Unreadable files"):
                for lost in transcribe(Utterance(as_id(path.stem), "", path), path, options, survey):
                    tabled.skipped.append(Skipped(lost.id, NO_AUDIO, lost.words, Place(path)))
    return Data(utterances + tabled.utterances, tabled.skipped)


def read_audio_file(path: Path, options: ReadOptions, survey: TierSurvey) -> Data:
    """A recording with the transcript beside it, or a transcript with its recording."""
    files = [other for other in sorted(path.parent.iterdir()) if not other.name.startswith(".")]
    beside = [other for other in files if _stem(other) == _stem(path) and other != path]
    whole = Utterance(as_id(path.stem), as_id(path.stem), path, place=Place(path))
    if linking := next(
        filter(is_elan, [path] if path.suffix.lower() in _TEXT_SUFFIXES else [path, *beside]), None
    ):
        document = elan.open_document(linking)
        media = elan.find_media(document)
        heard = next((each for each in media if each.path == path), media[0])
        whole = dataclasses.replace(whole, path=heard.path)
        return Data(cut_by_tiers(whole, elan.read_tiers(document), heard.origin, options, survey), [])
    sounds = [other for other in beside if AUDIO_SUFFIX.fullmatch(other.suffix)]
    if sounds and path.suffix.lower() in _TEXT_SUFFIXES:
        return Data(transcribe(dataclasses.replace(whole, path=sounds[0]), path, options, survey), [])
    if text := _transcripts_by_stem(beside).get(_stem(path)):
        return Data(transcribe(whole, text, options, survey), [])
    recordings = _wholes([other for other in files if AUDIO_SUFFIX.fullmatch(other.suffix)], path.parent)
    stems = {_stem(each.path) for each in recordings}
    tabled = _with_tables(
        recordings, [other for other in files if _stem(other) not in stems], options, Faults()
    )
    return Data([each for each in tabled.utterances if each.path == path] or [whole], [])


def _is_result(path: Path) -> bool:
    """An ELAN file finds its media from anywhere, so a corrected one counts wherever it lies."""
    return safe_writes.is_unchanged(path) if is_elan(path) else safe_writes.was_written(path)


def _wholes(paths: list[Path], folder: Path) -> list[Utterance]:
    root = Path(os.path.commonpath([path.parent for path in paths] or [folder]))

    def whole(name: str, path: Path) -> Utterance:
        below = path.parent.relative_to(root).parts
        speaker = as_id(below[0]) if below else name if root == folder else as_id(root.name)
        return Utterance(name, speaker, path, place=Place(path))

    return list(map(whole, ids_of_files(paths), paths))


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


def _with_tables(
    recordings: list[Utterance], files: list[Path], options: ReadOptions, faults: Faults
) -> Data:
    tables = [path for path in files if may_be_table(path)] if recordings else []
    rows, skipped = read_id_tables(tables, recordings, options, faults)
    utterances = [
        dataclasses.replace(each.with_text(row.value), text_place=row.place)
        if (row := rows.get(each.id))
        else each
        for each in recordings
    ]
    return Data(utterances, skipped)
