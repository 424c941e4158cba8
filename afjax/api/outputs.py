"""Takes hold of an output folder for a job of any number of processes, and says who may read its files."""

import contextlib
import stat
from collections.abc import Iterator, Sequence
from pathlib import Path

from afjax.io.corpus.utterances import Utterance
from afjax.io.options import StrPath
from afjax.io.storage import safe_writes, scratch
from afjax.runtime.hosts import by_writer, is_writer


@contextlib.contextmanager
def job(command: str) -> Iterator[None]:
    """Runs a job, so that what it reads is never written over, and its files count as the command's."""
    with safe_writes.running() as run:
        run.command = run.command or command
        yield


@contextlib.contextmanager
def claim(folder: StrPath, names: safe_writes.Names) -> Iterator[Path]:
    """`safe_writes.claim` in the first process. The others get a scratch folder, which is thrown away."""
    with contextlib.ExitStack() as stack:
        claimed = by_writer(lambda: str(stack.enter_context(safe_writes.claim(folder, names))))
        yield Path(claimed) if is_writer() else stack.enter_context(scratch.temporary_folder())


def is_private(utterances: Sequence[Utterance]) -> bool:
    """Whether any of this audio is closed to some users, so that a copy of it must be closed too."""
    if not all(each.place.path and each.command is None for each in utterances):
        return True  # nothing shows who may hear an array, or the output of a command
    files = {path.resolve() for each in utterances for path in (each.path, *each.mixed_with)}
    folders_are_open = all(each.stat().st_mode & stat.S_IXOTH for file in files for each in file.parents)
    return not (folders_are_open and all(file.stat().st_mode & stat.S_IROTH for file in files))
