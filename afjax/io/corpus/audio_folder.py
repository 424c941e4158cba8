"""Folders of audio, with a transcript beside each file and one subfolder a speaker."""

import functools
import os
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Literal

from afjax.io.corpus.annotations import is_elan, read_transcript
from afjax.io.corpus.corpus_files import is_sound, is_transcript, sounds_in, stem_of
from afjax.io.corpus.folder_options import OPTIONS_FILE
from afjax.io.corpus.id_tables import is_other_text, read_id_tables
from afjax.io.corpus.transcript_files import Sources, choose_transcripts, cut_recording
from afjax.io.corpus.utterances import (
    NO_AUDIO,
    Data,
    LeftOut,
    Place,
    Skipped,
    Utterance,
    as_id,
    common_folder,
    ids_of_files,
    join_data,
)
from afjax.io.faults import Faults
from afjax.io.formats.elan import Media, find_media, open_document
from afjax.io.options import ReadOptions
from afjax.io.storage import safe_writes

# The stretches that transcripts mark; those and the gaps between them; or recordings, uncut.
Extent = Literal["annotated", "all", "whole"]


def read_audio_folder(
    folder: Path, options: ReadOptions, faults: Faults, extent: Extent, apart: Collection[Path] = ()
) -> Data:
    """`apart` names the files and folders that are no part of it."""
    sources, bare, others = _pair(list(users_files(folder, apart)), faults)
    data = _read(sources, bare, others, folder, options, faults, extent)
    used = {each.text_place.path for each in data.utterances} | {each.place.path for each in data.left_out}
    suffixes, left_out = {path.suffix.lower() for group in sources.values() for path in group}, []
    for path in (each for each in others if each not in used and each != folder / OPTIONS_FILE):
        is_plain = is_other_text(path) or path.stem.lower() in ("words", "text") or not is_transcript(path)
        if is_plain or extent == "whole" or path.suffix.lower() not in suffixes:
            left_out.append(
                LeftOut("file", path.name, "no recording's transcript", Place(path), None, is_plain)
            )
            continue
        with faults.catching("Unreadable files"):
            words = " ".join(read_transcript(path, options).texts()).split()
            data.skipped.append(Skipped(as_id(path.stem), NO_AUDIO, tuple(words), Place(path)))
    return data._replace(left_out=(*data.left_out, *left_out))


def read_audio_file(path: Path, options: ReadOptions, faults: Faults, extent: Extent) -> Data:
    """A recording with the transcript beside it, or a transcript with its recording."""
    files = [other for other in sorted(path.parent.iterdir()) if not other.name.startswith(".")]
    stem = stem_of(path).casefold()
    namesakes = [other for other in files if stem_of(other).casefold() == stem]
    if is_transcript(path):
        sources, _, _ = _pair([path, *filter(is_sound, namesakes)], faults)
        bare = [] if sources or is_elan(path) else [path]
        return _read(dict(list(sources.items())[:1]), bare, [], path.parent, options, faults, extent)
    own = [other for other in namesakes if is_transcript(other) and extent != "whole"]
    if own := [other for other in own if stem_of(other) == stem_of(path)] or own:
        links = {each: find_media(open_document(each)) if is_elan(each) else [Media(path)] for each in own}
        sources = {path: {each: _heard(media, path) for each, media in links.items()}}
        return _read(sources, [], [], path.parent, options, faults, extent)
    _, bare, others = _pair([other for other in files if not is_elan(other)], Faults())
    tabled = _read({}, sorted({path, *bare}), others, path.parent, options, Faults(), extent)
    return Data([each for each in tabled.utterances if each.path == path], [])


