"""Opens audio files: by libsndfile where it can, and else by FFmpeg. Neither minds a truncated file."""

import contextlib
import functools
import io
import re
import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
import soundfile
from jaxtyping import Float

from afjax.io import limits
from afjax.io.formats.sound import BLOCK_SAMPLES, Nameless, Sound, Truncated

# A writer that cannot seek leaves a size just under 2 GiB or 4 GiB.
_PLACEHOLDER_SIZES = (range(0x7EFF0000, 0x80000001), range(0xFFFF0000, 2**32), range(2**62, 2**64))
_UNKNOWN_LENGTH = 2**62
# In libsndfile's log: the stated size of the file or of its samples, and the true one where they differ.
_SIZE = re.compile(
    r"^ *(?:RIF[FX]|riff|Riff size|FORM|data|SSND|Data Size) *: (\d+)(?: \(should be (\d+))?", re.M
)


def open_sound(file: BinaryIO) -> Sound:
    """Raises Truncated or Unreadable."""
    size = file.seek(0, io.SEEK_END)
    stated_size = _mp3_size(file)
    if stated_size is not None:
        if stated_size > size:
            raise Truncated
        with contextlib.suppress(soundfile.SoundFileError), contextlib.ExitStack() as stack:
            sound = stack.enter_context(_FileSound(Nameless(file), "r"))
            if _is_cut_short(sound, file, size):
                raise Truncated
            if sound.frames:  # libsndfile reads a WAV whose header was never finished as empty
                stack.pop_all()
                return sound
    from afjax.io.formats.media import MediaSound  # slow to import

    return MediaSound(file)


class _FileSound(soundfile.SoundFile):
    def seekable(self) -> bool:
        # Otherwise soundfile seeks after every read, which restarts an MP3 decoder with a gap.
        return False

    @functools.cached_property
    def length(self) -> int:
        """FLAC from a pipe states none, and has to be counted."""
        if self.frames < _UNKNOWN_LENGTH:
            return self.frames
        return sum(map(len, self._read_blocks(self.frames)))

    def read_span(self, span: range) -> Iterator[Float[np.ndarray, "samples channels"]]:
        position = 0
        if super().seekable():
            # Lossy codecs need what comes just before a sample to decode it.
            position = self.seek(max(span.start - self.samplerate * (self.format in ("MP3", "OGG")), 0))
        for _ in self._read_blocks(span.start - position):
            pass
        yield from self._read_blocks(len(span))

    def require_sample(self, position: int) -> None:
        if self.format == "FLAC":  # which states no size in bytes
            self.seek(position)

    def _read_blocks(self, left: int) -> Iterator[Float[np.ndarray, "samples channels"]]:
        while left and len(block := self.read(min(left, BLOCK_SAMPLES // self.channels), "float32", True)):
            left -= len(block)
            yield block


def _is_cut_short(sound: _FileSound, file: BinaryIO, size: int) -> bool:
    log = sound.extra_info
    if sound.format == "OGG":
        return "lacks an end-of-stream bit" in log and "Junk after the last page" in log
    stated = present = sound.frames
    if sound.format == "NIST":
        count = re.search(rb"sample_count -i (\d{1,18})", _read_at(file, 0, 1024))
        stated = int(count[1]) if count else 0
    elif sizes := _SIZE.findall(log):
        claim, truth = sizes[
            0 if sound.format in ("W64", "RF64") else -1
        ]  # their samples' size is not checked
        stated, present = int(claim), int(truth or claim)
        # Some writers count the header into the samples.
        if stated <= size or any(stated in placeholders for placeholders in _PLACEHOLDER_SIZES):
            return False
    if not sound.frames:
        return stated > present
    return (stated / max(present, 1) - 1) * sound.frames >= limits.MAX_MISSING_SECONDS * sound.samplerate


def _mp3_size(file: BinaryIO) -> int | None:
    """The bytes that a Xing tag states, or 0. None for an MP3 without one: libsndfile guesses its length."""
    head = _read_at(file, 0, 10)
    if not head.startswith((b"ID3", b"\xff")):
        return 0
    start = 10 + sum(byte << 7 * k for k, byte in enumerate(head[9:5:-1])) if head[:3] == b"ID3" else 0
    if (tag := re.search(rb"(?:Xing|Info)(.{12})", _read_at(file, start, 64), re.DOTALL)) is None:
        return None
    flags, _, size = struct.unpack(">III", tag[1])
    return size if flags & 3 == 3 else 0


def _read_at(file: BinaryIO, offset: int, count: int) -> bytes:
    file.seek(offset)
    return file.read(count)
