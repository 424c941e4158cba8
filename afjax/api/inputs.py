"""What Python callers may give as audio: a path, a list of paths, one waveform, or waveforms by id."""

import dataclasses
import functools
import logging
import os
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import soxr
from jaxtyping import Float

from afjax.data.speech import Speech, load_speech
from afjax.decoding.transcripts import NARROW_BAND
from afjax.errors import InputError
from afjax.frontend.activity import active_frames
from afjax.frontend.level import prepare_waveform
from afjax.io import limits
from afjax.io.corpus.corpus_files import TRANSCRIPT_SUFFIXES
from afjax.io.corpus.data import read_data
from afjax.io.corpus.splits import transcribed
from afjax.io.corpus.utterances import Data, Utterance, ids_of_files, join_data, sort_by_id
from afjax.io.faults import STRICT, some
from afjax.io.formats.audio import ALL_ZEROS, MIN_SECONDS, SAMPLE_RATE, read_audio, read_header
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.storage.ledger import checksum
from afjax.io.storage.safe_writes import is_stream, note_input
from afjax.io.words.spelling import match_words
from afjax.io.words.vocabulary import read_own_words
from afjax.model.system import Language, Model
from afjax.phonetics.lexicon import Lexicon
from afjax.runtime.parallel import parallel

Waveform = Float[np.ndarray, " samples"]
Audio = StrPath | Sequence[StrPath] | Waveform | Mapping[str, Waveform]
Texts = str | Mapping[str, str]
Reader = Callable[[StrPath, ReadOptions], Data]
ARRAY_ID = "audio"
FULL_SCALES = {"int16": 2**15, "int32": 2**31}

logger = logging.getLogger(__name__)


def _require_rate(sample_rate: int) -> None:
    rate = np.asarray(sample_rate)
    is_number = rate.ndim == 0 and rate.dtype.kind in "iuf"
    if not (is_number and limits.MIN_SAMPLE_RATE <= rate <= limits.MAX_SAMPLE_RATE):
        remedy = f"Give it in Hz, from {limits.MIN_SAMPLE_RATE:,} to {limits.MAX_SAMPLE_RATE:,}."
        raise InputError(f"the sample rate of {sample_rate!r} is outside the limits", remedy=remedy)


def _require_strings(ids: Iterable[object]) -> None:
    for name in ids:
        if not isinstance(name, str):
            raise InputError(f"the id {name!r} is no string", remedy="Pass it through `str`.")


def read_formats(given: str | Collection[str], known: Collection[str]) -> set[str]:
    kinds = {kind.strip().lower() for kind in (given.split(",") if isinstance(given, str) else given)}
    if unknown := sorted(kinds.difference(known)):
        raise InputError(f"there is no format {some(unknown)} here", remedy=f"Use {', '.join(known)}.")
    return kinds


@functools.lru_cache(maxsize=1)
def _latest_words(checksums: tuple[str, ...], *arguments: Any) -> Lexicon | None:
    return read_own_words(*arguments)


def own_words(
    lexicon: StrPath | None, table: StrPath | None, ipa: bool, options: ReadOptions
) -> Lexicon | None:
    """`read_own_words`, or what it gave last if the files hold the same bytes."""
    paths = [Path(path) for path in (lexicon, table, options.phone_map) if path]
    if not all(os.path.isfile(path) and not is_stream(path) for path in paths):
        return read_own_words(lexicon, table, ipa, options)
    for path in paths:
        note_input(path)
    names = (os.fspath(path) if path else None for path in (lexicon, table))
    return _latest_words(tuple(map(checksum, paths)), *names, ipa, options)


def read_paths(audio: Audio, options: ReadOptions, read: Reader = read_data) -> Data | None:
    """Reads paths; None for arrays. Files that share a name get ids that start with their folders."""
    paths: Any = list(audio) if isinstance(audio, list | tuple | set) else [audio]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        return None
    parts = [read(path, options) for path in paths]
    if max(Counter(utterance.id for part in parts for utterance in part.utterances).values()) > 1:
        files = [Path(os.path.abspath(path)) for path in paths]
        parts = [_renamed(*named) for named in zip(parts, files, ids_of_files(files), strict=True)]
    data = join_data(parts)
    return data._replace(utterances=sort_by_id(data.utterances, STRICT))


def read_with_gaps(path: StrPath, options: ReadOptions, in_folders: bool = False) -> Data:
    """Reads data with the speech between its annotations, unless the path is that of the annotations."""
    wanted = in_folders if os.path.isdir(path) else Path(path).suffix.lower() not in TRANSCRIPT_SUFFIXES
    data = read_data(path, options, unannotated=wanted)
    if not wanted and any(each.origin for each in data.utterances):
        logger.info("Only the annotated stretches are heard. For the rest too, give a recording's own file.")
    gaps = [each for each in data.utterances if each.origin and each.origin.unannotated]
    silent = {gap.id for gap, spoken in zip(gaps, parallel(_has_speech, gaps), strict=True) if not spoken}
    return data._replace(utterances=[each for each in data.utterances if each.id not in silent] or gaps)