def users_files(folder: Path, apart: Collection[Path] = ()) -> Iterator[Path]:
    """The files in and below a folder, without hidden ones and the results of earlier runs."""
    seen = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        seen.add(os.path.realpath(parent))
        folders[:] = [
            name
            for name in sorted(folders)
            if not name.startswith((".", "__MACOSX"))
            and Path(parent, name) not in apart
            and os.path.realpath(Path(parent, name)) not in seen
        ]
        paths = [Path(parent, name) for name in sorted(names) if not name.startswith(".")]
        paths = [path for path in paths if path not in apart and not (is_sound(path) and _is_result(path))]
        is_home = Path(parent) == folder or any(map(is_sound, paths))
        yield from (path for path in paths if is_home or not _is_result(path))


def _is_result(path: Path) -> bool:
    """An ELAN file finds its media from anywhere, so a corrected one counts wherever it lies."""
    return safe_writes.is_unchanged(path) if is_elan(path) else safe_writes.was_written(path)


def _pair(files: list[Path], faults: Faults) -> tuple[dict[Path, Sources], list[Path], list[Path]]:
    """The transcripts of each recording, the recordings that have none, and the other files."""
    by_stem, listing = defaultdict(list), functools.cache(sounds_in)
    for path in filter(is_sound, files):
        by_stem[path.parent, stem_of(path).casefold()].append(path)

    def namesakes(path: Path) -> list[Path]:
        """Case counts only where it tells two recordings apart, as Windows never lets it."""
        sounds = by_stem.get((path.parent, stem_of(path).casefold()), [])
        return [sound for sound in sounds if stem_of(sound) == stem_of(path)] or sounds

    sources, home, others = defaultdict[Path, Sources](dict), dict[Path, Path](), []
    for path in filter(is_elan, files):
        with faults.catching("Unreadable files"):
            media = find_media(open_document(path), listing)
            first = home.get(media[0].path, media[0].path)
            sources[first][path] = _heard(media)
            home |= {sound: first for each in media for sound in (each.path, *namesakes(each.path))}
    for path in (each for each in files if not is_elan(each) and not is_sound(each)):
        if not (sounds := namesakes(path) if is_transcript(path) else []):
            others.append(path)
        for sound in dict.fromkeys(home.get(each, each) for each in sounds):
            sources[sound][path] = [Media(sound)]
    bare = [path for path in files if is_sound(path) and path not in sources and path not in home]
    return sources, bare, others


def _heard(media: list[Media], given: Path | None = None) -> list[Media]:
    """The microphones among the links: neither video beside sound, nor one sound in two formats."""
    by_stem = {stem_of(each.path): each for each in reversed(media) if each.is_sound == media[0].is_sound}
    heard = [each for each in media if each in by_stem.values()]
    own = [each for each in media if each.path == given]
    return own + [each for each in heard if each not in own] if set(own) <= set(heard) else own


def _read(
    sources: dict[Path, Sources],
    bare: list[Path],
    others: list[Path],
    folder: Path,
    options: ReadOptions,
    faults: Faults,
    extent: Extent,
) -> Data:
    if extent == "whole":
        linked = (each.path for group in sources.values() for media in group.values() for each in media)
        return Data(_wholes([*dict.fromkeys(linked), *bare], folder), [])
    transcripts = []
    for group in sources.values():
        with faults.catching("Unreadable files"):
            transcripts += choose_transcripts(group, options)
    # An ELAN file gives its name to the recording.
    paths = [each.path if is_elan(each.path) else each.media[0].path for each in transcripts]
    wholes = _wholes([*paths, *bare], folder)
    parts = [cut_recording(*pair, extent == "all") for pair in zip(wholes, transcripts, strict=False)]
    return join_data([*parts, read_id_tables(others, wholes[len(paths) :], options, faults)])


def _wholes(paths: list[Path], folder: Path) -> list[Utterance]:
    root = common_folder(path.parent for path in paths)

    def whole(name: str, path: Path) -> Utterance:
        below = path.parent.parts[len(root.parts) :]
        speaker = as_id(below[0]) if below else name if root == folder else as_id(root.name)
        return Utterance(name, speaker, path, place=Place(path))

    return list(map(whole, ids_of_files(paths), paths))
