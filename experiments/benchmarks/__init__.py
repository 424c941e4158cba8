"""The parts of `experiments.benchmark`. Each has a `HEADER`, and a `run` that returns the rows under it."""

import os
import sys
from pathlib import Path
from typing import NamedTuple

CORES = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class Setting(NamedTuple):
    corpora: Path
    out: Path
    targets: list[str]
    repeats: int
    kaldi_scripts: Path | None
    encoders: list[str]
    beams: list[float]
    commands: list[str]

    @property
    def cache(self) -> Path:
        """For the commands that are timed warm."""
        return self.out.resolve() / "cache"
