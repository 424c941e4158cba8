"""The list, in each output folder, of what afjax wrote there.

A line is added before its file is put in place, so the list is true wherever a run is stopped.
"""

import contextlib
import hashlib
import json
import os
from pathlib import Path
from typing import BinaryIO, NamedTuple

NAME = ".afjax"


class Entry(NamedTuple):
    checksum: str
    command: str
    arguments: str  # a hash of them


def checksum(path: Path) -> str | None:
    """None for anything but a file that can be read."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with open(path, "rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()[:32]
    return None


def open_ledger(folder: Path) -> BinaryIO:
    no_links = getattr(os, "O_NOFOLLOW", 0)
    return open(folder / NAME, "ab", opener=lambda path, flags: os.open(path, flags | no_links, 0o666))


class Ledger:
    """Each line is a JSON list of a file's name and its entry. Version 0.1 wrote the name alone."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._bytes_read = folder, 0
        self._entries: dict[str, list[Entry]] = {}

    def entries(self, name: str) -> list[Entry] | None:
        """The versions of a file that afjax wrote, oldest first. None if it never used the name."""
        with contextlib.suppress(OSError), open(self._folder / NAME, "rb") as file:
            file.seek(self._bytes_read)
            for line in file:
                with contextlib.suppress(ValueError, TypeError):  # a full disk can cut a line short
                    self._read_line(json.loads(line))
            self._bytes_read = file.tell()
        return self._entries.get(name)

    def _read_line(self, line: str | list[str]) -> None:
        name, *fields = [line] if isinstance(line, str) else line
        self._entries.setdefault(name, []).extend([Entry(*fields)] if fields else [])

    def add(self, name: str, entry: Entry) -> None:
        if (self.entries(name) or [])[-1:] != [entry]:
            # In a shared folder the list may be another user's. The file then counts as not ours.
            with contextlib.suppress(PermissionError), open_ledger(self._folder) as file:
                file.write(f"\n{json.dumps([name, *entry])}".encode())
