"""What a report shows, as plain values."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

Interval = Sequence[Any]  # start, end and text
Curves = dict[str, dict[str, dict[float, float]]]  # values by metric, network and step


class Table(NamedTuple):
    title: str
    note: str
    header: tuple[str, ...]
    rows: Sequence[tuple[object, ...]]


class Example(NamedTuple):
    name: str
    texts: dict[str, str]  # the transcript and what each system heard
    waveform: Float[np.ndarray, " samples"]  # at 16 kHz
    spectrogram: Float[np.ndarray, "frames bins"]
    words: Sequence[Interval]
    phones: Sequence[Interval]
    features: dict[str, Float[np.ndarray, " frames"]]


class Content(NamedTuple):
    title: str
    summary: str
    tables: list[Table]
    curve: Float[np.ndarray, " steps"] | None  # expected word errors while the weights were learned
    examples: list[Example]
    training: Curves
