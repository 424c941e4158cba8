"""What a neural detector listens to."""

import dataclasses
from collections.abc import Callable
from typing import Protocol

import numpy as np
from jaxtyping import Float

from afjax.acoustic.adaptation import apply_transforms
from afjax.acoustic.model import AcousticModel, Alignment, MixtureModel
from afjax.data.speech import FILTERBANK_BINS, Speech
from afjax.io.trees import saved

ADAPTED_SCALE = 0.8  # brings features of unit variance within a state to about that overall
Reader = Callable[[Float[np.ndarray, "*positions"]], Float[np.ndarray, "*positions dims"]]


class NetworkInput(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def mel_bins(self) -> int:
        """How many leading columns are a mel spectrum, which augmentation may warp."""

    @property
    def optional(self) -> int:
        """How many trailing columns may be missing, which training then leaves out at random."""

    def reader(self, speech: Speech, first_pass: Alignment | None = None) -> Reader:
        """Gives normalised float32 features at frame positions, which need not be whole numbers."""


def interpolate(
    table: Float[np.ndarray, "rows dims"], positions: Float[np.ndarray, "*positions"]
) -> np.ndarray:
    below = np.floor(positions).astype(np.int64)
    first, second = (
        table.take(rows, axis=0, mode="clip").astype(np.float32, copy=False) for rows in (below, below + 1)
    )
    return first + (positions - below).astype(np.float32)[..., None] * (second - first)


@saved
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

    def reader(self, speech: Speech, first_pass: Alignment | None = None) -> Reader:
        tables = [speech.filterbank, speech.pitch]
        if self.acoustic is None or first_pass is None:
            tables.append(np.zeros((1, self.optional), np.float32))
        else:
            transforms = ADAPTED_SCALE * self.acoustic.transforms(speech, first_pass)
            tables.append(apply_transforms(speech, self.acoustic.features(speech), transforms))
        return lambda positions: np.concatenate([interpolate(table, positions) for table in tables], axis=-1)


def filterbank_input(acoustic: AcousticModel | None) -> FilterbankInput:
    if isinstance(acoustic, MixtureModel) and acoustic.adapts:
        return FilterbankInput(optional=acoustic.projection.shape[1], acoustic=acoustic)
    return FilterbankInput()
