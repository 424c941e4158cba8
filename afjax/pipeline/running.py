"""Feeds compiled functions: in a few fixed shapes, from all cores, with a progress bar."""

import contextlib
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import numpy as np
from rich.console import Console
from rich.progress import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
WORKERS = min(CORES, 8)  # each search holds its own trace, so more would cost too much memory
_THREAD_NAME = "afjax"
_POOL = ThreadPoolExecutor(WORKERS, _THREAD_NAME)
_BAR = threading.Lock()


def compiled(function: Callable, **options: Any) -> Any:
    """`jax.jit` for code that `parallel` runs. XLA would hand each small loop to other threads, which on a
    CPU costs more than the loop."""
    return jax.jit(
        function, compiler_options={"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}, **options
    )


def progress(items: Iterable[Item], description: str | None, total: int) -> Iterator[Item]:
    """Shows a bar on a terminal, unless one is showing already."""
    with contextlib.ExitStack() as stack:
        if description and sys.stderr.isatty() and _BAR.acquire(blocking=False):
            stack.callback(_BAR.release)
            bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
            items = bar.track(items, total, description=description)
        yield from items


def parallel(
    function: Callable[[Item], Result], items: Sequence[Item], description: str | None = None
) -> Iterator[Result]:
    """`map` on threads, which compiled code and NumPy leave free. Only a few results wait at a time."""

    pending: list[Future[Result]] = []

    def results() -> Iterator[Result]:
        for item in items:
            pending.append(_POOL.submit(function, item))
            if len(pending) > 4 * WORKERS:
                yield pending.pop(0).result()
        while pending:
            yield pending.pop(0).result()

    # A worker that waited for other workers could wait for ever.
    is_worker = threading.current_thread().name.startswith(_THREAD_NAME)
    try:
        yield from progress(map(function, items) if is_worker else results(), description, len(items))
    finally:
        for future in pending:
            future.cancel()


def padded(array: Any, shape: int | Sequence[int], fill: float = 0) -> np.ndarray:
    """Extends the leading axes to `shape`."""
    array, shape = np.asarray(array), (shape,) if isinstance(shape, int) else tuple(shape)
    if array.shape[: len(shape)] == shape:
        return array
    result = np.full(shape + array.shape[len(shape) :], fill, array.dtype)
    result[tuple(map(slice, array.shape))] = array
    return result


def power_of_two(size: int, least: int = 1) -> int:
    return max(least, 1 << (int(size) - 1).bit_length())


def in_tiles(
    function: Callable[[np.ndarray], Any], rows: np.ndarray, sizes: Sequence[int] = (512, 128)
) -> np.ndarray:
    """Applies a compiled function of rows in tiles of fixed sizes, given largest first."""
    results, start = [], 0
    while start < len(rows):
        size = next((size for size in sizes if size - sizes[-1] < len(rows) - start), sizes[-1])
        results.append(function(padded(rows[start : start + size], size)))
        start += size
    return np.concatenate(results)[: len(rows)]
