"""Feeds compiled functions: in a few fixed shapes, on all cores and devices, with a progress bar."""

import contextlib
import functools
import itertools
import operator
import os
import sys
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import numpy as np
from rich.console import Console
from rich.progress import Progress

from afjax.errors import InputError
from afjax.runtime import hosts
from afjax.runtime.programs import remembered

Item = TypeVar("Item")
Result = TypeVar("Result")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
MOST_CORES = 8  # each search holds its own trace, so more would cost too much memory
ITEMS_PER_EXCHANGE = 16  # of each process
BATCH_VARIABLE = "AFJAX_BATCH"
BATCH_BYTES = 3 << 28  # for each strip: one search's trace, and every worker's scores
TABLE_BYTES = 1 << 26  # for each strip of a batch, a table that stays on the device may be this large
MOST_BATCHES = 64
_THREAD_NAME = "afjax"
_BAR = threading.Lock()
_residents: dict[int, jax.Array] = {}


def compiled(function: Callable) -> Callable:
    """`jax.jit` for code that `parallel` runs, in which XLA hands no small loop to other threads.

    Searching 1,000 frames of a million arcs then takes 1.1 s of CPU time and not 1.25, and 2,000 fewer waits.
    """
    options = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}
    return remembered(function, functools.partial(jax.jit, compiler_options=options))


def each_lane(function: Callable[..., Any], *stacked: Any) -> Any:
    """`vmap`, which a single lane is spared, since gathers are slower under it."""
    if len(jax.tree.leaves(stacked)[0]) > 1:
        return jax.vmap(function)(*stacked)
    return jax.tree.map(lambda part: part[None], function(*jax.tree.map(operator.itemgetter(0), stacked)))


def progress(items: Iterable[Item], description: str | None, total: int) -> Iterator[Item]:
    """Shows a bar on a terminal, unless one is showing already."""
    with contextlib.ExitStack() as stack:
        if description and sys.stderr.isatty() and _BAR.acquire(blocking=False):
            stack.callback(_BAR.release)
            bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
            items = bar.track(items, total, description=description)
        yield from items


@functools.cache
def _pool() -> tuple[ThreadPoolExecutor, int]:
    workers = max(min(CORES, MOST_CORES), jax.local_device_count())
    return ThreadPoolExecutor(workers, _THREAD_NAME), workers


def batch_factor() -> int:
    """How many times as much work a call takes as on a CPU, whose batches must fit its cache."""
    if given := os.environ.get(BATCH_VARIABLE):
        if not (given.isdecimal() and 0 < int(given) <= MOST_BATCHES):
            remedy = f"Give a whole number from 1 to {MOST_BATCHES}."
            raise InputError(f"{BATCH_VARIABLE} cannot be {given!r}", remedy=remedy)
        return int(given)
    memory = min((device.memory_stats() or {}).get("bytes_limit", 0) for device in jax.local_devices())
    return min(1 << max((memory // BATCH_BYTES).bit_length() - 1, 0), MOST_BATCHES)


def batch_for(calls: int) -> int:
    """How many of a CPU's `calls` to make as one. A small job pads to a power of 4, so shapes stay few."""
    return min(batch_factor(), 4 ** (((calls - 1).bit_length() + 1) // 2))


def resident(table: np.ndarray) -> Any:
    """An accelerator's copy of a table that no longer changes, kept while that lives; on a CPU, itself."""
    if batch_factor() == 1 or table.nbytes > batch_factor() * TABLE_BYTES:
        return table
    if id(table) not in _residents:
        _residents[id(table)] = jax.device_put(np.array(table))  # a view would keep the table alive
        weakref.finalize(table, _residents.pop, id(table), None)
    return _residents[id(table)]


def _on_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Items take the local devices in turn. Only a few results wait at a time."""
    (pool, workers), devices = _pool(), jax.local_devices()
    pending: list[Future[Result]] = []

    def run(item: Item, device: Any) -> Result:
        with jax.default_device(device) if len(devices) > 1 else contextlib.nullcontext():
            return function(item)

    try:
        for item, device in zip(items, itertools.cycle(devices)):
            pending.append(pool.submit(run, item, device))
            if len(pending) > 4 * workers:
                yield pending.pop(0).result()
        while pending:
            yield pending.pop(0).result()
    finally:
        for future in pending:
            future.cancel()


def _on_processes(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    count = jax.process_count()
    results = _on_threads(functools.partial(hosts.attempt, function), items[jax.process_index() :: count])
    for start in range(0, len(items), count * ITEMS_PER_EXCHANGE):
        shares = hosts.exchange(list(itertools.islice(results, ITEMS_PER_EXCHANGE)))
        for number in range(min(count * ITEMS_PER_EXCHANGE, len(items) - start)):
            yield hosts.settle(shares[number % count][number // count])


def parallel(
    function: Callable[[Item], Result], items: Sequence[Item], description: str | None = None
) -> Iterator[Result]:
    """`map` over every core, device and process. `function` must act through its result alone."""
    if threading.current_thread().name.startswith(_THREAD_NAME):
        return map(function, items)  # a worker that waited for other workers could wait for ever
    spread = _on_processes if 1 < hosts.count() <= len(items) else _on_threads
    return progress(spread(function, items), description, len(items))


def on_each_device(arrays: Result) -> Callable[[], Result]:
    """Gives a worker of `parallel` its own device's copy, which is made once."""
    copy = functools.cache(functools.partial(jax.device_put, arrays))
    return lambda: copy(jax.config.jax_default_device)  # type: ignore[attr-defined]


def over_devices(function: Callable) -> Callable:
    """`compiled`, with the first axis of every argument and result split over the local devices."""

    @functools.cache
    def split() -> Callable:
        if jax.local_device_count() == 1:
            return compiled(function)
        mesh, rows = jax.sharding.Mesh(np.array(jax.local_devices()), "rows"), jax.P("rows")
        return compiled(jax.shard_map(function, mesh=mesh, in_specs=rows, out_specs=rows))

    return lambda *arguments: split()(*arguments)
