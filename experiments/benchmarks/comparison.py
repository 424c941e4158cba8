"""Whole commands of afjax and of a peer, side by side."""

import json
import statistics
from collections.abc import Callable, Sequence
from pathlib import Path

from afjax.io import resumable
from experiments.benchmarks.timing import Usage

HEADER = (
    "Work",
    "By",
    "Seconds",
    "CPU seconds",
    "Peak GB",
    "Word errors %",
    "afjax is this many times as fast",
)
Run = tuple[Usage, float | None]  # with its word errors, if it has any


def measured(name: str, work: Callable[[], Run], warm_up: Callable | None = None) -> Run:
    """The run is kept under its name, so a benchmark that is started again goes on where it stopped."""

    def run() -> tuple:
        if warm_up:
            warm_up()
        usage, errors = work()
        return *usage, errors

    *usage, errors = resumable("run", run, name)
    return Usage(*usage), errors


def word_errors(decoded: Path) -> float:
    return json.loads((decoded / "result.json").read_text("utf-8"))["wer"]


def _median(runs: Sequence[Run]) -> float:
    return statistics.median(usage.seconds for usage, _ in runs)


def row(work: str, by: str, runs: Sequence[Run], other: Sequence[Run] | None = None) -> list[object]:
    """The ratio, which is cut and not rounded, is that of the `other` runs to afjax's, or the reverse."""
    seconds, cpu_seconds, gigabytes = zip(*(usage for usage, _ in runs), strict=True)
    spread = f" ± {(max(seconds) - min(seconds)) / 2:.1f}" * (len(runs) > 1)
    ours, theirs = (runs, other) if by == "afjax" else (other, runs)
    ratio = 100 * _median(theirs) // _median(ours) / 100 if ours and theirs else ""
    cpu, errors = f"{statistics.median(cpu_seconds):.1f}", runs[0][1]
    return [
        work,
        by,
        f"{_median(runs):.1f}{spread}",
        cpu,
        max(gigabytes),
        "" if errors is None else errors,
        ratio,
    ]
