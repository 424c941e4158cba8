"""Aligned words and phones, which know where they come from."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from afjax.data.speech import FRAME_SECONDS
from afjax.io.corpus.utterances import Utterance
from afjax.io.formats.tiers import Interval


@dataclasses.dataclass(frozen=True)
class _Segment(Sequence):
    start: float
    end: float
    text: str

    def __getitem__(self, index: Any) -> Any:
        return (self.start, self.end, self.text)[index]

    def __len__(self) -> int:
        return 3


@dataclasses.dataclass(frozen=True)
class Word(_Segment):
    """An aligned word, which unpacks as `start, end, text`. Its utterance starts `offset` seconds in."""

    utterance: str
    speaker: str
    recording: str
    offset: float


@dataclasses.dataclass(frozen=True)
class Phone(_Segment):
    """An aligned phone of a `word`, which unpacks as `start, end, text`."""

    word: Word = dataclasses.field(repr=False)


def source_of(utterance: Utterance) -> dict[str, Any]:
    """The fields by which a word knows its utterance."""
    ids = {"utterance": utterance.id, "speaker": utterance.speaker, "recording": utterance.recording}
    return ids | {"offset": max(utterance.start, 0.0)}


def intervals(
    spans: Int[np.ndarray, "spans 2"],
    texts: Sequence[str],
    frames: int,
    duration: float,
    shifts: Float[np.ndarray, " frames"] | None = None,
) -> list[Interval]:
    """Spans of frames in seconds, moved by any `shifts`. The last of the `frames` ends at the `duration`."""
    moved = spans if shifts is None else spans + shifts.take(spans, mode="clip")
    times = np.where(spans == frames, duration, np.round(moved * FRAME_SECONDS, 3)).tolist()
    return [(start, end, text) for (start, end), text in zip(times, texts, strict=True)]
