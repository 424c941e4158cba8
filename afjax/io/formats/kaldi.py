"""Kaldi data folders: `wav.scp`, with optional text, speakers, segments and channels."""

import dataclasses
import os
import re
import string
from pathlib import Path

from afjax.errors import InputError
from afjax.io.corpus.utterances import (
    NO_AUDIO,
    NO_RECORDING,
    REFUSED_PIPE,
    Data,
    Place,
    Skipped,
    Utterance,
    admit_pipe,
    find_audio,
)
from afjax.io.faults import Faults, some
from afjax.io.formats.audio import whole_header
from afjax.io.formats.transcripts import Row, read_table
from afjax.io.options import ReadOptions
from afjax.io.text import parse_number

_IN_ARCHIVE = re.compile(r"(.+):([0-9]{1,15})")
_CHANNELS = {"0": 0} | {
    name: k for k, letter in enumerate(string.ascii_uppercase) for name in (letter, str(k + 1))
}


def read_kaldi(folder: Path, options: ReadOptions, faults: Faults) -> Data:
    def table(name: str) -> dict[str, Row]:
        with faults.catching("Unreadable files"):
            for path in (folder / name, folder / f"{name}.gz", folder / f"{name}.txt"):
                if path.is_file():
                    return read_table(path, options, faults)
        return {}

    recordings = {name: _recording(name, row, options, faults) for name, row in table("wav.scp").items()}
    for name, row in table("reco2file_and_channel").items():
        with faults.catching("Malformed lines"):
            if name in recordings:
                recordings[name] = _on_channel(recordings[name], row)
    segments, texts = table("segments"), table("text")
    words = {name: tuple(row.value.split()) for name, row in texts.items()}
    spoken, orphans = _cut(recordings, segments, faults) if segments else (recordings, {})
    speakers = _speakers(table("utt2spk"), table("spk2utt"))
    if speakers and (unlabelled := [name for name in spoken if name not in speakers]):
        cause = f"no speaker is given for {some(unlabelled)}"
        remedy = "Add them; until then each recording counts as a speaker."
        faults.warn("Missing speakers", InputError(cause, folder / "utt2spk", remedy=remedy))
    utterances = [
        dataclasses.replace(
            utterance,
            speaker=speakers.get(name, utterance.speaker),
            words=words.get(name),
            text_place=texts[name].place if name in texts else Place(),
        )
        for name, utterance in spoken.items()
    ]
    skipped = [Skipped(name, NO_RECORDING, words.get(name), place) for name, place in orphans.items()]
    unspoken = texts.keys() - (segments or recordings).keys()
    return Data(utterances, skipped + [Skipped(n, NO_AUDIO, words[n], texts[n].place) for n in unspoken])


def _recording(name: str, row: Row, options: ReadOptions, faults: Faults) -> Utterance:
    listing = row.place.path
    assert listing is not None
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
    fields = row.value.upper().split()
    if len(fields) < 2 or fields[-1] not in _CHANNELS:
        remedy = "Write `recording file channel`, where the channel is A, B, ... or 1, 2, ..."
        raise InputError("the line names no channel", *row.place, remedy)
    header = None if recording.command == REFUSED_PIPE else whole_header(recording)
    is_mono = header is not None and header.channels == 1
    return recording if is_mono else dataclasses.replace(recording, channel=_CHANNELS[fields[-1]])


def _cut(
    recordings: dict[str, Utterance], segments: dict[str, Row], faults: Faults
) -> tuple[dict[str, Utterance], dict[str, Place]]:
    spoken, orphans = {}, {}
    for name, (value, place) in segments.items():
        with faults.catching("Malformed lines"):
            fields = value.split()
            if len(fields) not in (3, 4) or not all(c.isascii() and c.isdigit() for c in fields[3:]):
                raise InputError("the line is not a segment", *place, "Write `id recording start end`.")
            start = parse_number(fields[1], "start time", *place)
            end = parse_number(fields[2], "end time", *place)
            if fields[0] not in recordings:
                orphans[name] = place
                continue
            spoken[name] = dataclasses.replace(
                recordings[fields[0]],
                id=name,
                start=start,
                end=None if end == -1 else end,
                channel=int(fields[3][:9]) if fields[3:] else recordings[fields[0]].channel,
                place=place,
            )
    return spoken, orphans


def _speakers(utt2spk: dict[str, Row], spk2utt: dict[str, Row]) -> dict[str, str]:
    listed = {name: speaker for speaker, row in spk2utt.items() for name in row.value.split()}
    return listed | {name: "_".join(row.value.split()) for name, row in utt2spk.items() if row.value}
