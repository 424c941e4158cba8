"""Reads MP3, video and the other formats of FFmpeg, at the times that a player shows."""

import contextlib
import functools
import itertools
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import av
import numpy as np

from afjax.io import limits
from afjax.io.formats.sound import Blocks, Sound, Truncated, Unreadable, Window, find_bytes

# Only containers that hold their own sound, and no protocol by which a reference could open anything.
_OPTIONS = {
    "format_whitelist": "mov,matroska,ogg,mp3,aac,amr,asf,avi,flv,mpeg,mpegts,mxf,dv,wav,w64,aiff,caf,au,"
    "flac,nistsphere,ac3,eac3,wv,ape,dss",
    "protocol_whitelist": "none",
}
_JITTER_SECONDS = 0.08  # time stamps that are off by less are taken for a recorder's rounding
_PREROLL_SECONDS = 1  # lossy codecs need what comes just before a sample to decode it
_BLOCK_SECONDS = 5
_AUDIBLE = 0.01  # of full scale
_MP3_TAG = rb"(Xing|Info)\0\0\0|VBRI"  # in a first frame that holds no sound
_PRAAT_SKIPS = 625  # samples of every MP3, whatever its tag says


class _Track(NamedTuple):
    start: int  # the bytes of its container
    end: int
    number: int
    rate: int
    origin: float  # the time stamp, in seconds, at which a player starts


def scan(file: BinaryIO, start: int, end: int) -> Sound:
    """The default sound track, unless it is nearly silent and another is not."""
    with _opened(file, start, end) as container:
        streams = [each for each in container.streams.audio if getattr(each.codec_context, "sample_rate", 0)]
        streams.sort(key=lambda each: not each.disposition & each.disposition.default)
        origin = max((container.start_time or 0) / av.time_base, 0)
        tracks = [_Track(start, end, each.index, each.codec_context.sample_rate, origin) for each in streams]
        if not tracks:
            raise Unreadable("the file has no sound track that can be decoded")
        if len(tracks) == 1:
            return _measure(container, tracks[0], file)
    track = max(tracks, key=functools.partial(_peak, file))
    with _opened(file, start, end) as container:
        return _measure(container, track, file)


@contextlib.contextmanager
def _opened(file: BinaryIO, start: int, end: int) -> Iterator[Any]:
    def opened(**more: str) -> Any:
        return av.open(Window(file, start, end), "r", container_options=_OPTIONS, **more)  # type: ignore[call-overload]

    try:
        try:
            container = opened()
        except UnicodeDecodeError:  # only the PyAV of Python 3.11 minds tags in a code page
            container = opened(metadata_errors="replace")
    except (av.FFmpegError, OSError, ValueError):
        if Window(file, start + 4, end).read(4) == b"ftyp":  # an MP4's index comes last
            raise Truncated from None
        raise Unreadable("the file is not audio in a known format") from None
    try:
        with container:
            yield container
    except (av.FFmpegError, ValueError, IndexError, OverflowError):
        raise Truncated from None


def _peak(file: BinaryIO, track: _Track) -> float:
    peak = 0.0
    with contextlib.suppress(Truncated):
        for _, samples in _decode(file, track, 0, np.inf):
            if (peak := max(peak, np.ptp(samples, axis=0).max(initial=0) / 2)) >= _AUDIBLE:
                return _AUDIBLE
    return peak


