"""Folders of audio, with a transcript beside each file and one subfolder a speaker."""

import functools
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Literal

from afjax.io.corpus.annotations import is_elan, read_transcript
from afjax.io.corpus.corpus_files import entries, is_sound, is_transcript, sounds_in, stem_of
from afjax.io.corpus.folder_options import OPTIONS_FILE
from afjax.io.corpus.id_tables import OTHER_TEXT, read_id_tables
from afjax.io.corpus.transcript_files import Sources, choose_transcripts, cut_recording
from afjax.io.corpus.utterances import NO_AUDIO, Data, LeftOut, Skipped, as_id, join_data, whole_recordings
from afjax.io.faults import Faults, Place
from afjax.io.formats.elan import Media, find_media, open_document
from afjax.io.grouping import grouped
from afjax.io.options import ReadOptions
from afjax.io.storage import safe_writes

# The stretches that transcripts mark; those and the gaps between them; or recordings, uncut.
Extent = Literal["annotated", "all", "whole"]
_STRAY = "no recording's transcript"


def read_audio_folder(
    folder: Path, options: ReadOptions, faults: Faults, extent: Extent, apart: Collection[Path] = ()
) -> Data:
    """`apart` names the files and folders that are no part of it."""
    sources, bare, others = _pair(users_files(folder, apart), faults)
    data = _read(sources, bare, others, folder, options, faults, extent)
    used = {each.text_place.path for each in data.utterances} | {each.place.path for each in data.left_out}
    suffixes = {path.suffix.lower() for group in sources.values() for path in group if extent != "whole"}
    left_out = list(data.left_out)
    for path in (each for each in others if each not in used and each != folder / OPTIONS_FILE):
        is_plain = OTHER_TEXT.search(path.stem) or path.stem.lower() in ("words", "text")
        if (routine := bool(is_plain) or not is_transcript(path)) or path.suffix.lower() not in suffixes:
            left_out.append(LeftOut("file", path.name, _STRAY, Place(path), None, routine))
            continue
        with faults.catching("Unreadable files"):
            words = " ".join(read_transcript(path, options).texts()).split()
            data.skipped.append(Skipped(as_id(path.stem), NO_AUDIO, tuple(words), Place(path)))
    return data._replace(left_out=tuple(left_out))


def read_audio_file(path: Path, options: ReadOptions, faults: Faults, extent: Extent) -> Data:
    """A recording with the transcript beside it, or a transcript with its recording."""
    files, stem = entries(path.parent)[1], stem_of(path).casefold()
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


def users_files(folder: Path, apart: Collection[Path] = ()) -> list[Path]:
    """The files in and below a folder, without hidden ones and the results of earlier runs."""

    def is_result(path: Path) -> bool:
        """An ELAN file finds its media from anywhere, so a corrected one counts wherever it lies."""
        return safe_writes.is_unchanged(path) if is_elan(path) else safe_writes.was_written(path)

    def below(parent: Path) -> Iterator[Path]:
        folders, files = ([path for path in paths if path not in apart] for paths in entries(parent))
        files = [path for path in files if not (is_sound(path) and is_result(path))]
        is_home = parent == folder or any(map(is_sound, files))
        yield from (path for path in files if is_home or not is_result(path))
        for child in folders:
            if child.name != "__MACOSX" and (real := child.resolve()) not in seen:
                seen.add(real)
                yield from below(child)

    seen = {folder.resolve()}  # links may lead in a circle
    with safe_writes.running():  # or each file would have its folder listed again
        return list(below(folder))


def _pair(files: list[Path], faults: Faults) -> tuple[dict[Path, Sources], list[Path], list[Path]]:
    """The transcripts of each recording, the recordings that have none, and the other files."""
    by_stem = grouped(((path.parent, stem_of(path).casefold()), path) for path in filter(is_sound, files))
    listing = functools.cache(sounds_in)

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
        return Data(whole_recordings([*dict.fromkeys(linked), *bare], folder), [])
    transcripts = []
    for group in sources.values():
        with faults.catching("Unreadable files"):
            transcripts += choose_transcripts(group, options)
    # An ELAN file gives its name to the recording.
    paths = [each.path if is_elan(each.path) else each.media[0].path for each in transcripts]
    wholes = whole_recordings([*paths, *bare], folder)
    parts = [cut_recording(*pair, extent == "all") for pair in zip(wholes, transcripts, strict=False)]
    return join_data([*parts, read_id_tables(others, wholes[len(paths) :], options, faults)])
