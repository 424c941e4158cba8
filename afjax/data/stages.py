"""Stages: pure functions of a strip, in which utterances lie end to end with a gap after each.

One shape of strip serves utterances of all lengths, so a stage is compiled once and pads little. A network
that hears further than the gap needs `Frames.map_utterances`.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from afjax.runtime.tiles import power_of_two

BLOCK = 24  # frames; utterances begin at a block, which every stride of a network divides
GAP = 12  # frames; no layer of the time-delay network reaches across it


def room_for(frames: Any) -> Any:
    return -(-(frames + GAP) // BLOCK) * BLOCK


def padded_length(frames: Any) -> int:
    """The size of an utterance's row in a padded batch. There are few, and each is its own alone."""
    return power_of_two(-(-frames // (4 * BLOCK))) * 4 * BLOCK


class Strip(NamedTuple):
    """The layout of a strip: how many frames of its utterance come before and after each frame.

    In a gap they are 0 and -1.
    """

    before: Int[Array, "*lanes frames"]
    after: Int[Array, "*lanes frames"]

    @property
    def real(self) -> Bool[Array, "*lanes frames"]:
        return self.after >= 0

    @property
    def bounds(self) -> tuple[Int[Array, " frames"], Int[Array, " frames"]]:
        """The first and the last frame of each frame's utterance."""
        frames = jnp.arange(len(self.before))
        return frames - self.before, frames + jnp.maximum(self.after, 0)


def lay_out(position: Any, length: Any) -> Strip:
    """From each frame's distance to the start of its utterance, and that utterance's length."""
    real = position < length
    return Strip(position * real, (length - position) * real - 1)


def in_blocks(values: Array) -> Array:
    return values.reshape(-1, BLOCK, *values.shape[1:])


class BySpeaker(NamedTuple):
    """An input with a row for each speaker. A stage gets the row of each block of frames."""

    rows: Any


@dataclasses.dataclass(frozen=True, eq=False)
class Stage:
    """Per-frame values that are not computed yet: `function(parameters, strip, *inputs)`.

    Each input is a `FrameSource` or a `BySpeaker`. With `lanes`, the function takes several strips at once,
    on a new first axis; this many, where it is for us to choose.
    """

    function: Callable[..., Any]
    parameters: Any
    inputs: tuple[Any, ...]
    lanes: int = 0


# A table with a row for each frame, a stage, or a function on the host from an utterance's index to its rows.
FrameSource = Any


def _side_by_side(_: None, strip: Strip, *tables: Array) -> Array:
    return jnp.hstack(tables)


def side_by_side(*sources: FrameSource) -> Stage:
    return Stage(_side_by_side, None, sources)
