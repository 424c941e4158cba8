"""What Python callers may give as audio: a path, one waveform, or waveforms by id."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import soxr
from jaxtyping import Float

from afjax.data.speech import Speech, load_speech, prepare_waveform
from afjax.errors import InputError
from afjax.io.audio import MIN_SECONDS, SAMPLE_RATE
from afjax.io.data import read_data
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.spelling import match_words
from afjax.io.splits import transcribed
from afjax.io.utterances import Data, Utterance
from afjax.model.system import Language

Waveform = Float[np.ndarray, " samples"]
Audio = StrPath | Waveform | Mapping[str, Waveform]
Texts = str | Mapping[str, str]
ARRAY_ID = "audio"


def _waveform(name: str, samples: Waveform, sample_rate: int) -> Waveform:
    samples = np.asarray(samples, np.float32)
    if samples.ndim != 1 or len(samples) < MIN_SECONDS * sample_rate or not np.isfinite(samples).all():
        raise InputError(f"{name}: a waveform must be one channel of finite samples, at least a frame long")
    return prepare_waveform(
        samples if sample_rate == SAMPLE_RATE else soxr.resample(samples, sample_rate, SAMPLE_RATE)
    )


def _prepared(data: Data, language: Language | None, text: Texts | None) -> Data:
    if text is not None:
        said = [text if isinstance(text, str) else text.get(each.id, "") for each in data.utterances]
        pairs = zip(data.utterances, said, strict=True)
        data = data._replace(
            utterances=[dataclasses.replace(each, words=tuple(own.split())) for each, own in pairs]
        )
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
    if isinstance(audio, str | os.PathLike):
        return load_speech(_prepared(read_data(audio, options), language, text))
    arrays = audio if isinstance(audio, Mapping) else {ARRAY_ID: audio}
    data = _prepared(Data([Utterance(name, name, Path(name)) for name in arrays], []), language, text)
    waveforms = [_waveform(each.id, arrays[each.id], sample_rate) for each in data.utterances]
    return Speech(data.utterances, waveforms, data.skipped, sample_rate)
