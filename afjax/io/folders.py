"""Output folders: one writer at a time, and no file is replaced that afjax didn't make."""

import contextlib
import json
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from afjax.errors import InputError
from afjax.io.options import StrPath

RECORD = ".afjax"  # lists what afjax made in a folder, a JSON string a line, and carries the lock


def _lock(record: IO[str]) -> None:
    """The system lets go of the lock when the process ends, however it ends."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(record.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(record, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _append(record: IO[str], names: Iterable[str]) -> None:
    record.writelines(f"\n{json.dumps(name)}" for name in names)
    record.flush()


@contextlib.contextmanager
def claim(folder: StrPath, names: Iterable[str]) -> Iterator[Path]:
    """Reserves these entries of `folder` before any long work, and holds the folder until the work ends."""
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError("the output is a file, not a folder", folder, remedy="Choose another --out.")
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / RECORD, "a+", encoding="ascii", errors="replace") as record:
        record.seek(0)
        try:
            _lock(record)
        except (BlockingIOError, PermissionError):
            raise InputError(
                "another run is writing here", folder, remedy="Wait for it, or choose another --out."
            ) from None
        known = set(record.read().splitlines())
        new = [name for name in names if json.dumps(name) not in known]
        if foreign := next((folder / name for name in new if os.path.lexists(folder / name)), None):
            if not known:
                (folder / RECORD).unlink()
            raise InputError(
                "afjax did not make this, and won't replace it", foreign, remedy="Choose another --out."
            )
        earlier = record.tell()
        _append(record, new)
        try:
            yield folder
        finally:
            # A name that this run never used is free again: a file that gets it later is the user's.
            made = [name for name in new if os.path.lexists(folder / name)]
            if len(made) < len(new):
                record.truncate(earlier)
                _append(record, made)
