"""What a neural detector listens to."""

import dataclasses
from collections.abc import Callable
from typing import Protocol

import numpy as np
from jaxtyping import Float

from afjax.io.trees import saved
from afjax.pipeline.speech import FILTERBANK_BINS, Speech

Reader = Callable[[Float[np.ndarray, "*positions"]], Float[np.ndarray, "*positions dims"]]


class NetworkInput(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def mel_bins(self) -> int:
        """How many leading columns are a mel spectrum, which augmentation may warp."""

    def reader(self, speech: Speech) -> Reader:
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
    """Log-mel energies and pitch. They need no model, so such a detector serves any recogniser."""

    name: str = "neural"
    mel_bins: int = FILTERBANK_BINS

    def reader(self, speech: Speech) -> Reader:
        table = np.concatenate([speech.filterbank, speech.pitch], axis=1)
        return lambda positions: interpolate(table, positions)
