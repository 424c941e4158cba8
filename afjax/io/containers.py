"""Opens audio files. Left alone, libsndfile accepts a truncated file and reads an unfinished WAV as empty."""

import contextlib
import functools
import io
import re
from collections.abc import Iterator
from typing import BinaryIO, Literal

import numpy as np
import soundfile
from jaxtyping import Float

from afjax.io import mp3

# A writer that cannot seek leaves 0, or a size just under 2 GiB or 4 GiB.
_PLACEHOLDER_SIZES = (range(1), range(0x7FFF0000, 0x80000001), range(0xFFFF0000, 2**32))
_LONGEST_OGG_PAGE = 65_307
_MOST_CHUNKS = 1000
_BLOCK_SAMPLES = 2**20
_UNKNOWN_LENGTH = 2**62


class Truncated(Exception):
    """The file is shorter than its header says."""


class _View:
    """A file for libsndfile: nameless, so that only its content decides the format, and with a patch."""

    def __init__(self, file: BinaryIO, offset: int = 0, patch: bytes = b"") -> None:
        self._file, self._offset, self._patch = file, offset, patch
        self.tell = file.tell
        file.seek(0)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> None:
        # A damaged header can point anywhere, and an exception cannot pass through the C library.
        with contextlib.suppress(OSError, ValueError):
            self._file.seek(offset, whence)

    def read(self, size: int) -> bytes:
        if not self._patch:
            return self._file.read(size)
        at = self._offset - self._file.tell()
        data = bytearray(self._file.read(size))
        for index in range(max(at, 0), min(at + len(self._patch), len(data))):
            data[index] = self._patch[index - at]
        return bytes(data)


class Sound(soundfile.SoundFile):
    """An audio file that is known to be whole. Opening it raises Truncated or SoundFileError."""

    def __init__(self, file: BinaryIO) -> None:
        super().__init__(_whole(file), "r")

    def seekable(self) -> bool:
        # Otherwise soundfile seeks after every read, which restarts an MP3 decoder with a gap.
        return False

    @functools.cached_property
    def length(self) -> int:
        """In samples of one channel. FLAC from a pipe states none, and has to be counted."""
        if self.frames < _UNKNOWN_LENGTH:
            return self.frames
        return sum(map(len, self._read_blocks(self.frames)))

    def read_span(self, span: range) -> Iterator[Float[np.ndarray, "samples channels"]]:
        """The samples in blocks of bounded size."""
        position = 0
        if super().seekable():
            # Lossy codecs need what comes just before a sample to decode it.
            position = self.seek(max(span.start - self.samplerate * (self.format in ("MP3", "OGG")), 0))
        for _ in self._read_blocks(span.start - position):
            pass
        yield from self._read_blocks(len(span))

    def _read_blocks(self, left: int) -> Iterator[Float[np.ndarray, "samples channels"]]:
        while left and len(block := self.read(min(left, _BLOCK_SAMPLES // self.channels), "float32", True)):
            left -= len(block)
            yield block


def _whole(file: BinaryIO) -> _View:
    size = file.seek(0, io.SEEK_END)
    head = _read_at(file, 0, 4096)
    if head[:4] in (b"RIFF", b"RIFX"):
        return _whole_wav(file, size, "little" if head[:4] == b"RIFF" else "big")
    if head.startswith((b"ID3", b"\xff")):
        return _whole_mp3(file, size)
    if _promised_size(file, head, size) > size:
        raise Truncated
    return _View(file)


def _read_at(file: BinaryIO, offset: int, count: int) -> bytes:
    file.seek(offset)
    return file.read(count)


def _whole_wav(file: BinaryIO, size: int, order: Literal["little", "big"]) -> _View:
    offset = 12
    for _ in range(_MOST_CHUNKS):
        header = _read_at(file, offset, 8)
        stated, left = int.from_bytes(header[4:], order), size - offset - 8
        if left < 0:
            break
        if header[:4] == b"data":
            if 0 < stated <= left:
                break
            if any(stated in sizes for sizes in _PLACEHOLDER_SIZES):
                return _View(file, offset + 4, min(left, 2**32 - 1).to_bytes(4, order))
            if stated > left + offset + 8:  # some writers count the header into the data
                raise Truncated
            break
        offset += 8 + stated + stated % 2
    return _View(file)


def _whole_mp3(file: BinaryIO, size: int) -> _View:
    stated = mp3.stated_size(file)
    if stated is None and (repaired := mp3.with_stated_length(file)):
        return _View(io.BytesIO(repaired))
    if stated and stated > size:
        raise Truncated
    return _View(file)


def _promised_size(file: BinaryIO, head: bytes, size: int) -> int:
    if head.startswith(b"OggS"):
        return _ogg_size(file, size)
    if head.startswith(b"NIST_1A"):
        return _sphere_size(head)
    if head.startswith(b"FORM"):
        stated = int.from_bytes(head[4:8])
        return 0 if any(stated in sizes for sizes in _PLACEHOLDER_SIZES) else stated
    return 0


def _ogg_size(file: BinaryIO, size: int) -> int:
    start = max(size - _LONGEST_OGG_PAGE, 0)
    tail = _read_at(file, start, size - start)
    page = tail.rfind(b"OggS\0")
    if page < 0:
        return 0
    count = int.from_bytes(tail[page + 26 : page + 27])
    return start + page + 27 + count + sum(tail[page + 27 : page + 27 + count])


def _sphere_size(head: bytes) -> int:
    if b"embedded-" in head[:1024]:  # compressed
        return 0
    size = 1
    for field in (b"sample_count", b"sample_n_bytes", b"channel_count"):
        match = re.search(field + rb" -\w+ (\d{1,18})", head[:1024])
        size *= int(match[1]) if match else 1
    return 1024 + size
