"""Kaldi data folders: `wav.scp`, with optional text, speakers, segments and channels."""

import dataclasses
import os
import re
import unicodedata
from pathlib import Path

from afjax.errors import InputError
from afjax.io.corpus.utterances import NO_AUDIO, REFUSED_PIPE, Data, Skipped, Utterance, as_id
from afjax.io.faults import Faults, Place, some
from afjax.io.formats.audio import whole_header
from afjax.io.formats.transcripts import Row, read_table
from afjax.io.options import ReadOptions
from afjax.io.text import parse_number

_IN_ARCHIVE = re.compile(r"(.+):([0-9]{1,15})")
_CHANNEL = re.compile(r".*\s(?:([A-Z])|([0-9]{1,2}))")
_SEGMENT = re.compile(r"(\S+)\s+(\S+)\s+(\S+)(?:\s+([0-9]{1,9}))?")


def read_kaldi(folder: Path, options: ReadOptions, faults: Faults) -> Data:
    def table(name: str) -> dict[str, Row]:
        with faults.catching("Unreadable files"):
            for path in filter(Path.is_file, map(folder.joinpath, (name, f"{name}.gz", f"{name}.txt"))):
                return read_table(path, options, faults)
        return {}

    spoken = {name: _recording(name, row, folder, options, faults) for name, row in table("wav.scp").items()}
    channels = [(spoken[name], row) for name, row in table("reco2file_and_channel").items() if name in spoken]
    spoken |= {each.id: each for each in faults.each(channels, lambda pair: _on_channel(*pair))}
    if segments := table("segments"):
        cut = faults.each(segments, lambda name: _segment(name, segments[name], spoken))
        spoken = {each.id: each for each in cut if each}
    speakers = {name: speaker for speaker, row in table("spk2utt").items() for name in row.value.split()}
    speakers |= {name: as_id(row.value) for name, row in table("utt2spk").items() if row.value}
    if speakers and (unlabelled := [name for name in spoken if name not in speakers]):
        cause = f"no speaker is given for {some(unlabelled)}"
        remedy = "Add them; until then each recording counts as a speaker."
        faults.warn("Missing speakers", InputError(cause, folder / "utt2spk", remedy=remedy))
    texts, data = table("text"), Data([], [])
    for name, each in spoken.items():
        each = dataclasses.replace(each, speaker=speakers.get(name, each.speaker))
        data.utterances.append(each.with_text(*texts[name]) if name in texts else each)
    for name, (_, place) in (texts | segments).items():
        if name not in spoken:
            words = tuple(texts[name].value.split()) if name in texts else None
            data.skipped.append(Skipped(name, NO_AUDIO, words, place))
    return data


def find_audio(name: str, listing: Path) -> Path:
    """Looks for a path from the listing's folder, its parent, then the working directory."""
    folder = Path(os.path.abspath(listing)).parent
    # The listing may come from Windows, and the file's name from macOS, which decomposes accents.
    for spelling in (name, unicodedata.normalize("NFD", name), name.replace("\\", "/"), name.strip("\"'")):
        for base in (folder, folder.parent, ""):
            if os.path.exists(path := os.path.join(base, os.path.expanduser(spelling))):
                return Path(path).absolute()
    return folder / name


def admit_pipe(command: str, allowed: bool, place: Place, faults: Faults) -> str:
    if not allowed:
        remedy = "Pass --allow_pipes if you trust this file, or list audio files instead."
        faults.stop("Command pipes", InputError("the audio comes from a command", *place, remedy))
    return command if allowed else REFUSED_PIPE


def _recording(name: str, row: Row, folder: Path, options: ReadOptions, faults: Faults) -> Utterance:
    listing = folder / "wav.scp"
    if not row.value:
        faults.stop("Malformed lines", InputError("the line has no path", *row.place, "Write `id path`."))
    if row.value.endswith("|"):
        command = admit_pipe(row.value[:-1].strip(), options.allow_pipes, row.place, faults)
        return Utterance(name, name, listing, command=command, place=row.place)
    path = find_audio(row.value, listing)
    if not os.path.exists(path) and (inside := _IN_ARCHIVE.fullmatch(row.value)):
        return Utterance(name, name, find_audio(inside[1], listing), place=row.place, offset=int(inside[2]))
    return Utterance(name, name, path, place=row.place)


def _on_channel(recording: Utterance, row: Row) -> Utterance:
    """Where wav.scp has already picked the channel, as `sph2pipe -c` does, the audio is mono."""
    if not (named := _CHANNEL.fullmatch(row.value.upper())):
        remedy = "Write `recording file channel`, where the channel is A, B, ... or 1, 2, ..."
        raise InputError("the line names no channel", *row.place, remedy)
    channel = ord(named[1]) - ord("A") if named[1] else max(int(named[2]) - 1, 0)
    header = None if recording.command == REFUSED_PIPE else whole_header(recording)
    return recording if header and header.channels == 1 else dataclasses.replace(recording, channel=channel)


def _segment(name: str, row: Row, recordings: dict[str, Utterance]) -> Utterance | None:
    """None if its recording is not listed."""
    if not (fields := _SEGMENT.fullmatch(row.value)):
        raise InputError("the line is not a segment", *row.place, "Write `id recording start end`.")
    start = parse_number(fields[2], "start time", *row.place)
    end = parse_number(fields[3], "end time", *row.place)
    if (whole := recordings.get(fields[1])) is None:
        return None
    whole = dataclasses.replace(whole, channel=int(fields[4])) if fields[4] else whole
    return dataclasses.replace(whole, id=name, start=start, end=None if end == -1 else end, place=row.place)
