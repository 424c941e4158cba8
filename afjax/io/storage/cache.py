"""A folder of results that are slow to compute, within a limit of size."""

import contextlib
import functools
import logging
import os
import shutil
import time
from pathlib import Path
from typing import Any

from afjax.io.storage.checkpoints import read_checkpoint, write_checkpoint
from afjax.io.storage.scratch import remove_dead_drafts
from afjax.io.storage.serialisation import digest
from afjax.io.text import parse_number

DEFAULT_GIGABYTES = 20
SPARE_BYTES = 4 << 30  # left free on the disk, for the model and the run's temporary files

logger = logging.getLogger(__name__)
_STARTED = time.time() - 2  # some file systems round times down


class Cache:
    """An environment variable names its folder, and that variable with `_GB` its size. The commands set the
    first; without it, nothing is kept. Only their owner can read the entries, which are made from audio."""

    def __init__(self, variable: str, kind: str) -> None:
        self.variable, self.kind, folder = variable, kind, os.environ.get(variable)
        self.folder = Path(folder).expanduser() if folder else None
        size = os.environ.get(f"{variable}_GB") or DEFAULT_GIGABYTES
        self.most_bytes = 1e9 * parse_number(size, f"{variable}_GB", None, None)

    def path(self, *inputs: Any) -> Path | None:
        """`inputs` must hold all that the entry depends on."""
        return self.folder and self.folder / f"{self.kind}-{digest(inputs)[:32]}.npz"

    def read(self, path: Path | None) -> Any:
        """None if it is not there."""
        if path is None or not (kept := read_checkpoint(path)):
            return None
        with contextlib.suppress(OSError):
            os.utime(path)
        return kept[0]

    def keep(self, path: Path | None, value: Any) -> None:
        if path is None:
            return
        try:
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
            if shutil.disk_usage(path.parent).free < SPARE_BYTES:
                _warn_once(path.parent, "its disk is nearly full", self.variable)
            else:
                write_checkpoint(path, value)
        except OSError as error:
            _warn_once(path.parent, error.strerror, self.variable)

    def shrink(self) -> None:
        """The entries that have lain unused for longest go first. Those of the present run always stay."""
        if self.folder is None:
            return
        remove_dead_drafts(self.folder)
        with contextlib.suppress(OSError):  # another run may be shrinking it too
            paths = self.folder.glob(f"{self.kind}-{'[0-9a-f]' * 32}.npz")
            entries = sorted(((path.stat(), path) for path in paths), key=lambda entry: entry[0].st_mtime)
            excess = sum(status.st_size for status, _ in entries) - self.most_bytes
            for status, path in entries:
                if excess > 0 and status.st_mtime < _STARTED:
                    path.unlink()
                    excess -= status.st_size
                elif status.st_mode & 0o077:
                    path.chmod(0o600)


@functools.cache
def _warn_once(folder: Path, cause: str, variable: str) -> None:
    message = "Results are not being kept in %s (%s), so a later run will compute them again. %s"
    logger.warning(message, folder, cause, f"{variable} names another folder.")
