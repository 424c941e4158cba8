"""What the two decoders of audio, libsndfile and FFmpeg, have in common."""

import contextlib
import io
import re
from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np
from jaxtyping import Float

BLOCK_SAMPLES = 2**20
Blocks = Iterator[Float[np.ndarray, "samples channels"]]


class Unreadable(Exception):
    """The file holds no sound that can be decoded. The message says why."""


class Truncated(Exception):
    """The file is shorter than its header says, or cannot be decoded to its end."""


class Sound(NamedTuple):
    rate: int
    channels: int
    length: int  # in samples of one channel
    read: Callable[[BinaryIO, range], Blocks]  # those samples, in blocks of bounded size
    end: int  # the byte at which it ends
    praat_delay: float = 0.0


class Window:
    """Some bytes of a file, for a decoder. Having no name, only their content decides the format."""

    def __init__(self, file: BinaryIO, start: int, end: int) -> None:
        self._file, self._start, self._end = file, start, end
        file.seek(start)

    def tell(self) -> int:
        return self._file.tell() - self._start

    def read(self, count: int) -> bytes:
        return self._file.read(max(min(count, self._end - self._file.tell()), 0))

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        # A damaged header can point anywhere, and an exception cannot pass through the C library.
        with contextlib.suppress(OSError, ValueError, OverflowError):
            return self._file.seek(offset + (self._start, self._file.tell(), self._end)[whence]) - self._start
        return -1


def find_bytes(file: BinaryIO, pattern: bytes, start: int, end: int) -> int:
    """Where a short regular expression first matches in a file, or else `end`."""
    for offset in range(start, end, 2**20):
        if found := re.search(pattern, Window(file, offset, end).read(2**20 + 16), re.DOTALL):
            return offset + found.start()
    return end
