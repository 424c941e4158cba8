"""Speech with a phone for every frame: what detectors learn from and are judged on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from afjax.acoustic.alignment import Alignment
from afjax.data.speech import Speech
from afjax.detectors.protocol import Features
from afjax.hmm.phones import PAUSES, unit_phone
from afjax.hmm.tree import MIDDLE, Tree

MIN_FRAMES = 20  # middle frames with a feature, and without it, for a language to have its detector


class Examples(NamedTuple):
    """Speech with a phone and a third of it for every frame; -1 where it is not aligned."""

    name: str
    speech: Speech
    ipa: tuple[str, ...]
    phone: Int[np.ndarray, " frames"]
    part: Int[np.ndarray, " frames"]
    state: Int[np.ndarray, " frames"] | None  # in the recogniser's own tree, if this speech trained it
    alignment: Alignment | None = None  # to which that recogniser can then adapt
    weights: Float[np.ndarray, " frames"] | None = None  # in the loss, where the labels are a machine's

    @property
    def spoken(self) -> Bool[np.ndarray, " frames"]:
        """Frames of phones whose features are known."""
        return np.array([bool(ipa) for ipa in self.ipa] + [False])[self.phone]

    @property
    def middle(self) -> Bool[np.ndarray, " frames"]:
        return self.spoken & (self.part == MIDDLE)

    def without(self, frames: Bool[np.ndarray, " frames"]) -> "Examples":
        """A target's examples, of which these frames teach nothing."""
        phone, part, state = (np.where(frames, -1, each) for each in (self.phone, self.part, self.state))  # type: ignore[arg-type]
        return self._replace(phone=phone, part=part, state=state)

    def counts(
        self, frames: Bool[np.ndarray, " frames"], features: Features
    ) -> Int[np.ndarray, "features 2"]:
        """How many of these frames lack each feature, and how many have it."""
        table, by_phone = features.table(self.ipa), np.bincount(self.phone[frames], minlength=len(self.ipa))
        return np.stack([by_phone @ ~table, by_phone @ table], axis=1)

    @property
    def fingerprint(self) -> tuple:
        return self.name, self.speech.fingerprint, self.ipa, self.phone, self.part, self.state, self.weights


def frame_examples(
    name: str, speech: Speech, tree: Tree, alignment: Alignment, is_target: bool = False
) -> Examples:
    """Labels each frame of `speech` by an `alignment` under a `tree`, for the language `name`.

    Speech that `is_target` is the recogniser's own, and keeps its tied states too.
    """
    states = alignment.states(tree, speech)
    phone = np.where(states < 0, -1, unit_phone(alignment.units))
    part = np.where(states < 0, -1, tree.state_part[states])
    ipa = ("",) * PAUSES + alignment.phones.ipa[PAUSES:]
    examples = Examples(name, speech, ipa, phone, part, None)
    return examples._replace(state=states, alignment=alignment) if is_target else examples


def learnable(pool: Sequence[Examples], features: Features) -> Bool[np.ndarray, " features"]:
    return (
        np.sum([source.counts(source.middle, features) for source in pool], axis=0).min(axis=1) >= MIN_FRAMES
    )


def pool_name(pool: Sequence[Examples]) -> str:
    return "+".join(dict.fromkeys(source.name for source in pool))
