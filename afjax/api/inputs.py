"""What Python callers may give as audio: a path, a list of paths, one waveform, or waveforms by id."""

import dataclasses
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import soxr
from jaxtyping import Float

from afjax.data.speech import Speech, load_speech
from afjax.errors import InputError
from afjax.frontend.level import prepare_waveform
from afjax.io import limits
from afjax.io.corpus.data import read_data
from afjax.io.corpus.splits import transcribed
from afjax.io.corpus.utterances import Data, Utterance, ids_of_files, sort_by_id
from afjax.io.faults import STRICT
from afjax.io.formats.audio import MIN_SECONDS, SAMPLE_RATE
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.words.spelling import match_words
from afjax.model.system import Language

Waveform = Float[np.ndarray, " samples"]
Audio = StrPath | Sequence[StrPath] | Waveform | Mapping[str, Waveform]
Texts = str | Mapping[str, str]
ARRAY_ID = "audio"


def _require_rate(sample_rate: int) -> None:
    rate = np.asarray(sample_rate)
    if (
        rate.ndim
        or rate.dtype.kind not in "iuf"
        or not limits.MIN_SAMPLE_RATE <= rate <= limits.MAX_SAMPLE_RATE
    ):
        remedy = f"Give it in Hz, from {limits.MIN_SAMPLE_RATE:,} to {limits.MAX_SAMPLE_RATE:,}."
        raise InputError(f"the sample rate of {sample_rate!r} is outside the limits", remedy=remedy)


def _require_strings(ids: Iterable[object]) -> None:
    for name in ids:
        if not isinstance(name, str):
            raise InputError(f"the id {name!r} is no string", remedy="Pass it through `str`.")


def _require_texts(text: Texts) -> None:
    _require_strings(text if isinstance(text, Mapping) else ())
    for said in text.values() if isinstance(text, Mapping) else [text]:
        if not isinstance(said, str):
            remedy = "Give the words as one string, or such strings by id."
            raise InputError(f"a transcript is of the type {type(said).__name__}", remedy=remedy)


def read_paths(audio: Audio, options: ReadOptions) -> Data | None:
    """None for arrays. As in a folder, files that share a name get ids that start with their folders."""
    paths: Any = list(audio) if isinstance(audio, list | tuple | set) else [audio]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        return None
    parts = [read_data(path, options) for path in paths]
    if max(Counter(utterance.id for part in parts for utterance in part.utterances).values()) > 1:
        files = [Path(os.path.abspath(path)) for path in paths]
        parts = [_renamed(*named) for named in zip(parts, files, ids_of_files(files), strict=True)]
    utterances = sort_by_id((utterance for part in parts for utterance in part.utterances), STRICT)
    return Data(utterances, [skipped for part in parts for skipped in part.skipped])


def _renamed(data: Data, file: Path, name: str) -> Data:
    def rename(old: Utterance) -> Utterance:
        if old.path != file:
            return old
        speaker = name if old.speaker == old.recording else old.speaker
        return dataclasses.replace(
            old, id=name + old.id.removeprefix(old.recording), recording=name, speaker=speaker
        )

    return data._replace(utterances=list(map(rename, data.utterances)))


def _waveform(name: str, samples: Waveform, sample_rate: int) -> Waveform:
    fault = InputError(f"{name}: a waveform must be one channel of finite samples, at least a frame long")
    try:
        samples = np.asarray(samples).astype(np.float32, casting="same_kind")
    except (TypeError, ValueError):
        raise fault from None
    if samples.ndim != 1 or len(samples) < MIN_SECONDS * sample_rate or not np.isfinite(samples).all():
        raise fault
    if len(samples) / sample_rate > limits.MAX_AUDIO_SECONDS:
        cause = f"{name}: the audio is longer than the limit of {limits.MAX_AUDIO_SECONDS / 3600:g} hours"
        raise InputError(cause, remedy="Cut it into parts.")
    return prepare_waveform(
        samples if sample_rate == SAMPLE_RATE else soxr.resample(samples, sample_rate, SAMPLE_RATE)
    )


def _prepared(data: Data, language: Language | None, text: Texts | None) -> Data:
    if text is not None:
        _require_texts(text)
        said = [text if isinstance(text, str) else text.get(each.id, "") for each in data.utterances]
        pairs = zip(data.utterances, said, strict=True)
        data = data._replace(utterances=[each.with_text(own) for each, own in pairs])
    if language is not None:
        data = transcribed(match_words(data, language.lexicon))
    if not data.utterances:
        raise InputError("there is no recording" if language is None else "no recording has a transcript")
    return data


def as_speech(
    audio: Audio,
    sample_rate: int,
    language: Language | None = None,
    text: Texts | None = None,
    options: ReadOptions = DEFAULTS,
) -> Speech:
    """With a language, only the utterances that have a transcript, in its spelling."""
    _require_rate(sample_rate)
    if isinstance(audio, Iterator):  # as `Path.glob` gives
        audio = list(audio)
    if listed := read_paths(audio, options):
        return load_speech(_prepared(listed, language, text))
    arrays: Mapping[str, Any] = audio if isinstance(audio, Mapping) else {ARRAY_ID: audio}
    _require_strings(arrays)
    data = _prepared(Data([Utterance(name, name, Path(name)) for name in arrays], []), language, text)
    waveforms = [_waveform(each.id, arrays[each.id], sample_rate) for each in data.utterances]
    return Speech(data.utterances, waveforms, data.skipped, sample_rate)
