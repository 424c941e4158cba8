"""JAX's cache of compiled programs, made safe against a full disk and Ctrl-C.

JAX writes an entry in place and never again, so one that was cut short would be compiled anew for good.
"""

import contextlib
import functools
import warnings
from pathlib import Path
from typing import Any

import jax

from afjax.io.storage import scratch
from afjax.runtime import programs


class WholeEntries:
    """The files are JAX's own, so other programs can share the folder."""

    def __init__(self, folder: str) -> None:
        self._path = Path(folder)  # JAX reads this name
        scratch.remove_dead_drafts(self._path)

    def get(self, key: str) -> bytes | None:
        with contextlib.suppress(OSError):
            return (self._path / f"{key}-cache").read_bytes() or None
        return None

    def put(self, key: str, value: bytes) -> None:
        """JAX calls this only where it got nothing of use, so what is there is replaced."""
        with contextlib.suppress(OSError), scratch.overwriting(self._path / f"{key}-cache") as file:
            file.write(value)


def _is_plain(path: str) -> bool:
    return "://" not in path and jax.config.values["jax_compilation_cache_max_size"] == -1


def find_by_name() -> None:
    folder = jax.config.values["jax_compilation_cache_dir"]
    if folder and _is_plain(folder) and jax.config.values["jax_enable_compilation_cache"]:
        programs.store = WholeEntries(folder)


@functools.cache
def install() -> None:
    """JAX has no public way to choose the store. If its private one changes, its own store stays."""
    with contextlib.suppress(ImportError, AttributeError):
        from jax._src import compilation_cache

        original = compilation_cache.get_file_cache

        def open_cache(path: str) -> Any:
            return (WholeEntries(path), path) if _is_plain(path) else original(path)

        compilation_cache.get_file_cache = open_cache
        warnings.filterwarnings("ignore", "Error reading persistent compilation cache entry")
