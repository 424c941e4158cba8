"""JSON manifests: NeMo's entries, and Lhotse's cuts, or its recordings with their supervisions."""

import dataclasses
import json
import unicodedata
from collections import Counter
from pathlib import Path
from typing import Any

from afjax.errors import InputError
from afjax.io.corpus.utterances import NO_AUDIO, Data, Skipped, Utterance, as_id, ids_of_files
from afjax.io.faults import Faults, Place
from afjax.io.formats.kaldi import admit_pipe, find_audio
from afjax.io.options import ReadOptions
from afjax.io.text import numbered_lines, parse_number, read_text

_SAVE_AUDIO = "Write the audio to files with `CutSet.save_audios`, and pass the cuts that it returns."


class _Record:
    """A JSON object, whose fields are checked as they are read."""

    def __init__(self, value: Any, path: Path, line: int | None) -> None:
        if not isinstance(value, dict):
            raise InputError("an entry is not a JSON object", path, line, "Write it as {...}.")
        self.fields = {key: field for key, field in value.items() if field is not None}
        self.path, self.place = path, Place(path, line)

    def text(self, key: str, default: str | None = None) -> str:
        if not isinstance(value := self.fields.get(key, default), str | int | float):
            raise InputError(f"the entry has no text in `{key}`", *self.place, "Write the manifest again.")
        # Escapes in JSON hide decomposed accents and lone surrogates from the text reader.
        return unicodedata.normalize("NFC", str(value).encode(errors="replace").decode().replace("\0", ""))

    def number(self, key: str, default: str | None = None) -> float:
        return parse_number(self.text(key, default), f"`{key}`", *self.place)

    def items(self, key: str) -> list[Any]:
        return value if isinstance(value := self.fields.get(key, []), list) else [value]

    def children(self, key: str) -> list["_Record"]:
        return [_Record(item, self.path, self.place.line) for item in self.items(key)]


def read_manifest(path: Path, options: ReadOptions, faults: Faults) -> Data:
    """The fields of its entries show which kind of manifest it is."""
    records = _read_records(path, options, faults)
    if not records or any("audio_filepath" in record.fields for record in records):
        return _from_nemo(records, options, faults)
    if "sources" in records[0].fields:
        supervisions = _partner(path, "recordings", "supervisions", options, faults)
        return _from_pair(records, supervisions, options, faults)
    if "recording_id" in records[0].fields:
        if recordings := _partner(path, "supervisions", "recordings", options, faults):
            return _from_pair(recordings, records, options, faults)
        remedy = "Put them beside it, under the same name with `recordings` for `supervisions`."
        raise InputError("the supervisions have no recordings", path, remedy=remedy)
    if records[0].fields.keys().isdisjoint(("supervisions", "recording", "tracks")):
        remedy = "Give each entry an `audio_filepath` and a `text`."
        raise InputError("the manifest is neither NeMo's nor Lhotse's", *records[0].place, remedy)
    cuts = faults.each(records, lambda cut: _from_cut(cut, options, faults))
    # A supervision that reaches over several cuts is in each of them.
    return Data(list(dict.fromkeys(utterance for cut in cuts for utterance in cut)), [])


def _read_records(path: Path, options: ReadOptions, faults: Faults) -> list[_Record]:
    """The objects of a JSON Lines file, or of a JSON file that holds one list."""

    def parse(first_line: int, text: str) -> Any:
        try:
            return json.loads(text, strict=False)
        except (ValueError, RecursionError) as error:
            line = first_line + getattr(error, "lineno", 1) - 1
            cause = f"the line is not JSON ({getattr(error, 'msg', 'too large or too deeply nested')})"
            raise InputError(cause, path, line, "Write one JSON object on each line.") from error

    if (text := read_text(path, options.encoding)).lstrip().startswith("["):
        return [_Record(item, path, None) for item in parse(1, text)]
    return faults.each(numbered_lines(text, path), lambda line: _Record(parse(*line), path, line[0]))


def _partner(path: Path, own: str, other: str, options: ReadOptions, faults: Faults) -> list[_Record]:
    """The records of the file that has `other` for `own` in its name, if there is one."""
    name = path.name.replace(own, other).removesuffix(".gz")
    found = [each for each in map(path.with_name, (name, f"{name}.gz")) if each.is_file()]
    return _read_records(found[0], options, faults) if found and own in path.name else []


