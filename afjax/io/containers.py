"""What libsndfile leaves undone: it reads a truncated file in silence, and an unfinished WAV as empty."""

import io
import re
import struct
from typing import BinaryIO, Literal

# A writer that cannot seek leaves 0, or a size just under 2 GiB or 4 GiB.
_PLACEHOLDER_SIZES = (range(1), range(0x7FFF0000, 0x80000001), range(0xFFFF0000, 2**32))
_LONGEST_OGG_PAGE = 65_307
_MOST_CHUNKS = 1000


class Truncated(Exception):
    """The file is shorter than its header says."""


class _Patched(io.RawIOBase):
    """A file that reads as if a few of its bytes were different."""

    def __init__(self, file: BinaryIO, offset: int, patch: bytes) -> None:
        self._file, self._offset, self._patch = file, offset, patch

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def read(self, size: int = -1) -> bytes:
        at = self._offset - self._file.tell()
        data = bytearray(self._file.read(size))
        for index in range(max(at, 0), min(at + len(self._patch), len(data))):
            data[index] = self._patch[index - at]
        return bytes(data)

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def whole(file: BinaryIO) -> BinaryIO | io.RawIOBase:
    """The file, rewound and with a true size in its header. Raises Truncated."""
    size = file.seek(0, io.SEEK_END)
    head = _read_at(file, 0, 4096)
    result: BinaryIO | io.RawIOBase = file
    if head[:4] in (b"RIFF", b"RIFX"):
        result = _whole_wav(file, size, "little" if head[:4] == b"RIFF" else "big")
    elif _promised_size(file, head, size) > size:
        raise Truncated
    file.seek(0)
    return result


def _read_at(file: BinaryIO, offset: int, count: int) -> bytes:
    file.seek(offset)
    return file.read(count)


def _whole_wav(file: BinaryIO, size: int, order: Literal["little", "big"]) -> BinaryIO | io.RawIOBase:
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
                return _Patched(file, offset + 4, min(left, 2**32 - 1).to_bytes(4, order))
            if stated > left + offset + 8:  # some writers count the header into the data
                raise Truncated
            break
        offset += 8 + stated + stated % 2
    return file


def _promised_size(file: BinaryIO, head: bytes, size: int) -> int:
    if head.startswith(b"OggS"):
        return _ogg_size(file, size)
    if head.startswith(b"NIST_1A"):
        return _sphere_size(head)
    if head.startswith(b"FORM"):
        stated = int.from_bytes(head[4:8])
        return 0 if any(stated in sizes for sizes in _PLACEHOLDER_SIZES) else stated
    if head.startswith((b"ID3", b"\xff")):
        return _mp3_size(file, head)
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


def _mp3_size(file: BinaryIO, head: bytes) -> int:
    """The size in the Xing tag of the first frame, if there is one."""
    tags = 10 + sum(byte << 7 * k for k, byte in enumerate(head[9:5:-1])) if head[:3] == b"ID3" else 0
    match = re.search(rb"(?:Xing|Info)(.{12})", _read_at(file, tags, 64), re.DOTALL)
    flags, _, size = struct.unpack(">III", match[1]) if match else (0, 0, 0)
    return size if flags & 3 == 3 else 0
