"""Holds every stream to what the `Stream` protocol promises. Indexing would hide most breaches."""

import dataclasses
from typing import Any

import jax
import numpy as np
from jaxtyping import Int

from afjax.acoustic.protocol import AcousticModel
from afjax.errors import InputError
from afjax.hmm.tree import Labels


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Contract:
    """The shape that one frame of a stream's scores must have. The last axis may be longer."""

    stream: str
    shape: tuple[int, ...]

    def require_shape(self, scores: Any, frames: int) -> None:
        given, needed = np.shape(scores), (int(frames), *self.shape)
        if given[:-1] != needed[:-1] or given[-1] < needed[-1]:
            cause = f"the stream {self.stream} gives scores of the shape {given}, where {needed} is needed"
            raise InputError(cause, remedy="They are [frames, streams, values], for each of its `values`.")


def checked_values(stream: Any, labels: Labels) -> tuple[Int[np.ndarray, "labels streams"], Contract]:
    """A stream's table of values, and what that asks of its scores."""
    if isinstance(stream.names, str) or not stream.names:
        kind = type(stream).__name__
        raise InputError(f"the `names` of a {kind} must be a tuple, with one for each stream")
    values, name = np.asarray(stream.values(labels)), stream.names[0]
    if values.shape != (needed := (len(labels.state), len(stream.names))):
        cause = f"the stream {name} gives values of the shape {values.shape}, where {needed} is needed"
        raise InputError(cause, remedy="They are [labels, streams], with a stream for each of its `names`.")
    if values.min() < 0 or (values % 1 != 0).any():
        raise InputError(f"the values of the stream {name} must be whole numbers from 0")
    streams = () if isinstance(stream, AcousticModel) else (len(stream.names),)
    return values.astype(np.int32), Contract(name, (*streams, int(values.max()) + 1))


def require_numbers(scores: np.ndarray, contract: Contract | None = None) -> None:
    """Refuses NaN in scores below each frame's best, or in their sums. One NaN or +inf spoils its frame."""
    if np.isnan(scores[..., 0] if scores.ndim > 1 else scores).any():
        who = f"the stream {contract.stream}" if contract else "one of the model's streams"
        remedy = "A frame needs a finite best score. If it is a network, its training may have diverged."
        raise InputError(f"{who} gives scores that are NaN or infinite", remedy=remedy)
