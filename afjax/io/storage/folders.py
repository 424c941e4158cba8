"""Output folders: one writer at a time, who learns before the long work whether it may write."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from afjax.errors import InputError
from afjax.io.options import StrPath
from afjax.io.storage import safe_writes, scratch

LOCK = ".afjax.lock"  # a file of its own, since Windows lets no other handle use one that is locked
Names = Iterable[str] | Mapping[str, Path | None]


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
    with safe_writes.running() as run:
        run.claimed.update(recordings)
        safe_writes.require_replaceable(recordings)
        for path in recordings:
            if os.path.lexists(path) and not safe_writes.was_written(path):
                cause = "afjax did not make this, and won't replace it"
                raise InputError(cause, path, remedy=safe_writes.ANOTHER_OUT)
        folder.mkdir(parents=True, exist_ok=True)
        try:
            held = filelock.FileLock(folder / LOCK, thread_local=False).acquire(blocking=False)
        except filelock.Timeout:
            remedy = "Wait for it, or choose another --out."
            raise InputError("another run is writing here", folder, remedy=remedy) from None
        with held, scratch.temporary(folder / LOCK):
            yield folder
