"""The list, in each output folder, of what afjax wrote there.

A line is added before its file is put in place, so the list is true wherever a run is stopped.
"""

import contextlib
import hashlib
import json
import os
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

NAME = ".afjax"


class Entry(NamedTuple):
    checksum: str
    command: str = ""
    arguments: str = ""  # a hash of them
    recording: str = ""  # the `fingerprint` of the one recording that the file describes


def checksum(path: Path) -> str:
    """A hash of the file. It is empty for anything but a file that can be read."""
    if path.is_file():
        with contextlib.suppress(OSError), open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:32]
    return ""


def fingerprint(recording: Path | None) -> str:
    """Tells recordings apart, wherever they are moved, by their size and 16 short samples of their bytes."""
    if recording and recording.is_file():
        with contextlib.suppress(OSError), open(recording, "rb") as file:
            total = hashlib.sha256(b"%d" % (size := recording.stat().st_size))
            for offset in range(0, size, size // 16 + 1):
                file.seek(offset)
                total.update(file.read(4096))
            return total.hexdigest()[:16]
    return ""


class Ledger:
    """Each line is a JSON list of a file's name and its entry."""

    def __init__(self, folder: Path) -> None:
        self._path, self._bytes_read = folder / NAME, 0
        self._entries: dict[str, list[Entry]] = defaultdict(list)

    def entries(self, name: str) -> list[Entry]:
        """The versions of a file that afjax wrote, oldest first."""
        with contextlib.suppress(OSError), open(self._path, "rb") as file:
            file.seek(self._bytes_read)
            for line in file:
                with contextlib.suppress(ValueError, TypeError):  # a full disk can cut a line short
                    listed, *fields = json.loads(line)
                    self._entries[listed].append(Entry(*fields))
            self._bytes_read = file.tell()
        return self._entries[name]

    def add(self, name: str, entry: Entry) -> None:
        def follow_no_link(path: str, flags: int) -> int:
            return os.open(path, flags | getattr(os, "O_NOFOLLOW", 0), 0o666)

        if self.entries(name)[-1:] != [entry]:
            # In a shared folder the list may be another user's. The file then counts as not ours.
            with contextlib.suppress(PermissionError), open(self._path, "ab", opener=follow_no_link) as file:
                file.write(f"\n{json.dumps([name, *entry])}".encode())
