"""Temporary files and folders, none of which outlasts an error or Ctrl-C."""

import contextlib
import os
import shutil
import sys
import tempfile
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import IO, BinaryIO

from afjax.io.options import StrPath

DRAFTS = f".{'[0-9a-f]' * 32}.tmp"  # matches what a killed writer leaves behind
uninterrupted = threading.RLock()  # Ctrl-C waits for whoever holds this
_temporary: set[Path] = set()


def lock(file: IO) -> None:
    """Raises OSError if another holds the lock. The system lets go when the process ends, however it ends."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with contextlib.suppress(OSError):
        path.unlink()
    _temporary.discard(path)


def remove_all() -> None:
    """For a process that is about to end: other threads can make nothing more."""
    uninterrupted.acquire()
    for path in list(_temporary):
        _remove(path)


def remove_dead_drafts(folder: Path) -> None:
    for path in set(folder.glob(DRAFTS)) - _temporary:
        with contextlib.suppress(OSError):
            with open(path, "r+b") as file:
                lock(file)
            path.unlink()


@contextlib.contextmanager
def temporary_folder(parent: StrPath | None = None) -> Iterator[Path]:
    with uninterrupted:
        _temporary.add(path := Path(tempfile.mkdtemp(prefix="afjax-", dir=parent)))
    try:
        yield path
    finally:
        _remove(path)


@contextlib.contextmanager
def drafting(target: Path) -> Iterator[tuple[Path, BinaryIO]]:
    """A new file beside `target`. Errors name the target, since the draft means nothing to a user."""
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with uninterrupted:
            target.parent.mkdir(parents=True, exist_ok=True)
            _temporary.add(draft)
            file = open(draft, "w+b")  # noqa: SIM115
        with file:
            with contextlib.suppress(OSError):  # some network file systems have no locks
                lock(file)
            yield draft, file
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(target)) from error
    finally:
        _remove(draft)


def finish(file: BinaryIO, durable: bool) -> None:
    """A `durable` file outlasts a power cut."""
    file.flush()
    if durable:
        os.fsync(file.fileno())
    if sys.platform == "win32":  # which renames no open file; elsewhere the lock is held to the end
        file.close()


@contextlib.contextmanager
def overwriting(path: StrPath, durable: bool = False) -> Iterator[BinaryIO]:
    """For caches and checkpoints: a file that takes the place of `path` once it is whole, with no check."""
    with drafting(Path(path)) as (draft, file):
        yield file
        finish(file, durable)
        os.replace(draft, path)
