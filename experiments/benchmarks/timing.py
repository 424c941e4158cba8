"""Wall time with compilation apart."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

import jax

_compiling: list[tuple[float, float]] = []


def _record(event: str, start: float, end: float, **_: object) -> None:
    if event.startswith("/jax/core/compile"):
        _compiling.append((start, end))


jax.monitoring.register_event_time_span_listener(_record)  # type: ignore[arg-type]


def compile_seconds(since: float) -> float:
    """The time in which any thread was tracing, compiling or loading a compiled program."""
    total, reached = 0.0, since
    for start, end in sorted(_compiling):
        total, reached = total + max(end - max(start, reached), 0), max(end, reached)
    return total


class Usage(NamedTuple):
    seconds: float
    gigabytes: float


def command(arguments: list[str], **variables: str) -> Usage:
    """Runs `afjax ARGUMENTS` under GNU time, since a child of this process would inherit its peak memory."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("JAX_COMPILATION")}
    line, began = ["time", "-f", "%M", sys.executable, "-m", "afjax", *arguments], time.perf_counter()
    done = subprocess.run(line, env=inherited | variables, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return Usage(time.perf_counter() - began, int(done.stderr.split()[-1]) / 2**20)


class Timing(NamedTuple):
    median: float
    spread: float  # the range over the repeats
    compiling: float

    def __str__(self) -> str:
        return f"{self.median:.2f} ± {self.spread / 2:.2f}"


def repeat(work: Callable[[], object], repeats: int, warm_up: bool = True) -> Timing:
    began, seconds = time.time(), []
    for _ in range(warm_up + repeats):
        start = time.perf_counter()
        jax.block_until_ready(work())
        seconds.append(time.perf_counter() - start)
    seconds = seconds[warm_up:]
    return Timing(statistics.median(seconds), max(seconds) - min(seconds), compile_seconds(began))