def _measure(container: Any, track: _Track, file: BinaryIO) -> Sound:
    """Goes through the packets without decoding them, since many recorders state no length."""
    stream, name = container.streams[track.number], container.format.name
    ticks = [float(each.time_base or 0) for each in container.streams]
    ends, first, last_byte = dict.fromkeys(range(len(ticks)), track.origin), None, track.start + 1
    for packet in container.demux():
        if packet.pts is not None:
            index = packet.stream_index
            end = (packet.pts + (packet.duration or 0)) * ticks[index]
            if index == track.number and end < ends[index] - _PREROLL_SECONDS:
                raise Unreadable("the sound track's clock runs backwards, as where files were joined")
            ends[index], first = max(ends[index], end), packet if first is None else first
            last_byte = max(last_byte, track.start + (packet.pos or 0) + packet.size)
    seconds, codec = ends[track.number] - track.origin, stream.codec_context
    stated = (stream.duration or 0) * ticks[track.number]
    lacking = stated - seconds if stated else (container.duration or 0) / av.time_base - max(ends.values())
    # Other lengths may be guesses from the file's size, but a guess never needs more bytes than there are.
    needs_more, delay = stated * (codec.bit_rate or 0) / 8 > track.end, 0.0
    is_stated = name.startswith(("mov", "matroska", "nist")) or (needs_more and name in ("mp3", "wav"))
    if name == "mp3" and first is not None:
        frame = first.duration * ticks[track.number]
        has_tag = find_bytes(file, _MP3_TAG, max(first.pos - 1500, 0), first.pos) < first.pos
        seconds = stated if track.origin and -3 * frame < lacking < 0 else seconds  # without the padding
        delay = track.origin + frame * has_tag - _PRAAT_SKIPS / track.rate  # Praat plays the tag as silence
    if not codec.channels or (is_stated and lacking > limits.MAX_MISSING_SECONDS + _JITTER_SECONDS):
        raise Truncated
    read = functools.partial(_read, track)
    return Sound(track.rate, codec.channels, round(seconds * track.rate), read, last_byte, delay)


def _read(track: _Track, file: BinaryIO, span: range) -> Blocks:
    """A track that starts after the picture, or has gaps, is filled with zeros."""
    position = span.start
    for start, samples in _blocks_from(file, track, span):
        while (gap := min(min(start, span.stop) - position, track.rate)) > 0:
            yield np.zeros((gap, samples.shape[1]), np.float32)
            position += gap
        if start < span.stop and len(piece := samples[position - start : span.stop - start]):
            yield piece
            position += len(piece)
        if position >= span.stop:
            return


def _blocks_from(file: BinaryIO, track: _Track, span: range) -> Iterator[tuple[int, np.ndarray]]:
    if (seconds := span.start / track.rate - _PREROLL_SECONDS) > 0:
        blocks = _decode(file, track, seconds, span.stop)
        with contextlib.suppress(Truncated, StopIteration):
            if (first := next(blocks))[0] <= span.start:
                return itertools.chain([first], blocks)
    return _decode(file, track, 0, span.stop)  # some containers cannot seek, or land too late


def _decode(file: BinaryIO, track: _Track, seconds: float, stop: float) -> Iterator[tuple[int, np.ndarray]]:
    """Blocks of samples from about this time on, each with the number of its first. One ends at `stop`."""
    with _opened(file, track.start, track.end) as container:
        stream = container.streams[track.number]
        layout = stream.codec_context.layout
        form = "fltp" if layout.nb_channels < 8 else "flt"  # planes need no conversion, but PyAV crashes on 8
        if seconds:
            container.seek(int((track.origin + seconds) / stream.time_base), stream=stream)
        for start, block in _joined(_frames(container, stream), track, stop):
            converter = av.AudioResampler(form, layout, track.rate)
            parts = [each.to_ndarray() for given in (block, None) for each in converter.resample(given)]
            if parts:
                yield start, np.concatenate(parts, axis=1).T.reshape(-1, layout.nb_channels)


def _joined(frames: Iterator[Any], track: _Track, stop: float) -> Iterator[tuple[int, Any]]:
    """Runs of frames that follow each other, as one frame each, which is much faster to convert."""
    queue, form, start, position = av.AudioFifo(), None, 0.0, -np.inf
    for frame in frames:
        stated = max(position, 0) if frame.pts is None else round((frame.time - track.origin) * track.rate)
        jumps = abs(stated - position) > _JITTER_SECONDS * track.rate
        is_full = position >= min(start + _BLOCK_SECONDS * track.rate, stop)
        if form != (form := (frame.rate, frame.layout.nb_channels)) or jumps or is_full:
            if queue.samples:
                yield round(start), queue.read()
            queue, start = av.AudioFifo(), (position := stated if jumps else position)
        frame.pts = None
        queue.write(frame)
        position += frame.samples * track.rate / frame.rate
    if queue.samples:
        yield round(start), queue.read()


def _frames(container: Any, stream: Any) -> Iterator[Any]:
    """Each tag or cut can leave a packet or two that are no sound."""
    bad_packets = 0
    for count, packet in enumerate(container.demux(stream)):
        try:
            yield from packet.decode()
        except av.InvalidDataError:
            if (bad_packets := bad_packets + 1) > 4 + count // 50:
                raise
