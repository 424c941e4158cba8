"""The one reader and the one writer of text files."""

import gzip
import json
import math
import os
import re
import tomllib
import unicodedata
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from afjax.errors import InputError
from afjax.io import limits
from afjax.io.faults import shorten
from afjax.io.options import StrPath
from afjax.io.storage.safe_writes import note_input, replacing

_CHUNK = 2**20
_INSIDE_CHARACTERS = bytes([0, *range(0x80, 0xC0)])  # bytes that start no character of UTF-8 or UTF-16
_LINE = re.compile(r"[^\n]*\n|[^\n]+")


def read_text(path: StrPath, encoding: str | None = None) -> str:
    """Reads a plain or gzipped file as NFC text with `\\n` line ends.

    Args:
        path: A file in UTF-8, UTF-16 or UTF-32.
        encoding: The code page of a file that is none of those, so that one run can mix both kinds.
    """
    return _decode(read_bytes(path), path, encoding)


def read_toml(path: StrPath, remedy: str | None = None) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"this is not TOML: {error}", path, remedy=remedy) from None


def read_lines(
    path: StrPath, encoding: str | None = None, spaces: str | None = None
) -> Iterator[tuple[int, str]]:
    """The stripped lines that are not blank, with their numbers. `str.split` takes every kind of space."""
    return numbered_lines(_decode(read_bytes(path, in_lines=True), path, encoding), path, spaces)


def numbered_lines(text: str, path: StrPath, spaces: str | None = None) -> Iterator[tuple[int, str]]:
    for number, match in enumerate(_LINE.finditer(text), 1):
        if match.end() - match.start() > limits.MAX_LINE_CHARACTERS:
            raise _long_line(path, number)
        if (line := match.group().strip(spaces)) and not line.isspace():
            yield number, line


def parse_number(value: object, meaning: str, path: StrPath | None, line: int | None) -> float:
    """A finite number, written with a decimal point or comma."""
    try:
        number = float(str(value).replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"the {meaning} is '{shorten(str(value))}'", path, line, "Write a number there.")
    return number


def write_text(path: StrPath, text: str, durable: bool = False, private: bool = False) -> None:
    """Writes `text` to `path` in UTF-8, gzipped if that ends in `.gz`.

    It takes `durable` and `private` as `replacing` does.
    """
    data = text.encode("utf-8", "backslashreplace")
    with replacing(path, durable, private) as file:
        file.write(gzip.compress(data, compresslevel=6, mtime=0) if Path(path).suffix == ".gz" else data)


def _long_line(path: StrPath, number: int) -> InputError:
    cause = f"the line is longer than the limit of {limits.MAX_LINE_CHARACTERS:,} characters"
    return InputError(cause, path, number, "Put each entry on a line of its own.")


def read_bytes(path: StrPath, in_lines: bool = False) -> bytearray:
    """A file `in_lines` is refused as soon as one is too long, since a pipe may never end."""
    note_input(path)
    data, line_length = bytearray(), 0
    try:
        with open(path, "rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            size = os.fstat(file.fileno()).st_size
            while size <= limits.MAX_TEXT_BYTES and (chunk := stream.read1(_CHUNK)):
                data += chunk
                size, line_start = len(data), max(chunk.rfind(b"\n"), chunk.rfind(b"\r")) + 1
                characters = len(chunk[line_start:].translate(None, _INSIDE_CHARACTERS))
                line_length = characters + (0 if line_start else line_length)
                if in_lines and line_length > limits.MAX_LINE_CHARACTERS:
                    raise _long_line(path, (data.count(b"\n") or data.count(b"\r")) + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError("the gzip file is truncated or damaged", path, remedy="Copy it again.") from error
    except (OSError, ValueError) as error:
        cause = f"cannot be read ({getattr(error, 'strerror', error)})"
        raise InputError(cause, path, remedy="Check the path.") from error
    if size > limits.MAX_TEXT_BYTES:
        cause = f"holds more than the limit of {limits.MAX_TEXT_BYTES // 2**20} MiB of text"
        raise InputError(cause, path, remedy="Split the file, or prune it if it is a language model.")
    return data


def _decode(data: bytearray, path: StrPath, encoding: str | None) -> str:
    # This tells the forms of Unicode apart by their first bytes. Statistical detectors take IPA for noise.
    form = json.detect_encoding(data)
    for name in (form, encoding) if encoding and form == "utf-8" else (form,):
        try:
            if "\0" not in (text := data.decode(name)):
                # Files that were joined keep their byte-order marks; DOS ends a file with Ctrl-Z.
                text = text.replace("\ufeff", "").rstrip("\x1a")
                return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))
            remedy = "Save it as UTF-8 text. If it is UTF-16, pass --encoding=utf-16-le or utf-16-be."
            fault = InputError("holds binary data, not text", path, remedy=remedy)
        except UnicodeDecodeError as error:
            remedy = "Name its code page with --encoding (cp1252, gbk, utf-16-le, ...), or save it as UTF-8."
            line = len(data[: error.start + 1].splitlines())
            fault = InputError(f"the text is not valid {name}", path, line, remedy)
        except (LookupError, UnicodeError):
            remedy = "Give --encoding a name such as cp1252, cp1251 or gbk."
            fault = InputError(f"'{name}' is not a text encoding", remedy=remedy)
    raise fault
