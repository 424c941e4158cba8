"""The one reader of audio: any format, rate and number of channels becomes mono at 16 kHz."""

import contextlib
import dataclasses
import functools
import io
import itertools
import os
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
import soundfile
import soxr
from jaxtyping import Float

from afjax.errors import InputError
from afjax.io import limits
from afjax.io.corpus.utterances import Utterance
from afjax.io.faults import shorten
from afjax.io.formats.containers import scan
from afjax.io.formats.sound import BLOCK_SAMPLES, Blocks, Sound, Truncated, Unreadable

SAMPLE_RATE = 16000
MIN_SECONDS = 0.025  # one frame
_SILENT_CHANNEL_POWER = 1e-3  # relative to the loudest channel
_SILENT_AMPLITUDE = 1e-20  # lossy codecs decode zeros to tiny numbers
ALL_ZEROS = "the audio is all zeros"
_PIPE_LOCK = threading.Lock()


class Audio(NamedTuple):
    samples: Float[np.ndarray, " samples"]  # float32, full scale 1
    source_rate: int


class Header(NamedTuple):
    seconds: float  # of the utterance, clipped to its recording
    rate: int
    channels: int
    praat_delay: float = 0.0  # Praat shows the sound of an MP3 this many seconds later


def read_audio(utterance: Utterance) -> Audio:
    """Decodes an utterance to `samples`, which are mono float32 at 16 kHz, and gives its `source_rate`.

    Args:
        utterance: Its path, and any times and channel.

    Raises:
        InputError: The audio is missing, damaged, too short or silent.
    """
    if utterance.mixed_with:
        return _mix(utterance)
    with _open(utterance) as (file, sound):
        span = _span(sound, utterance)
        mono = _mono(file, sound, span, utterance.channel)
        audio = Audio(_resample(mono, sound.rate, len(span)), sound.rate)
    _check_length(len(audio.samples) / SAMPLE_RATE, utterance)
    if np.ptp(audio.samples) < _SILENT_AMPLITUDE:
        raise _fault(utterance, ALL_ZEROS, "Record it again, or remove it.")
    return audio


def read_header(utterance: Utterance) -> Header:
    """Length, rate and channels, without decoding. Raises InputError for the faults that show there."""
    with _open(utterance) as (_, sound):
        seconds = len(_span(sound, utterance)) / sound.rate
    return Header(seconds, sound.rate, sound.channels, sound.praat_delay)


def whole_header(utterance: Utterance) -> Header | None:
    """The header of the utterance's whole recording, if it can be opened. Its faults show when it is read."""
    with contextlib.suppress(InputError), _open(utterance) as (_, sound):
        return Header(sound.length / sound.rate, sound.rate, sound.channels, sound.praat_delay)
    return None


def _mix(utterance: Utterance) -> Audio:
    """The mean of channels that each have a file. A silent one is left out."""
    heard, silent = [], []
    for path in (utterance.path, *utterance.mixed_with):
        try:
            heard.append(read_audio(dataclasses.replace(utterance, path=path, mixed_with=())))
        except InputError as error:
            silent.append(error)
            if error.cause != ALL_ZEROS or len(silent) > len(utterance.mixed_with):
                raise
    longest = max(heard, key=lambda audio: len(audio.samples))
    mixed = np.zeros_like(longest.samples)
    for samples, _ in heard:
        is_opposed = samples @ longest.samples[: len(samples)] < 0
        mixed[: len(samples)] += samples * ((-1 if is_opposed else 1) / len(heard))
    return longest._replace(samples=mixed)


def _fault(utterance: Utterance, cause: str, remedy: str) -> InputError:
    line = utterance.place.line if utterance.place.path == utterance.path else None
    return InputError(cause, utterance.path, line, remedy)


@contextlib.contextmanager
def _open(utterance: Utterance) -> Iterator[tuple[BinaryIO, Sound]]:
    try:
        with _open_bytes(utterance) as file:
            is_whole_file = not isinstance(file, io.BytesIO)
            yield file, _scan_once(*file_version(utterance.path)) if is_whole_file else scan(file)
    except (Truncated, soundfile.SoundFileError):
        remedy = "Copy the file again, or remove it."
        raise _fault(utterance, "the audio is truncated or damaged", remedy) from None
    except Unreadable as error:
        raise _fault(utterance, str(error), "Convert it to WAV or FLAC, or remove it.") from None
    except ChildProcessError as error:
        raise _fault(utterance, f"the command {error}", "Try it in a shell.") from error
    except OSError as error:
        raise _fault(utterance, f"cannot be read ({error.strerror})", "Check its permissions.") from error


def file_version(path: Path) -> tuple[str, int, int, int, int]:
    """A file's full path, and numbers that change when it is edited or another file takes its name."""
    status = os.stat(path)
    return os.path.abspath(path), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@functools.lru_cache(maxsize=4096)  # a recording is opened for each of its segments
def _scan_once(path: str, *version: int) -> Sound:
    with open(path, "rb") as file:
        return scan(file)