def _from_nemo(records: list[_Record], options: ReadOptions, faults: Faults) -> Data:
    def unnamed(record: _Record) -> Utterance:
        path = find_audio(record.text("audio_filepath"), record.path)
        speaker = record.text("speaker", "") or record.text("speaker_id", "")
        start, duration = record.number("offset", "0"), record.number("duration", "0")
        end = round(start + duration, 6) if duration > 0 else None
        # The normalised text spells out numbers as they were spoken.
        text = record.text("normalized_text", "") or record.text("text", "")
        if not text and "text_filepath" in record.fields:
            text = read_text(find_audio(record.text("text_filepath"), record.path), options.encoding)
        utterance = Utterance("", speaker, path, None, start, end, place=record.place)
        return utterance.with_text(text if text or "text" in record.fields else None, record.place)

    def named(each: Utterance, name: str) -> Utterance:
        own = name if uses[name] == 1 else f"{name}-{each.start * 1000:08.0f}"
        return dataclasses.replace(each, id=own, speaker=as_id(each.speaker or name), recording=name)

    utterances = faults.each(records, unnamed)
    uses = Counter(names := ids_of_files([each.path for each in utterances]))
    return Data(list(map(named, utterances, names)), [])


def _from_pair(
    recordings: list[_Record], supervisions: list[_Record], options: ReadOptions, faults: Faults
) -> Data:
    known = faults.by_id(faults.each(recordings, lambda each: (each.text("id"), each)))
    if not supervisions:
        return Data(faults.each(known.values(), lambda each: _whole(each, [], options, faults)), [])
    data = Data([], [])
    for said in supervisions:
        with faults.catching("Malformed lines"):
            if recording := known.get(said.text("recording_id")):
                data.utterances.append(_supervised(recording, said, 0.0, options, faults))
            else:
                words = tuple(said.text("text", "").split())
                data.skipped.append(Skipped(as_id(said.text("id")), NO_AUDIO, words, said.place))
    return data


def _from_cut(cut: _Record, options: ReadOptions, faults: Faults) -> list[Utterance]:
    if not (recordings := cut.children("recording")):
        raise InputError("the cut is mixed or padded, or has no recording", *cut.place, _SAVE_AUDIO)
    supervisions = cut.children("supervisions")
    # A cut that was saved as audio has a new channel, but its supervisions keep their old one.
    for said in supervisions if len(cut.items("channel")) == 1 else ():
        said.fields["channel"] = cut.items("channel")
    offset = cut.number("start") if supervisions else 0.0
    return [_supervised(recordings[0], said, offset, options, faults) for said in supervisions or [cut]]


def _supervised(
    recording: _Record, said: _Record, offset: float, options: ReadOptions, faults: Faults
) -> Utterance:
    whole, start = _whole(recording, said.items("channel"), options, faults), offset + said.number("start")
    return dataclasses.replace(
        whole.with_text(said.text("text") if "text" in said.fields else None, said.place),
        id=as_id(said.text("id")),
        speaker=as_id(said.text("speaker", whole.speaker)),
        start=round(start, 6),
        end=round(start + said.number("duration"), 6),
        place=said.place,
    )


def _whole(recording: _Record, channels: list[object], options: ReadOptions, faults: Faults) -> Utterance:
    """The recording on these channels, or on all. Channels that each have a file are mixed too."""
    name, place, sources = as_id(recording.text("id")), recording.place, recording.children("sources")
    if any(step.text("name") != "Resample" for step in recording.children("transforms")):
        raise InputError("the recording is transformed (speed, volume or the like)", *place, _SAVE_AUDIO)
    if channels:
        sources = [each for each in sources if any(map(each.items("channels").__contains__, channels))]
    if not sources:
        raise InputError("the recording has no source for this channel", *place, "Write the manifest again.")
    held, kinds = sources[0].items("channels"), [each.text("type") for each in sources]
    channel = held.index(channels[0]) if len(channels) == 1 and len(held) > 1 else None
    if kinds == ["command"]:
        command = admit_pipe(sources[0].text("source"), options.allow_pipes, place, faults)
        return Utterance(name, name, recording.path, channel=channel, command=command, place=place)
    if set(kinds) != {"file"}:
        raise InputError("the audio is not in a local file", *place, _SAVE_AUDIO)
    path, *others = (find_audio(each.text("source"), each.path) for each in sources)
    return Utterance(name, name, path, channel=channel, place=place, mixed_with=tuple(others))
