"""A unit of a phone for every frame: from a transcript, or from a first pass."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from afjax.data.frames import Frames, Table
from afjax.hmm.phones import Phones
from afjax.hmm.tree import Tree, frame_states
from afjax.io.storage.serialisation import saved

UTTERANCES_PER_WALK = 256


@saved("Alignment")
class Alignment(NamedTuple):
    """A unit for every frame of some `Speech`, or -1 throughout an utterance that has none."""

    phones: Phones
    units: Int[np.ndarray, " frames"]

    def states(self, tree: Tree, speech: Any) -> Int[np.ndarray, " frames"]:
        """Each frame's tied state, a few utterances at a time, as the walk takes some 100 bytes a frame."""
        parts = []
        for first in range(0, len(speech), UTTERANCES_PER_WALK):
            edges = speech.offsets[first:][: UTTERANCES_PER_WALK + 1]
            parts.append(frame_states(tree, self.phones, self.units[edges[0] : edges[-1]], edges - edges[0]))
        return np.concatenate(parts)


@saved("FirstPass")
class FirstPass(NamedTuple):
    """An `Alignment` that knows its states with no walk through the tree. A network's has no units."""

    phones: Phones
    units: Int[Table, " frames"]
    tied_states: Int[Table, " frames"]

    def states(self, tree: Tree, speech: Frames) -> Int[Table, " frames"]:
        return self.tied_states


AnyAlignment = Alignment | FirstPass
