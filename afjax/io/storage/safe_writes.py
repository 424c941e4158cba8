"""The one rule for every output, so that nobody's work is lost.

A run stops rather than write over one of its inputs or a file of a corpus. It replaces what afjax wrote and
nobody has changed. Any other file in its way is moved aside.
"""

import contextlib
import hashlib
import itertools
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from afjax.errors import InputError
from afjax.io.corpus.corpus_files import is_corpus_file
from afjax.io.options import StrPath
from afjax.io.storage import scratch
from afjax.io.storage.ledger import Entry, Ledger, checksum

logger = logging.getLogger(__name__)

KEPT = ".kept-"  # and a number follow the name of a file that is moved aside
ANOTHER_OUT = "Choose another --out, or move the file away."
_Identity = tuple[int, int, int]


class _Run:
    def __init__(self, command: str = "", arguments: Sequence[str] = ()) -> None:
        self.command = command
        self.arguments = hashlib.sha256(ascii(list(arguments)).encode()).hexdigest()[:12] if command else ""
        self.inputs: set[_Identity | None] = set()
        self.planned: dict[_Identity | None, Path] = {}
        self.ledgers: dict[str, Ledger] = {}


_runs: list[_Run] = []  # not a context variable, which worker threads would not see


@contextlib.contextmanager
def running(command: str = "", arguments: Sequence[str] = ()) -> Iterator[None]:
    """What is read in here is an input, and is not written over. With no command, a run under way goes on."""
    run = _Run(command, arguments) if command else _current()
    _runs.append(run)
    try:
        yield
    finally:
        _runs.remove(run)


def note_input(path: StrPath) -> None:
    """Every reader calls this, so it does not matter whether an output is planned before or after."""
    run, identity = _current(), _identity(path)
    if identity is not None:
        run.inputs.add(identity)
        if identity in run.planned:
            _refuse_input(run.planned[identity])


def plan(path: StrPath) -> None:
    """From now on, the run stops as soon as it turns out to read this output."""
    if (identity := _identity(path)) is not None and not is_stream(path):
        _current().planned[identity] = Path(path)
        _refuse_input(Path(path))


def require_replaceable(paths: Iterable[StrPath]) -> None:
    """Stops now, before the long work, where writing these files would stop later."""
    for path in map(Path, paths):
        if path.is_dir():
            raise InputError("the output is a folder, not a file", path, remedy="Choose another --out.")
        if os.path.lexists(path) and not is_stream(path):
            plan(path)
            _refuse_corpus_file(path)


def was_written(path: Path) -> bool:
    """Whether afjax ever wrote a file of this name, whatever became of it."""
    return _ledger(path).entries(path.name) is not None


def is_unchanged(path: Path) -> bool:
    """Whether the file is as afjax wrote it."""
    return _own_entry(path) is not None


@contextlib.contextmanager
def replacing(path: StrPath, durable: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is whole. A `durable` one outlasts a power cut."""
    target, run = Path(path), _current()
    if is_stream(target):
        with open(os.dup(1), "wb") if is_standard_output(target) else open(target, "ab") as stream:
            yield stream
        return
    ledger = _ledger(target)
    with scratch.drafting(target) as (draft, file):
        yield file
        scratch.finish(file, durable)
        entry = Entry(checksum(draft) or "", run.command, run.arguments)
        _refuse_input(target)
        in_the_way = os.path.lexists(target) and checksum(target) != entry.checksum
        if in_the_way:
            require_replaceable([target])
        with scratch.uninterrupted:
            ledger.add(target.name, entry)
            if in_the_way and not _own_entry(target) and os.lstat(target).st_size:
                _move_aside(target)
            os.replace(draft, target)


def discard(path: StrPath) -> None:
    """Deletes an earlier run's output, which would pass for this one's, unless somebody has changed it."""
    target = Path(path)
    if os.path.lexists(target):
        if _own_entry(target):
            require_replaceable([target])
            target.unlink()
        else:
            logger.warning("%s is not from this run. It may hold your work, so it is left as it is.", target)


def adopt(path: Path) -> None:
    """For a file whose content shows that it is afjax's own and unchanged."""
    if not _own_entry(path):
        _ledger(path).add(path.name, Entry(checksum(path) or "", "", ""))


def is_standard_output(path: StrPath) -> bool:
    try:
        return os.path.samestat(os.stat(path), os.fstat(1))
    except (OSError, ValueError):
        return False


def is_stream(path: StrPath) -> bool:
    """A device, a pipe or an open descriptor is written to, and never replaced."""
    if os.path.abspath(path).startswith(("/dev/std", "/dev/fd/", "/proc/")) or is_standard_output(path):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _current() -> _Run:
    return _runs[-1] if _runs else _Run()


def _identity(path: StrPath) -> _Identity | None:
    """The same through any link. The time tells a new file from a deleted one whose number it took."""
    if not os.path.isfile(path):
        return None
    status = os.stat(path)
    return status.st_dev, status.st_ino, status.st_mtime_ns


def _ledger(path: Path) -> Ledger:
    ledgers, folder = _current().ledgers, os.path.realpath(path.parent)
    if folder not in ledgers:
        ledgers[folder] = Ledger(Path(folder))
        scratch.remove_dead_drafts(Path(folder))
    return ledgers[folder]


def _own_entry(path: Path) -> Entry | None:
    entries = _ledger(path).entries(path.name) or []
    present = checksum(path) if entries else None
    return next((entry for entry in reversed(entries) if entry.checksum == present), None)


def _refuse_input(path: Path) -> None:
    run = _current()
    if _identity(path) in run.inputs:
        # A command that writes into its own data folder finds its last results there when it is run again.
        entry = _own_entry(path)
        if not (entry and run.command and (entry.command, entry.arguments) == (run.command, run.arguments)):
            raise InputError("this run reads the file, and won't replace it", path, remedy=ANOTHER_OUT)


def _refuse_corpus_file(path: Path) -> None:
    entry = _own_entry(path)
    if (entry and entry.command == _current().command) or _ledger(path).entries(path.name) == []:
        return  # the same command wrote it, or version 0.1 did
    if path.exists() and path.stat().st_size and any(map(is_corpus_file, {path.absolute(), path.resolve()})):
        raise InputError("the file is part of a corpus, and afjax won't replace it", path, remedy=ANOTHER_OUT)


def _move_aside(path: Path) -> None:
    names = (path.with_name(f"{path.name}{KEPT}{number}") for number in itertools.count(1))
    aside = next(name for name in names if not os.path.lexists(name))
    os.rename(path, aside)
    logger.warning("%s may hold your work, so it is kept as %s.", path, aside)
