"""The length of an MP3 file, which its decoder guesses from the first frame unless a Xing tag states it."""

import re
import struct
from typing import BinaryIO

_KILOBITS = {
    True: (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),  # MPEG-1
    False: (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
}
_RATES = {3: (44100, 48000, 32000), 2: (22050, 24000, 16000), 0: (11025, 12000, 8000)}
_XING = re.compile(rb"(?:Xing|Info)(.{12})", re.DOTALL)


def stated_size(file: BinaryIO) -> int | None:
    """The size in bytes that the Xing tag gives: 0 if it gives none, None if there is no such tag."""
    _skip_id3(file)
    if (match := _XING.search(file.read(64))) is None:
        return None
    flags, _, size = struct.unpack(">III", match[1])
    return size if flags & 3 == 3 else 0


def with_stated_length(file: BinaryIO) -> bytes | None:
    """The frames behind a new Xing tag that counts them, or None if their bit rate is constant."""
    _skip_id3(file)
    data = file.read()
    offset, count, bit_rates = 0, 0, set()
    while size := _frame_size(data[offset : offset + 4]):
        bit_rates.add(data[offset + 2] >> 4)
        offset, count = offset + size, count + 1
    if len(bit_rates) < 2:
        return None
    header = bytes([0xFF, data[1] | 1, 0x90 | data[2] & 0x0C, data[3]])  # no checksum, and room for the tag
    mpeg_1, mono = data[1] >> 3 & 3 == 3, data[3] >> 6 == 3
    side_information = ((17, 9), (32, 17))[mpeg_1][mono]
    tag = header + bytes(side_information) + b"Xing" + struct.pack(">II", 1, count)
    return tag.ljust(_frame_size(header), b"\0") + data


def _skip_id3(file: BinaryIO) -> None:
    file.seek(0)
    head = file.read(10)
    file.seek(10 + sum(byte << 7 * k for k, byte in enumerate(head[9:5:-1])) if head[:3] == b"ID3" else 0)


def _frame_size(header: bytes) -> int:
    """In bytes, or 0 if this is not the header of a layer III frame."""
    if len(header) < 4 or header[0] != 0xFF or header[1] & 0xE6 != 0xE2:
        return 0
    version, rate = header[1] >> 3 & 3, header[2] >> 2 & 3
    if version not in _RATES or rate == 3 or not (kilobits := _KILOBITS[version == 3][header[2] >> 4]):
        return 0
    return (144_000 if version == 3 else 72_000) * kilobits // _RATES[version][rate] + (header[2] >> 1 & 1)
