"""The one rule for every output, so that nobody's work is lost.

A run stops rather than write over one of its inputs or a file of a corpus. It replaces what afjax wrote and
nobody has changed, unless that describes another recording. Any other file in its way is moved aside.
"""

import contextlib
import hashlib
import itertools
import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

from afjax.errors import InputError
from afjax.io.corpus.corpus_files import is_corpus_file
from afjax.io.options import StrPath
from afjax.io.storage import scratch
from afjax.io.storage.ledger import Entry, Ledger, checksum, fingerprint

logger = logging.getLogger(__name__)

ANOTHER_OUT = "Choose another --out, or move the file away."
LOCK = ".afjax.lock"  # a file of its own, since Windows lets no other handle use one that is locked
Names = Iterable[str] | Mapping[str, Path | None]
_Identity = tuple[int, int, int]


class _Run:
    def __init__(self, command: str = "", arguments: Sequence[str] = ()) -> None:
        self.command = command
        self.arguments = hashlib.sha256(ascii(list(arguments)).encode()).hexdigest()[:12] if command else ""
        self.inputs: set[_Identity | None] = set()
        self.planned: dict[_Identity | None, Path] = {}
        self.claimed: dict[Path, Path | None] = {}  # each output's recording
        self.ledgers: dict[str, Ledger] = {}


_runs: list[_Run] = []  # not a context variable, which worker threads would not see


@contextlib.contextmanager
def running(command: str = "", arguments: Sequence[str] = ()) -> Iterator[_Run]:
    """What is read in here is an input, and is not written over. With no command, a run under way goes on."""
    run = _Run(command, arguments) if command else _current()
    _runs.append(run)
    try:
        yield run
    finally:
        _runs.remove(run)


@contextlib.contextmanager
def claim(folder: StrPath, names: Names) -> Iterator[Path]:
    """Checks that these files of `folder` may be written, and holds the folder until the work ends.

    Args:
        folder: The output folder, which is made if it is missing.
        names: The files. Given a recording for each, one that was made from another recording is kept.
    """
    import filelock  # slow to import

    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError("the output is a file, not a folder", folder, remedy="Choose another --out.")
    recordings = {folder / name: names[name] if isinstance(names, Mapping) else None for name in names}
    with running() as run:
        run.claimed.update(recordings)
        require_replaceable(recordings)
        for path in recordings:
            if os.path.lexists(path) and not was_written(path):
                cause = "afjax did not make this, and won't replace it"
                raise InputError(cause, path, remedy=ANOTHER_OUT)
        folder.mkdir(parents=True, exist_ok=True)
        try:
            held = filelock.FileLock(folder / LOCK, thread_local=False).acquire(blocking=False)
        except filelock.Timeout:
            remedy = "Wait for it, or choose another --out."
            raise InputError("another run is writing here", folder, remedy=remedy) from None
        with held, scratch.temporary(folder / LOCK):
            yield folder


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
            _refuse_open_file(path)


def was_written(path: Path) -> bool:
    """Whether afjax ever wrote a file of this name, whatever became of it."""
    return bool(_ledger(path).entries(path.name))


def is_unchanged(path: Path) -> bool:
    """Whether the file is as afjax wrote it."""
    return _own_entry(path) is not None


@contextlib.contextmanager
def replacing(path: StrPath, durable: bool = False, private: bool = False) -> Iterator[BinaryIO]:
    """Opens a binary file that takes the place of `path` once it is whole. An edited file is moved aside.

    Args:
        path: The file to write, or a stream such as `/dev/stdout`.
        durable: Whether the file must outlast a power cut.
        private: Whether only its owner may read it.
    """
    if is_stream(path):
        with open(os.dup(1), "wb") if is_standard_output(path) else open(path, "ab") as stream:
            yield stream
    else:
        with replacing_together([Path(path)], durable, private) as (file,):
            yield file


@contextlib.contextmanager
def replacing_together(
    paths: Sequence[Path], durable: bool = False, private: bool = False
) -> Iterator[list[BinaryIO]]:
    """`replacing`, for files that belong together: none takes its place until all are whole."""
    run = _current()
    with contextlib.ExitStack() as stack:
        drafts = {path: stack.enter_context(scratch.drafting(path, private)) for path in paths}
        yield [file for _, file in drafts.values()]
        reasons_to_keep = {}
        for path, (draft, file) in drafts.items():
            scratch.finish(file, durable)
            entry = Entry(checksum(draft), run.command, run.arguments, fingerprint(run.claimed.get(path)))
            _refuse_input(path)
            if os.path.lexists(path) and checksum(path) != entry.checksum:
                require_replaceable([path])
                reasons_to_keep[path] = _reason_to_keep(path, entry.recording)
            _ledger(path).add(path.name, entry)
        with scratch.uninterrupted:
            for path, (draft, _) in drafts.items():
                if reason := reasons_to_keep.get(path):
                    _move_aside(path, reason)
                os.replace(draft, path)


def discard(path: StrPath, recording: Path | None = None) -> None:
    """Removes an earlier run's output, which would pass for this one's, unless somebody has changed it.

    Of the files that the run has not claimed, only those that the same command wrote are looked at.
    """
    path, run = Path(path), _current()
    entries = _ledger(path).entries(path.name) if os.path.lexists(path) else []
    if not entries or (path not in run.claimed and entries[-1].command != run.command):
        return
    if not is_unchanged(path):
        logger.warning("%s is not from this run. It may hold your work, so it is left as it is.", path)
        return
    require_replaceable([path])
    if reason := _reason_to_keep(path, fingerprint(recording or run.claimed.get(path))):
        _move_aside(path, reason)
    else:
        path.unlink()


def adopt(path: Path) -> None:
    """Lists a file as afjax's own and unchanged, where its content shows that it is."""
    if not is_unchanged(path):
        _ledger(path).add(path.name, Entry(checksum(path)))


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
    entries = _ledger(path).entries(path.name)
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
    if (entry := _own_entry(path)) and entry.command == _current().command:
        return
    if path.exists() and path.stat().st_size and any(map(is_corpus_file, {path.absolute(), path.resolve()})):
        raise InputError("the file is part of a corpus, and afjax won't replace it", path, remedy=ANOTHER_OUT)


def _refuse_open_file(path: Path) -> None:
    try:
        os.rename(path, path)  # changes nothing, but Windows refuses it while any program has the file open
    except PermissionError:
        cause = "the file is open in another program, or is protected"
        raise InputError(cause, path, remedy="Close it, or choose another --out.") from None


def _reason_to_keep(path: Path, recording: str) -> str | None:
    if (entry := _own_entry(path)) is None:
        return "may hold your work" if os.lstat(path).st_size else None
    return "was made from another recording" if recording and entry.recording not in ("", recording) else None


def _move_aside(path: Path, reason: str) -> None:
    names = (path.with_name(f"{path.name}.kept-{number}") for number in itertools.count(1))
    aside = next(name for name in names if not os.path.lexists(name))
    os.rename(path, aside)
    logger.warning("%s %s, so it is kept as %s.", path, reason, aside)
