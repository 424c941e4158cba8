"""Output folders: one writer at a time, who learns before the long work whether it may write."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from afjax.errors import InputError
from afjax.io.options import StrPath
from afjax.io.storage import ledger, safe_writes, scratch


@contextlib.contextmanager
def claim(folder: StrPath, names: Iterable[str]) -> Iterator[Path]:
    """Checks that these files of `folder` may be written, and holds the folder until the work ends."""
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError("the output is a file, not a folder", folder, remedy="Choose another --out.")
    with safe_writes.running():
        paths = [folder / name for name in names]
        safe_writes.require_replaceable(paths)
        for path in paths:
            if os.path.lexists(path) and not safe_writes.was_written(path):
                cause = "afjax did not make this, and won't replace it"
                raise InputError(cause, path, remedy=safe_writes.ANOTHER_OUT)
        folder.mkdir(parents=True, exist_ok=True)
        with ledger.open_ledger(folder) as held:
            try:
                scratch.lock(held)
            except (BlockingIOError, PermissionError):
                remedy = "Wait for it, or choose another --out."
                raise InputError("another run is writing here", folder, remedy=remedy) from None
            yield folder