def _has_speech(gap: Utterance) -> bool:
    try:
        waveform = prepare_waveform(read_audio(gap).samples)
    except InputError as error:
        return error.cause != ALL_ZEROS  # any other fault is reported when the audio is loaded
    return bool(active_frames(waveform, len(waveform)).any())


def _renamed(data: Data, file: Path, name: str) -> Data:
    def rename(old: Utterance) -> Utterance:
        if old.path != file:
            return old
        speaker = name if old.speaker == old.recording else old.speaker
        new_id = name + old.id.removeprefix(old.recording)
        return dataclasses.replace(old, id=new_id, recording=name, speaker=speaker)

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
    return samples if sample_rate == SAMPLE_RATE else soxr.resample(samples, sample_rate, SAMPLE_RATE)


def load_files(data: Data, model: Model | None = None, *, path: StrPath | None = None) -> Speech:
    """`load_speech`, with a warning of any few files that have a narrower band than the `model`."""
    try:
        speech = load_speech(data)
    except InputError as error:
        raise InputError(error.cause, path, remedy="The warnings above give each one's fault.") from error
    if model and min(speech.source_rate, model.source_rate) > NARROW_BAND:
        files = (each for each in speech.utterances if each.command is None)
        if narrow := [each.id for each in files if read_header(each).rate <= NARROW_BAND]:
            message = "The model was trained on %d Hz, so expect many more errors in those of %d Hz: %s."
            logger.warning(message, model.source_rate, NARROW_BAND, some(narrow))
    return speech


def open_audio(
    audio: Audio, sample_rate: int, text: Texts | None, options: ReadOptions, read: Reader = read_data
) -> tuple[Data, Callable[..., Speech]]:
    """The utterances, with `text` in place of their transcripts, and a function that loads their audio."""
    _require_rate(sample_rate)
    if isinstance(audio, Iterator):  # as `Path.glob` gives
        audio = list(audio)
    arrays: Mapping[str, Any] = audio if isinstance(audio, Mapping) else {ARRAY_ID: audio}
    files = read_paths(audio, options, read)
    if not arrays:
        raise InputError("there is no recording")
    _require_strings(arrays)
    data = files or Data([Utterance(name, name, Path(name)) for name in arrays], [], options=options)

    def load(data: Data, model: Model | None = None) -> Speech:
        if files:
            return load_files(data, model, path=sole_path(audio))
        waveforms = [prepare_waveform(_waveform(u.id, arrays[u.id], sample_rate)) for u in data.utterances]
        return Speech(data.utterances, waveforms, data.skipped, sample_rate)

    if text is not None:
        said = text if isinstance(text, Mapping) else {each.id: text for each in data.utterances}
        _require_strings(said)
        if wrong := [type(words).__name__ for words in said.values() if not isinstance(words, str)]:
            remedy = "Give the words as one string, or such strings by id."
            raise InputError(f"a transcript is of the type {wrong[0]}", remedy=remedy)
        data = data._replace(utterances=[each.with_text(said.get(each.id, "")) for each in data.utterances])
    return data, load


def unlevelled(speech: Speech, audio: Audio, sample_rate: int) -> tuple[Speech, list[int]]:
    """The same speech at the level of its `audio`, and the sample rate of each utterance's source."""
    arrays: Any = audio if isinstance(audio, Mapping) else {ARRAY_ID: audio}
    rates = [sample_rate] * len(speech)

    def read(index: int) -> Waveform:
        if (each := speech.utterances[index]).place.path:
            samples, rates[index] = read_audio(each)
            return samples
        given = np.asarray(arrays[each.recording])
        return _waveform(each.id, given, sample_rate) / FULL_SCALES.get(given.dtype.name, 1)

    joined, ends = speech.per_frame(read, "Reading audio"), np.cumsum([*map(len, speech.waveforms)])
    return dataclasses.replace(speech, waveforms=np.split(joined, ends[:-1])), rates


def sole_path(audio: Audio) -> StrPath | None:
    """The path to name in a message, if the audio is one."""
    return audio if isinstance(audio, str | os.PathLike) else None


def only_transcribed(data: Data, language: Language, path: StrPath | None = None) -> Data:
    """The utterances that have a transcript, in the language's spelling. The others are skipped."""
    if not (data := transcribed(match_words(data, language.lexicon))).utterances:
        remedy = "Put a .txt, .TextGrid or .eaf beside each, or add a `text` file."
        raise InputError("no recording has a transcript", path, remedy=remedy)
    return data


def as_speech(
    audio: Audio, sample_rate: int, language: Language | None = None, text: Texts | None = None
) -> Speech:
    """Loads the audio; with a `language`, only that of the transcribed utterances."""
    data, load = open_audio(audio, sample_rate, text, DEFAULTS)
    return load(data if language is None else only_transcribed(data, language, sole_path(audio)))