def _open_bytes(utterance: Utterance) -> BinaryIO:
    if utterance.command is not None:
        with _PIPE_LOCK:
            return io.BytesIO(_run(utterance.command))
    if not os.path.isfile(utterance.path):
        raise _fault(utterance, "the audio file is missing", "Correct its path.")
    if utterance.offset is None:
        return open(utterance.path, "rb")
    with open(utterance.path, "rb") as archive:
        archive.seek(utterance.offset)
        if not (head := archive.read(8)).startswith(b"RIFF"):
            remedy = "Point it at a WAV in an archive of `wav-copy`; features are not read."
            raise _fault(utterance, f"there is no WAV at byte {utterance.offset}", remedy)
        return io.BytesIO(head + archive.read(min(int.from_bytes(head[4:], "little"), limits.MAX_PIPE_BYTES)))


@functools.lru_cache(maxsize=2)  # the segments of a recording follow each other
def _run(command: str) -> bytes:
    pipe, nothing = subprocess.PIPE, subprocess.DEVNULL
    with (
        tempfile.TemporaryFile() as messages,
        subprocess.Popen(command, shell=True, stdin=nothing, stdout=pipe, stderr=messages) as process,
    ):
        assert process.stdout is not None
        data = process.stdout.read(limits.MAX_PIPE_BYTES + 1)
        if len(data) > limits.MAX_PIPE_BYTES:
            process.kill()
            raise ChildProcessError(f"wrote more than the limit of {limits.MAX_PIPE_BYTES:,} bytes")
        if process.wait():
            messages.seek(0)
            said = messages.read(999).decode(errors="replace").strip()
            raise ChildProcessError(f"failed: {shorten(said, 200)}")
    return data


def _check_length(seconds: float, utterance: Utterance) -> None:
    if seconds < MIN_SECONDS:
        cause = "the audio is shorter than one frame (25 ms)" if seconds else "the audio is empty"
        raise _fault(utterance, cause, "Check the recording and its times, or remove it.")
    if seconds > limits.MAX_AUDIO_SECONDS:
        cause = f"the audio is longer than the limit of {limits.MAX_AUDIO_SECONDS / 3600:g} hours"
        raise _fault(utterance, cause, "Cut it into parts, or list its parts in a `segments` file.")


def _span(sound: Sound, utterance: Utterance) -> range:
    rate, seconds = sound.rate, sound.length / sound.rate
    if not limits.MIN_SAMPLE_RATE <= rate <= limits.MAX_SAMPLE_RATE:
        raise _fault(utterance, f"the sample rate of {rate} Hz is outside the limits", "Resample it.")
    if (utterance.channel or 0) >= sound.channels:
        raise _fault(utterance, f"there is no channel {utterance.channel}", "Count channels from 0.")
    if utterance.start >= seconds > 0:
        cause = f"the segment starts at {utterance.start:g} s, past the end of the audio at {seconds:.2f} s"
        raise _fault(utterance, cause, "Correct its times, which are in seconds.")
    start = max(utterance.start, 0)
    end = seconds if utterance.end is None else min(utterance.end, seconds)
    _check_length(max(end - start, 0), utterance)
    return range(round(start * rate), round(end * rate))


def _blocks(file: BinaryIO, sound: Sound, span: range) -> Blocks:
    left = len(span)
    for block in filter(len, sound.read(file, span)):
        if not np.isfinite(block).all():
            raise Unreadable("the audio has NaN or infinite samples")
        left -= len(block)
        yield block
    if left >= min(limits.MAX_MISSING_SECONDS * sound.rate, len(span)):
        raise Truncated


def _mono(file: BinaryIO, sound: Sound, span: range, channel: int | None) -> Iterator[np.ndarray]:
    """The one channel, or the mean of those that carry sound, each turned to the phase of the loudest."""
    blocks, again = _blocks(file, sound, span), _blocks(file, sound, span)
    if sound.channels == 1 or channel is not None:
        return (block[:, channel or 0] for block in blocks)
    if len(span) < BLOCK_SAMPLES:  # more is decoded twice rather than held
        blocks, again = itertools.tee(blocks)
    centred = (block - block.mean(axis=0, dtype=np.float64) for block in blocks)
    scatter = functools.reduce(np.add, (block.T @ block for block in centred))
    power = scatter.diagonal()
    loudest = np.argmax(power >= 0.99 * power.max())  # the first among equals, whatever the rounding
    signs = np.where(scatter[loudest] < 0, -1, 1) * (power >= _SILENT_CHANNEL_POWER * power.max())
    return (block @ (signs / np.abs(signs).sum()).astype(np.float32) for block in again)


def _resample(blocks: Iterator[np.ndarray], rate: int, length: int) -> Float[np.ndarray, " samples"]:
    """Fills one array block by block, so that the audio is never held at its own rate."""
    samples, filled = np.empty(length * SAMPLE_RATE // rate + 2, np.float32), 0
    stream = None if rate == SAMPLE_RATE else soxr.ResampleStream(rate, SAMPLE_RATE, 1, dtype="float32")
    for block in itertools.chain(blocks, [np.empty(0, np.float32)]):
        resampled = stream.resample_chunk(block, last=not len(block)) if stream else block
        samples[filled : filled + len(resampled)] = resampled
        filled += len(resampled)
    return samples[:filled]
