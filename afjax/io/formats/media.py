"""The sound track of whatever libsndfile cannot read, video included, by way of FFmpeg."""

import contextlib
import functools
import itertools
import os
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO, NamedTuple

import av
import numpy as np
from jaxtyping import Float

from afjax.io import limits
from afjax.io.formats.sound import BLOCK_SAMPLES, Nameless, Truncated, Unreadable

# Only containers that hold their own sound: a playlist could name any file or address.
_OPTIONS = {
    "format_whitelist": "mov,matroska,ogg,mp3,aac,amr,asf,avi,flv,mpeg,mpegts,mxf,dv,wav,w64,aiff,caf,au,"
    "flac,nistsphere,ac3,eac3,wv,ape,dss",
    "protocol_whitelist": "none",
    "enable_drefs": "0",
}
_STATING_LENGTH = ("mov", "matroska")  # the others' durations may be guesses
_JITTER_SECONDS = 0.08  # time stamps that are off by less are taken for a recorder's rounding
_PREROLL_SECONDS = 1  # lossy codecs need what comes just before a sample to decode it
_MOST_BAD_PACKETS = 4


class _Track(NamedTuple):
    index: int  # type: ignore[assignment]
    rate: int
    channels: int
    origin: float  # the time stamp, in seconds, at which a player starts
    length: int


class MediaSound:
    """Times are a player's: a track that starts after the picture, or has gaps, is filled with zeros."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, path = file, getattr(file, "name", None)
        if isinstance(path, str):
            status = os.fstat(file.fileno())
            self._track = _scan_path(path, status.st_ino, status.st_size, status.st_mtime_ns)
        else:
            self._track = _scan(file)
        self.samplerate, self.channels, self.length = (
            self._track.rate,
            self._track.channels,
            self._track.length,
        )

    def read_span(self, span: range) -> Iterator[Float[np.ndarray, "samples channels"]]:
        pieces, size = [], 0
        for piece in self._cut(self._frames_from(span.start), span):
            pieces.append(piece)
            if (size := size + piece.size) >= BLOCK_SAMPLES:
                yield np.concatenate(pieces)
                pieces, size = [], 0
        if pieces:
            yield np.concatenate(pieces)

    def require_sample(self, position: int) -> None:
        """The scan has shown that the file is whole."""

    def close(self) -> None:
        """FFmpeg holds the file only while it reads."""

    def _frames_from(self, start: int) -> Iterator[tuple[int, np.ndarray]]:
        if (seconds := start / self.samplerate - _PREROLL_SECONDS) > 0:
            frames = _decode(self._file, self._track, seconds)
            with contextlib.suppress(Truncated, StopIteration):
                if (first := next(frames))[0] <= start:
                    return itertools.chain([first], frames)
        return _decode(self._file, self._track, 0)  # some containers cannot seek, or land too late

    def _cut(self, frames: Iterable[tuple[int, np.ndarray]], span: range) -> Iterator[np.ndarray]:
        position = span.start
        for start, samples in frames:
            while (gap := min(start, span.stop) - position) > 0:
                yield np.zeros((count := min(gap, self.samplerate), self.channels), np.float32)
                position += count
            if start >= span.stop:
                return
            yield (piece := samples[position - start : span.stop - start])
            position += len(piece)


@contextlib.contextmanager
def _opened(file: BinaryIO) -> Iterator[Any]:
    try:
        container = av.open(Nameless(file), "r", container_options=_OPTIONS, metadata_errors="replace")  # type: ignore[call-overload]
    except (av.FFmpegError, OSError, ValueError):
        file.seek(4)
        raise (Truncated if file.read(4) == b"ftyp" else Unreadable) from None  # an MP4's index comes last
    try:
        with container:
            yield container
    except (av.FFmpegError, ValueError, IndexError, OverflowError):
        raise Truncated from None


@functools.lru_cache(maxsize=4096)  # a recording is opened for each of its segments
def _scan_path(path: str, *version: int) -> _Track:
    with open(path, "rb") as file:
        return _scan(file)


def _scan(file: BinaryIO) -> _Track:
    """Goes through the packets without decoding them, since many recorders state no length."""
    with _opened(file) as container:
        tracks = [stream for stream in container.streams.audio if stream.codec_context and stream.rate]
        if not tracks:
            raise Unreadable("the file has no sound track that can be decoded")
        sound = next((track for track in tracks if track.disposition & track.disposition.default), tracks[0])
        origin = max((container.start_time or 0) / av.time_base, 0)
        ends = dict.fromkeys(range(len(container.streams)), origin)
        for packet in container.demux():
            if packet.pts is not None:
                index, end = packet.stream_index, (packet.pts + (packet.duration or 0)) * _tick(packet)
                if index == sound.index and end < ends[index] - _PREROLL_SECONDS:
                    raise Unreadable("the sound track's clock runs backwards")
                ends[index] = max(ends[index], end)
        if container.format.name.startswith(_STATING_LENGTH):
            stated, present = (container.duration or 0) / av.time_base, max(ends.values())
            if sound.duration:
                stated, present = sound.duration * _tick(sound), ends[sound.index]
            if stated - present > limits.MAX_MISSING_SECONDS + _JITTER_SECONDS:
                raise Truncated
        if not sound.channels:
            raise Truncated
        length = round((ends[sound.index] - origin) * sound.rate)
        return _Track(sound.index, sound.rate, sound.channels, origin, length)


def _tick(timed: Any) -> float:
    return timed.time_base.numerator / timed.time_base.denominator


def _decode(file: BinaryIO, track: _Track, seconds: float) -> Iterator[tuple[int, np.ndarray]]:
    """Each frame's first sample's number, and its samples, from about this time on."""
    with _opened(file) as container:
        stream, position, form = container.streams[track.index], None, None
        layout, tick = stream.layout, _tick(stream)
        if seconds:
            container.seek(int((track.origin + seconds) / tick), stream=stream)
        for frame in _sound_frames(container, stream):
            stated = None if frame.pts is None else round((frame.pts * tick - track.origin) * track.rate)
            if position is None or (stated and abs(stated - position) > _JITTER_SECONDS * track.rate):
                position = stated or 0
            if form != (form := (frame.format.name, frame.layout.name, frame.rate)):
                converter = av.AudioResampler("flt", layout, track.rate)
            for converted in converter.resample(frame):
                yield position, converted.to_ndarray().reshape(-1, track.channels)
                position += converted.samples


def _sound_frames(container: Any, stream: Any) -> Iterator[Any]:
    """A tag or a cut can leave a packet or two that are no sound."""
    bad_packets = 0
    for packet in container.demux(stream):
        try:
            yield from packet.decode()
        except av.InvalidDataError:
            if (bad_packets := bad_packets + 1) > _MOST_BAD_PACKETS:
                raise
