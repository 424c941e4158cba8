"""NeMo manifests: `audio_filepath`, with optional text, `offset`, `duration` and a speaker."""

import dataclasses
from collections import Counter

from afjax.io.corpus.utterances import Data, Utterance, as_id, find_audio, ids_of_files
from afjax.io.faults import Faults
from afjax.io.formats.records import Record
from afjax.io.options import ReadOptions
from afjax.io.text import read_text


def read_nemo(records: list[Record], options: ReadOptions, faults: Faults) -> Data:
    unnamed = []
    for record in records:
        with faults.catching("Malformed lines"):
            unnamed.append(_utterance(record, options))
    paths = [utterance.path for utterance in unnamed]
    uses = Counter(paths)
    utterances = [
        dataclasses.replace(
            utterance,
            id=name if uses[utterance.path] == 1 else f"{name}-{utterance.start * 1000:08.0f}",
            speaker=utterance.speaker or name,
            recording=name,
        )
        for name, utterance in zip(ids_of_files(paths), unnamed, strict=True)
    ]
    return Data(utterances, [])


def _utterance(record: Record, options: ReadOptions) -> Utterance:
    path = find_audio(record.text("audio_filepath"), record.path)
    speaker = next((as_id(record.text(key)) for key in ("speaker", "speaker_id") if record.has(key)), "")
    start, duration = record.number("offset", 0.0), record.number("duration", 0.0)
    end = round(start + duration, 6) if duration > 0 else None
    utterance = Utterance("", speaker, path, None, start, end, place=record.place, text_place=record.place)
    return utterance.with_text(_text(record, options))


def _text(record: Record, options: ReadOptions) -> str | None:
    """The normalised text comes first, since it spells out numbers as they were spoken."""
    texts = [record.text(key) for key in ("normalized_text", "text") if record.has(key)]
    if not any(texts) and record.has("text_filepath"):
        return read_text(find_audio(record.text("text_filepath"), record.path), options.encoding)
    return next(filter(None, texts), "" if texts else None)
