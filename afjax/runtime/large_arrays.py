"""Arrays that move to a temporary file when they are large, so that a corpus need not fit in memory.

They are ordinary NumPy arrays over a mapped file. Read them in order, or a stretch at a time.
"""

import contextlib
import functools
import itertools
import math
import mmap
import os
import tempfile
import threading
import time
import weakref
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np

from afjax.errors import InputError

IN_MEMORY_BYTES = 128 << 20  # of one array; all together may take twice that
RESIDENT_BYTES = 128 << 20  # of all files together
STRETCH = 1 << 20  # rows; about three hours of frames

_maps: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()
_held: weakref.WeakValueDictionary[int, np.ndarray] = weakref.WeakValueDictionary()
_lock = threading.Lock()


def _resident_file_bytes() -> int:
    with open("/proc/self/statm") as pages:
        return int(pages.read().split()[2]) * mmap.PAGESIZE


def _hand_pages_back() -> None:
    """Unmaps the files' pages, which Linux would count against the process until memory ran short.

    Decoding two hours of speech then peaks at 1.05 GB and not 1.57.
    """
    floor = _resident_file_bytes()
    while True:
        time.sleep(0.02)
        if _resident_file_bytes() > floor + RESIDENT_BYTES:
            with _lock:
                for memory in list(_maps):
                    memory.madvise(mmap.MADV_DONTNEED)
                memory = None  # type: ignore[assignment]  # or the last file would stay open
            floor = min(floor, _resident_file_bytes())


@functools.cache
def _watch_memory() -> None:
    if os.path.exists("/proc/self/statm"):
        threading.Thread(target=_hand_pages_back, daemon=True).start()


def mapped(file: IO[bytes], dtype: np.dtype | type, row_shape: tuple[int, ...]) -> np.ndarray:
    """The rows of an open file, which may be closed afterwards."""
    memory = mmap.mmap(file.fileno(), 0)
    with _lock:
        _maps.add(memory)
        _watch_memory()
    return np.frombuffer(memory, dtype).reshape(-1, *row_shape)


@contextlib.contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"the features cannot be kept here ({error.strerror})"
        raise InputError(cause, tempfile.gettempdir(), remedy="Set TMPDIR to a folder with room.") from error


def _room() -> int:
    """For the next array. A small one always fits, since a file would cost more."""
    with _lock:
        held = sum(array.nbytes for array in _held.values())
    return min(max(2 * IN_MEMORY_BYTES - held, IN_MEMORY_BYTES // 32), IN_MEMORY_BYTES)


def _counted(array: np.ndarray) -> np.ndarray:
    with _lock:
        _held[id(array)] = array
    return array


def stretches(rows: int) -> list[slice]:
    return [slice(start, start + STRETCH) for start in range(0, rows, STRETCH)]


def join(parts: Iterable[np.ndarray]) -> np.ndarray:
    """`np.concatenate`, for parts of one type that arrive one at a time."""
    parts, held, size, room = iter(parts), [], 0, _room()
    for part in parts:
        held.append(part)
        if (size := size + part.nbytes) > room:
            break
    else:
        return _counted(np.concatenate(held))
    dtype, row_shape = held[0].dtype, held[0].shape[1:]
    with tempfile.TemporaryFile() as file:
        for part in itertools.chain((held.pop(0) for _ in range(len(held))), parts):
            with _writing():
                file.write(np.ascontiguousarray(part, dtype).data)
                file.flush()
        return mapped(file, dtype, row_shape)


def kept_together(parts: Iterable[np.ndarray]) -> list[np.ndarray]:
    """The same parts, as views of one array that `join` makes of them."""
    lengths = []

    def measured() -> Iterator[np.ndarray]:
        for part in parts:
            lengths.append(len(part))
            yield part

    joined = join(measured())
    return np.split(joined, np.cumsum(lengths)[:-1])


def zeros(
    shape: tuple[int, ...], dtype: np.dtype | type = np.float32, used: slice = slice(None)
) -> np.ndarray:
    """Only the rows that will be `used` take room."""
    row_bytes, rows = math.prod(shape[1:]) * np.dtype(dtype).itemsize, range(shape[0])[used]
    if shape[0] * row_bytes <= _room():
        return _counted(np.zeros(shape, dtype))
    with tempfile.TemporaryFile() as file, _writing():
        # Written out, not left as a hole, so that a full disk is an error now and no crash later.
        file.seek(rows.start * row_bytes)
        for start in range(0, len(rows), 1 << 14):
            file.write(bytes(len(rows[start : start + (1 << 14)]) * row_bytes))
        file.truncate(shape[0] * row_bytes)
        return mapped(file, dtype, shape[1:])
