"""What a neural detector listens to."""

import dataclasses
from collections.abc import Callable
from typing import Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from afjax.acoustic.adaptation import transformed
from afjax.acoustic.alignment import AnyAlignment
from afjax.acoustic.model import MixtureModel
from afjax.acoustic.protocol import AcousticModel
from afjax.data.frames import FILTERBANK_BINS, Frames, Table
from afjax.data.speech import Speech
from afjax.data.stages import FrameSource, Stage, Strip, side_by_side
from afjax.io.storage.serialisation import saved
from afjax.runtime.pytrees import pytree

ADAPTED_SCALE = 0.8  # brings features of unit variance within a state to about that overall
Reader = Callable[[Float[np.ndarray, "*positions"]], Float[np.ndarray, "*positions dims"]]


class NetworkInput(Protocol):
    """The features that a network hears, a row for each 10 ms."""

    @property
    def name(self) -> str: ...

    @property
    def mel_bins(self) -> int:
        """How many leading columns are a mel spectrum, which augmentation may warp."""

    @property
    def optional(self) -> int:
        """How many trailing columns may be missing, which training then leaves out at random."""

    def frames(self, speech: Frames, first_pass: AnyAlignment | None) -> FrameSource:
        """Normalised float32 features."""

    def reader(self, speech: Speech, first_pass: AnyAlignment | None = None) -> Reader:
        """The same for training, at frame positions that need not be whole numbers."""


def interpolate(table: Float[Table, "rows dims"], positions: Float[Table, "*positions"]) -> Table:
    below = (positions // 1).astype(np.int32)
    first, second = (table.take(rows, axis=0, mode="clip").astype(np.float32) for rows in (below, below + 1))
    return first + (positions - below).astype(np.float32)[..., None] * (second - first)


def table_reader(*tables: Table) -> Reader:
    return lambda positions: np.concatenate([interpolate(table, positions) for table in tables], axis=-1)


def _blank(columns: Array, strip: Strip) -> Array:
    return jnp.tile(columns, (len(strip.after), 1))


@saved("FilterbankInput")
@pytree("name", "mel_bins", "optional")
@dataclasses.dataclass(frozen=True)
class FilterbankInput:
    """Log-mel energies and pitch, which need no model, and stream 0's speaker-adapted features.

    Those are zero without a first pass or without `acoustic`. The network learns to do without them, so
    it also serves `detect` and any other recogniser.
    """

    name: str = "neural"
    mel_bins: int = FILTERBANK_BINS
    optional: int = 0
    acoustic: MixtureModel | None = None

    def _adapted(self, speech: Frames, first_pass: AnyAlignment | None) -> Stage:
        if self.acoustic is None or first_pass is None:
            return Stage(_blank, np.zeros((1, self.optional), np.float32), ())
        transforms = ADAPTED_SCALE * self.acoustic.transforms(speech, first_pass)
        return transformed(self.acoustic.features(speech), transforms)

    def frames(self, speech: Frames, first_pass: AnyAlignment | None) -> Stage:
        return side_by_side(speech.filterbank_source, speech.pitch_source, self._adapted(speech, first_pass))

    def reader(self, speech: Speech, first_pass: AnyAlignment | None = None) -> Reader:
        adapted = self._adapted(speech, first_pass)
        # One blank row serves all frames.
        rest = speech.map(adapted) if adapted.inputs else adapted.parameters
        return table_reader(speech.filterbank, speech.pitch, rest)


@saved("PitchInput")
@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class PitchInput:
    """Pitch alone. A network that learns one language's tones from it can't lean on that one's syllables."""

    name: str = "pitch"
    mel_bins: int = 0
    optional: int = 0

    def frames(self, speech: Frames, first_pass: AnyAlignment | None) -> Stage:
        return side_by_side(speech.pitch_source, speech.pitch_level)

    def reader(self, speech: Speech, first_pass: AnyAlignment | None = None) -> Reader:
        return table_reader(speech.pitch, speech.pitch_level)


def adapts(source: NetworkInput) -> bool:
    """Whether a network that hears it can use a first pass."""
    return getattr(source, "acoustic", None) is not None


def filterbank_input(acoustic: AcousticModel | None) -> FilterbankInput:
    if isinstance(acoustic, MixtureModel) and acoustic.adapts:
        return FilterbankInput(optional=acoustic.projection.shape[1], acoustic=acoustic)
    return FilterbankInput()
