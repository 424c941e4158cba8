"""Temporary files and folders, none of which outlasts an error or Ctrl-C."""

import contextlib
import functools
import os
import shutil
import sys
import tempfile
import threading
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from afjax.io.options import StrPath

DRAFTS = f".{'[0-9a-f]' * 32}.tmp"  # matches what a killed writer leaves behind
uninterrupted = threading.RLock()  # Ctrl-C waits for whoever holds this
_temporary: set[Path] = set()


def _try_lock(file: BinaryIO) -> bool:
    """False if another holds the lock. The system lets go when the process ends, however it ends."""
    import filelock  # slow to import

    return filelock.lock_descriptor(file.fileno(), blocking=False)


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
                is_dead = _try_lock(file)
            if is_dead:
                path.unlink()


@contextlib.contextmanager
def temporary(path: Path) -> Iterator[Path]:
    """Removes the file or folder at the end of the block."""
    _temporary.add(path)
    try:
        yield path
    finally:
        _remove(path)


def temporary_folder(parent: StrPath | None = None) -> contextlib.AbstractContextManager[Path]:
    """A new folder, in `parent` or the system's place for such, that lasts for a `with` block."""
    with uninterrupted:
        _temporary.add(path := Path(tempfile.mkdtemp(prefix="afjax-", dir=parent)))
    return temporary(path)


@contextlib.contextmanager
def drafting(target: Path, private: bool) -> Iterator[tuple[Path, BinaryIO]]:
    """A new file beside `target`. Errors name the target, since the draft means nothing to a user."""
    opener = functools.partial(os.open, mode=0o600 if private else 0o666)
    try:
        with temporary(target.with_name(f".{uuid.uuid4().hex}.tmp")) as draft:
            with uninterrupted:
                target.parent.mkdir(parents=True, exist_ok=True)
                file = open(draft, "w+b", opener=opener)  # noqa: SIM115
            with file:
                with contextlib.suppress(OSError):  # some network file systems have no locks
                    _try_lock(file)
                yield draft, file
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(target)) from error


def finish(file: BinaryIO, durable: bool) -> None:
    """Makes a draft ready to be renamed. A `durable` file outlasts a power cut."""
    file.flush()
    if durable:
        os.fsync(file.fileno())
    if sys.platform == "win32":  # which renames no open file; elsewhere the lock is held to the end
        file.close()


@contextlib.contextmanager
def overwriting(path: StrPath, durable: bool = False) -> Iterator[BinaryIO]:
    """For caches and checkpoints: a file that only its owner can read, and that replaces `path` unchecked."""
    with drafting(Path(path), private=True) as (draft, file):
        yield file
        finish(file, durable)
        os.replace(draft, path)
