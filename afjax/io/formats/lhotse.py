"""Lhotse manifests: cuts, or recordings with supervisions."""

import dataclasses
from pathlib import Path

from afjax.errors import InputError
from afjax.io.corpus.utterances import (
    NO_RECORDING,
    Data,
    Skipped,
    Utterance,
    admit_pipe,
    as_id,
    find_audio,
    repeated_id,
)
from afjax.io.faults import Faults
from afjax.io.formats.records import Record, read_records
from afjax.io.options import ReadOptions

_SAVE_AUDIO = "Write the audio to files with `CutSet.save_audios`, and pass the cuts that it returns."


def read_lhotse(path: Path, records: list[Record], options: ReadOptions, faults: Faults) -> Data:
    if "sources" in records[0].fields:
        other = _partner(path, "recordings", "supervisions")
        return _join(records, read_records(other, options, faults) if other else None, options, faults)
    if "recording_id" in records[0].fields:
        if (other := _partner(path, "supervisions", "recordings")) is None:
            remedy = "Put them beside it, under the same name with `recordings` for `supervisions`."
            raise InputError("the supervisions have no recordings", path, remedy=remedy)
        return _join(read_records(other, options, faults), records, options, faults)
    utterances = []
    for cut in records:
        with faults.catching("Malformed lines"):
            utterances += _from_cut(cut, options, faults)
    # A supervision that reaches over several cuts is in each of them.
    return Data(list(dict.fromkeys(utterances)), [])


def _partner(path: Path, own: str, other: str) -> Path | None:
    name = path.name.replace(own, other).removesuffix(".gz")
    candidates = (path.with_name(name), path.with_name(f"{name}.gz")) if own in path.name else ()
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def _join(
    recordings: list[Record], supervisions: list[Record] | None, options: ReadOptions, faults: Faults
) -> Data:
    by_id: dict[str, Record] = {}
    data = Data([], [])
    for recording in recordings:
        with faults.catching("Malformed lines"):
            first = by_id.setdefault(name := recording.text("id"), recording)
            if first is not recording:
                faults.stop("Repeated ids", repeated_id(name, first.place, recording.place))
            elif supervisions is None:
                data.utterances.append(_whole(recording, [], options, faults))
    for said in supervisions or ():
        with faults.catching("Malformed lines"):
            if source := by_id.get(said.text("recording_id")):
                data.utterances.append(_supervised(source, said, 0.0, options, faults))
            else:
                data.skipped.append(
                    Skipped(as_id(said.text("id")), NO_RECORDING, said.words("text"), said.place)
                )
    return data


def _from_cut(cut: Record, options: ReadOptions, faults: Faults) -> list[Utterance]:
    if not cut.children("recording"):
        raise cut.fault("the cut is mixed or padded, or has no recording", _SAVE_AUDIO)
    recording, start = cut.children("recording")[0], cut.number("start")
    if supervisions := cut.children("supervisions"):
        # A cut that was saved as audio has a new channel, but its supervisions keep their old one.
        own = {"channel": cut.items("channel")} if len(cut.items("channel")) == 1 else {}
        supervisions = [said._replace(fields=said.fields | own) for said in supervisions]
        return [_supervised(recording, said, start, options, faults) for said in supervisions]
    whole = _whole(recording, cut.items("channel"), options, faults)
    return [
        dataclasses.replace(whole, id=as_id(cut.text("id")), start=start, end=start + cut.number("duration"))
    ]


def _supervised(
    recording: Record, said: Record, offset: float, options: ReadOptions, faults: Faults
) -> Utterance:
    whole, start = _whole(recording, said.items("channel"), options, faults), offset + said.number("start")
    return dataclasses.replace(
        whole.with_text(said.text("text") if said.has("text") else None),
        id=as_id(said.text("id")),
        speaker=as_id(said.text("speaker")) if said.has("speaker") else whole.speaker,
        start=round(start, 6),
        end=round(start + said.number("duration"), 6),
        place=said.place,
        text_place=said.place,
    )


def _whole(recording: Record, channels: list[object], options: ReadOptions, faults: Faults) -> Utterance:
    """The recording on these channels, or on all. Channels that each have a file are mixed too."""
    if any(step.text("name") != "Resample" for step in recording.children("transforms")):
        raise recording.fault("the recording is transformed (speed, volume or the like)", _SAVE_AUDIO)
    sources = [
        source
        for source in recording.children("sources")
        if not channels or any(channel in source.items("channels") for channel in channels)
    ]
    if not sources:
        raise recording.fault("the recording has no source for this channel")
    source, name, command = sources[0], as_id(recording.text("id")), None
    if all(each.text("type") == "file" for each in sources):
        path, *others = (find_audio(each.text("source"), each.path) for each in sources)
    elif source.text("type") == "command" and len(sources) == 1:
        path, others = source.path, []
        command = admit_pipe(source.text("source"), options.allow_pipes, source.place, faults)
    else:
        raise recording.fault("the audio is not in a local file", _SAVE_AUDIO)
    held = source.items("channels")
    channel = held.index(channels[0]) if len(channels) == 1 and len(held) > 1 else None
    return Utterance(
        name, name, path, channel=channel, command=command, place=recording.place, mixed_with=tuple(others)
    )
