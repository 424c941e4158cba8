"""Wall time with compilation apart."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import jax

OWN_VARIABLES = "JAX_COMPILATION", "AFJAX_"  # they would lead a cold run to warm caches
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
    cpu_seconds: float
    gigabytes: float  # of the largest process


def command(line: Sequence[object], folder: Path | None = None, **variables: object) -> Usage:
    """Runs it under GNU time, since a child of this process would inherit its peak memory."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(OWN_VARIABLES)}
    environment = inherited | {name: str(value) for name, value in variables.items()}
    timed = ["time", "-f", "%e %U %S %M", *map(str, line)]
    done = subprocess.run(
        timed, cwd=folder, env=environment, capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        raise ChildProcessError(f"`{' '.join(timed[3:])}` failed:\n{(done.stdout + done.stderr)[-3000:]}")
    seconds, user, system, kilobytes = map(float, done.stderr.split()[-4:])
    return Usage(seconds, user + system, kilobytes * 1024 / 1e9)


def afjax_command(arguments: Sequence[object], cache: Path) -> Usage:
    return command([sys.executable, "-m", "afjax", *arguments], XDG_CACHE_HOME=cache)


def in_turn(usages: Iterable[Usage]) -> Usage:
    seconds, cpu_seconds, gigabytes = zip(*usages, strict=True)
    return Usage(sum(seconds), sum(cpu_seconds), max(gigabytes))


class Timing(NamedTuple):
    median: float
    spread: float  # the range over the repeats
    compiling: float

    def __str__(self) -> str:
        return f"{self.median:.2f} ± {self.spread / 2:.2f}"


def repeat(
    work: Callable[[], object],
    repeats: int,
    warm_up: bool = True,
    clock: Callable[[], float] = time.perf_counter,
) -> Timing:
    began, seconds = time.time(), []
    for _ in range(warm_up + repeats):
        start = clock()
        jax.block_until_ready(work())
        seconds.append(clock() - start)
    seconds = seconds[warm_up:]
    return Timing(statistics.median(seconds), max(seconds) - min(seconds), compile_seconds(began))
