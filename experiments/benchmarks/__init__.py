"""The parts of `experiments.benchmark`. Each has a `HEADER`, and a `run` that returns the rows under it."""

from pathlib import Path
from typing import NamedTuple


class Setting(NamedTuple):
    corpora: Path
    out: Path
    targets: list[str]
    repeats: int
