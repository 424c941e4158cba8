"""Gives each format to its decoder: uncompressed sound, FLAC and Ogg to libsndfile, all else to FFmpeg."""

import functools
import io
import re
from typing import BinaryIO

import soundfile

from afjax.io import limits
from afjax.io.formats import sound
from afjax.io.formats.sound import Blocks, Sound, Truncated, Unreadable, Window, find_bytes

# How files begin. Where the same bytes come again, another file was joined on.
_OGG, _FLAC, _MP4 = rb"OggS\0\x02", rb"fLaC[\0\x80]\0\0\x22", rb"\0\0\0.ftyp"
_UNCOMPRESSED = rb"(RIF[FX]|RF64)....WAVE|riff\.\x91|FORM....AIF[FC]|\.snd\0\0\0|caff\0\x01"
_BEGINNINGS = _OGG, _FLAC, _MP4, _UNCOMPRESSED
_ENDLESS = 2**40
# A writer that cannot seek leaves a size just under 2 GiB or 4 GiB, or an endless one.
_PLACEHOLDER_SIZES = (range(0x7EFF0000, 0x80000001), range(0xFFFF0000, 2**32), range(_ENDLESS // 2, 2**64))


def scan(file: BinaryIO) -> Sound:
    """The sound of a file, or of files that were joined end to end. Raises Truncated or Unreadable."""
    size, head = file.seek(0, io.SEEK_END), Window(file, 0, 12).read(12)
    if not size:
        raise Unreadable("the audio file is empty")
    beginning = next((each for each in _BEGINNINGS if re.match(each, head, re.DOTALL)), None)
    parts = [_scan_part(file, beginning, 0, size)]
    while beginning and (start := find_bytes(file, beginning, parts[-1].end, size)) < size:
        parts.append(_scan_part(file, beginning, start, size))
    if len({(part.rate, part.channels) for part in parts}) > 1:
        raise Unreadable("files of different sample rates or channels were joined into this one")
    read = functools.partial(_read_parts, parts)
    return parts[0]._replace(length=sum(part.length for part in parts), read=read)


def _read_parts(parts: list[Sound], file: BinaryIO, span: range) -> Blocks:
    offset = 0
    for part in parts:
        if own := range(max(span.start - offset, 0), min(span.stop - offset, part.length)):
            yield from part.read(file, own)
        offset += part.length


def _scan_part(file: BinaryIO, beginning: bytes | None, start: int, size: int) -> Sound:
    if beginning not in (None, _MP4) and (part := _scan_by_libsndfile(file, beginning, start, size)):
        return part
    from afjax.io.formats import media  # slow to import

    return media.scan(file, start, size)


def _scan_by_libsndfile(file: BinaryIO, beginning: bytes | None, start: int, end: int) -> Sound | None:
    """None for what only FFmpeg reads right: video, a WAV of MP3, or a file that states no length."""
    if beginning in (_OGG, _FLAC):  # whose decoders would not stop where the next file begins
        body = find_bytes(file, rb"OggS\0\0", start, end) if beginning == _OGG else start
        end = find_bytes(file, beginning, body + 1, end)
    try:
        opened = soundfile.SoundFile(Window(file, start, end), "r")
    except soundfile.SoundFileError:
        return None
    with opened:
        if opened.subtype.startswith("MPEG") or not opened.seekable() or not 0 < opened.frames < _ENDLESS:
            return None
        read = functools.partial(_read, start, end)
        part = Sound(opened.samplerate, opened.channels, opened.frames, read, end)
        if beginning == _FLAC:
            opened.seek(part.length - 1)  # which fails if it is truncated
    if beginning == _OGG and _ends_within_a_page(Window(file, max(end - 2**16, start), end).read(2**16)):
        raise Truncated
    return _checked_against_header(part, file, start) if beginning == _UNCOMPRESSED else part


def _checked_against_header(part: Sound, file: BinaryIO, start: int) -> Sound:
    """Told that the file never ends, libsndfile gives the length that is stated, except in Wave64."""
    head = Window(file, start, part.end).read(24)
    end = max(start + int.from_bytes(head[16:], "little"), part.end) if head[:4] == b"riff" else _ENDLESS
    with soundfile.SoundFile(Window(file, start, min(end, _ENDLESS)), "r") as stated:
        first, _, last = file.tell(), stated.seek(stated.frames), file.tell()
        lacks_much = stated.frames - part.length >= limits.MAX_MISSING_SECONDS * part.rate
    is_placeholder = any(last - first in sizes for sizes in _PLACEHOLDER_SIZES)
    # Some writers count the header into the samples.
    if lacks_much and last - first > part.end - start and not is_placeholder:
        raise Truncated
    return part._replace(end=max(last, start + 1))


def _ends_within_a_page(tail: bytes) -> bool:
    """No decoder tells. An Ogg page has 27 bytes, the last of which counts the sizes that follow."""
    page = tail[tail.rfind(b"OggS\0") :]
    return len(page) < 27 or len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]])


class _Forward(soundfile.SoundFile):
    def seekable(self) -> bool:
        return False  # or soundfile would seek after every read, which restarts a lossy decoder


def _read(start: int, end: int, file: BinaryIO, span: range) -> Blocks:
    with _Forward(Window(file, start, end), "r") as opened:
        preroll = opened.samplerate * (opened.format == "OGG")  # which lossy codecs need before a sample
        opened.read(span.start - opened.seek(max(span.start - preroll, 0)))
        for first in span[:: (step := sound.BLOCK_SAMPLES // opened.channels)]:
            yield opened.read(min(step, span.stop - first), "float32", True)
