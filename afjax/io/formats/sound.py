"""What the two decoders of audio, libsndfile and FFmpeg, have in common."""

import contextlib
import io
from collections.abc import Iterator
from typing import BinaryIO, Protocol

import numpy as np
from jaxtyping import Float

BLOCK_SAMPLES = 2**20


class Truncated(Exception):
    """The file is shorter than its header says, or cannot be decoded to its end."""


class Unreadable(Exception):
    """The file holds no sound that can be decoded. The message, if any, says why."""


class Sound(Protocol):
    @property
    def samplerate(self) -> int: ...

    @property
    def channels(self) -> int: ...

    @property
    def length(self) -> int:
        """In samples of one channel."""

    def read_span(self, span: range) -> Iterator[Float[np.ndarray, "samples channels"]]:
        """The samples in blocks of bounded size."""

    def require_sample(self, position: int) -> None:
        """Raises if it shows without decoding that the file ends earlier."""

    def close(self) -> None: ...


class Nameless:
    """A file for a decoder, from its start. With no name, only its content decides the format."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.read, self.tell = file, file.read, file.tell
        file.seek(0)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        # A damaged header can point anywhere, and an exception cannot pass through the C library.
        with contextlib.suppress(OSError, ValueError, OverflowError):
            return self._file.seek(offset, whence)
        return -1
