"""What decoding asks of every part of a model, and of stream 0."""

import abc
from typing import Protocol

import numpy as np
from jaxtyping import Float, Int

from afjax.acoustic.alignment import Alignment, AnyAlignment
from afjax.data.frames import Frames
from afjax.data.speech import Speech
from afjax.data.stages import FrameSource
from afjax.hmm.phones import Phones
from afjax.hmm.tree import Labels, Tree


class Scorer(Protocol):
    def __call__(
        self, utterance: int, states: Int[np.ndarray, " chosen"] | None = None
    ) -> Float[np.ndarray, "frames states"]:
        """Log-likelihoods of all states, or of those given in ascending order."""


class FrameModel(abc.ABC):
    """A pytree that scores frames. It is pure, so it serves `recognise` and the commands alike."""

    @property
    def adapts(self) -> bool:
        """Whether it needs a first pass. The recogniser makes one only if some stream does."""
        return False

    @abc.abstractmethod
    def prepare(self, speech: Frames, first_pass: AnyAlignment | None) -> FrameSource:
        """Adapts to the speakers, and gives the stage that computes the log-likelihoods."""


class AcousticModel(FrameModel):
    """Stream 0: a stream whose values are the states of its own `tree`. Its scores are [frames, states]."""

    tree: Tree
    names = ("stream 0",)
    composes = False  # whether it can score any IPA segment, so that no phone needs a stand-in

    def values(self, labels: Labels) -> Int[np.ndarray, "labels 1"]:
        return labels.state[:, None]

    def for_phones(self, phones: Phones) -> "AcousticModel":
        """The model whose tree a language's phones refer to."""
        return self

    def adapted_to(self, speech: Speech, alignment: Alignment) -> "AcousticModel":
        """The model after it has learned from all of this speech together, beyond what `prepare` does."""
        return self

    def coarse(self, stride: int) -> "AcousticModel":
        """A cheaper model, which need score only one frame in `stride`."""
        return self

    def describe(self) -> str:
        """Its kind and sizes, for `afjax info`."""
        return f"{len(self.tree.stay)} states"

    def scorer(self, speech: Speech, first_pass: AnyAlignment | None = None) -> Scorer:
        read = speech.reader(self.prepare(speech, first_pass))
        return lambda utterance, states=None: read(utterance)[:, slice(None) if states is None else states]
