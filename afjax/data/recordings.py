"""Waveforms with their utterances, and where each one's rows lie in a table of all their frames."""

import dataclasses
import functools
import hashlib
from collections.abc import Sequence

import jax
import numpy as np
from jaxtyping import Float, Int

from afjax.data.stages import FrameSource
from afjax.frontend.spectrum import SAMPLE_RATE, frame_count
from afjax.io.corpus.utterances import Skipped, Utterance


@dataclasses.dataclass(frozen=True, eq=False)
class Recordings:
    """Tables cover all utterances in order, with no gaps; `span` gives one utterance's rows."""

    utterances: Sequence[Utterance]
    waveforms: Sequence[Float[np.ndarray, " samples"]]  # from `prepare_waveform`
    skipped: Sequence[Skipped] = ()
    source_rate: int = SAMPLE_RATE  # the median over the files
    is_spread: bool = dataclasses.field(default=False, kw_only=True)

    def __len__(self) -> int:
        return len(self.utterances)

    @property
    def local_utterances(self) -> range:
        """The utterances of this process."""
        number, count = (jax.process_index(), jax.process_count()) if self.is_spread else (0, 1)
        return range(len(self) * number // count, len(self) * (number + 1) // count)

    @property
    def local_frames(self) -> slice | None:
        """None unless it is spread."""
        return (
            slice(self.offsets[self.local_utterances.start], self.offsets[self.local_utterances.stop])
            if self.is_spread
            else None
        )

    def span(self, index: int) -> slice:
        return slice(self.offsets[index], self.offsets[index + 1])

    def duration(self, index: int) -> float:
        return len(self.waveforms[index]) / SAMPLE_RATE

    @property
    def seconds(self) -> float:
        return sum(map(len, self.waveforms)) / SAMPLE_RATE

    @functools.cached_property
    def lengths(self) -> Int[np.ndarray, " utterances"]:
        return frame_count(np.array([len(waveform) for waveform in self.waveforms]))

    @functools.cached_property
    def offsets(self) -> Int[np.ndarray, " utterances+1"]:
        return np.concatenate([[0], np.cumsum(self.lengths)])

    @functools.cached_property
    def speakers(self) -> Int[np.ndarray, " utterances"]:
        return np.unique([utterance.speaker for utterance in self.utterances], return_inverse=True)[1]

    @property
    def speaker_count(self) -> int:
        return int(self.speakers.max()) + 1

    @functools.cached_property
    def fingerprint(self) -> str:
        digest = hashlib.sha256()
        for utterance, waveform in zip(self.utterances, self.waveforms, strict=True):
            digest.update(repr((utterance.id, utterance.speaker, utterance.words, len(waveform))).encode())
            digest.update(waveform.data)
        return digest.hexdigest()

    def rows(self, source: FrameSource, index: int) -> np.ndarray:
        """An utterance's part of a source that is no stage."""
        return np.asarray(source(index)) if callable(source) else source[self.span(index)]
