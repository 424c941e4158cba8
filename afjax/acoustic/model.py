"""Stream 0: what the aligner and the search need of an acoustic model, and the model of diagonal mixtures."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import jax
import numpy as np
from jaxtyping import Float, Int

from afjax.acoustic.adaptation import Transforms, apply_transforms, speaker_transforms
from afjax.acoustic.fitting import Blocks, group_frames, make_blocks
from afjax.acoustic.vtln import find_warps
from afjax.data.speech import Speech
from afjax.gmm.mixtures import (
    Mixtures,
    SortedMixtures,
    coefficients,
    count_gaussians,
    score_coefficients,
    score_sorted,
    sort_mixtures,
)
from afjax.hmm.phones import Phones
from afjax.hmm.tree import Tree, frame_states
from afjax.io.trees import saved
from afjax.runtime.parallel import compiled, on_each_device
from afjax.runtime.tiles import in_tiles, padded

STATES_PER_CALL = 48
FRAMES_PER_CALL = 128
ADAPTATION_STEPS = 2
UTTERANCES_PER_WALK = 256

saved(Mixtures, Phones, Tree)
_score_rows = compiled(score_coefficients)


@compiled
def _score_all(pauses: jax.Array, phones: SortedMixtures, frames: jax.Array) -> jax.Array:
    return jax.numpy.hstack([score_coefficients(pauses, frames), score_sorted(phones, frames)])


@saved
class Alignment(NamedTuple):
    """A unit for every frame of some `Speech`, or -1 throughout an utterance that has none."""

    phones: Phones
    units: Int[np.ndarray, " frames"]

    def states(self, tree: Tree, speech: Speech) -> Int[np.ndarray, " frames"]:
        """Found for a few utterances at a time, since the walk takes some 100 bytes a frame."""
        groups = (
            speech.offsets[first:][: UTTERANCES_PER_WALK + 1]
            for first in range(0, len(speech), UTTERANCES_PER_WALK)
        )
        return np.concatenate(
            [frame_states(tree, self.phones, self.units[own[0] : own[-1]], own - own[0]) for own in groups]
        )


class Scorer(Protocol):
    def __call__(
        self, utterance: int, states: Int[np.ndarray, " chosen"] | None = None
    ) -> Float[np.ndarray, "frames states"]:
        """Log-likelihoods of all states, or of those given in ascending order."""


class AcousticModel(Protocol):
    @property
    def tree(self) -> Tree: ...

    @property
    def adapts(self) -> bool:
        """Whether a first pass improves the scores."""

    def scorer(self, speech: Speech, first_pass: Alignment | None = None) -> Scorer: ...

    def describe(self) -> str: ...


@saved
class Banks(NamedTuple):
    """The states' mixtures. Pauses are few and varied, so they have larger ones."""

    pauses: Mixtures
    phones: Mixtures


def state_blocks(tree: Tree, states: Int[np.ndarray, " frames"]) -> tuple[Blocks, Blocks]:
    """The frames of each bank."""
    members = group_frames(states, len(tree.stay))
    return make_blocks(members[: tree.pause_states]), make_blocks(members[tree.pause_states :])


def bank_scorer(
    speech: Speech, banks: Sequence[Mixtures], features: np.ndarray, transforms: Transforms | None = None
) -> Scorer:
    pauses, phones = (np.asarray(coefficients(bank)) for bank in banks)
    every_phone = functools.cache(lambda: on_each_device(sort_mixtures(banks[1])))
    features = apply_transforms(speech, features, transforms)
    jacobians = None if transforms is None else np.linalg.slogdet(transforms[:, :, :-1])[1]

    def score_chosen(frames: np.ndarray, states: np.ndarray) -> np.ndarray:
        wanted = states[states >= len(pauses)] - len(pauses)
        calls = padded(wanted, -(-len(wanted) // STATES_PER_CALL) * STATES_PER_CALL)
        groups = [pauses, *phones[calls.reshape(-1, STATES_PER_CALL)]]
        parts = [
            in_tiles(functools.partial(_score_rows, rows), frames, (FRAMES_PER_CALL,)) for rows in groups
        ]
        parts[0] = parts[0][:, states[states < len(pauses)]]
        return np.concatenate(parts, axis=1)[:, : len(states)]

    def scorer(utterance: int, states: np.ndarray | None = None) -> np.ndarray:
        frames = features[speech.span(utterance)]
        if states is None:
            scores = in_tiles(
                functools.partial(_score_all, pauses, every_phone()()), frames, (FRAMES_PER_CALL,)
            )
        else:
            scores = score_chosen(frames, states)
        return scores if jacobians is None else scores + jacobians[speech.speakers[utterance]]

    return scorer


def model_cepstra(speech: Speech, warp_model: Mixtures | None) -> Float[np.ndarray, "frames 13"]:
    """The cepstra under each speaker's likeliest warp."""
    if warp_model is None:
        return speech.cepstra
    return speech.derived(warp_model, lambda: speech.warped_cepstra(find_warps(speech, warp_model)))


@saved
@dataclasses.dataclass(frozen=True)
class MixtureModel:
    tree: Tree
    warp_model: Mixtures | None
    projection: Float[np.ndarray, "spliced dims"]  # deltas, or LDA and MLLT
    banks: Banks
    adapted_banks: Banks | None = None  # for features after each speaker's transform

    @property
    def adapts(self) -> bool:
        return self.adapted_banks is not None

    def features(self, speech: Speech) -> Float[np.ndarray, "frames dims"]:
        return speech.project(model_cepstra(speech, self.warp_model), self.projection)

    def transforms(self, speech: Speech, first_pass: Alignment) -> Transforms:
        def estimate() -> Transforms | None:
            assert self.adapted_banks is not None
            features, phones, transforms = self.features(speech), self.adapted_banks.phones, None
            _, blocks = state_blocks(self.tree, first_pass.states(self.tree, speech))
            for _ in range(ADAPTATION_STEPS):
                transforms = speaker_transforms(speech, features, phones, [blocks], transforms)
            return transforms

        return speech.derived(self, estimate, first_pass)

    def scorer(self, speech: Speech, first_pass: Alignment | None = None) -> Scorer:
        if first_pass is None or self.adapted_banks is None:
            return bank_scorer(speech, self.banks, self.features(speech))
        return bank_scorer(
            speech, self.adapted_banks, self.features(speech), self.transforms(speech, first_pass)
        )

    def describe(self) -> str:
        gaussians = sum(map(count_gaussians, self.adapted_banks or self.banks))
        extras = ["VTLN"] * (self.warp_model is not None) + ["fMLLR"] * self.adapts
        sizes = f"{len(self.tree.stay)} states, {gaussians} Gaussians, {self.projection.shape[1]} dimensions"
        return ", ".join([sizes, *extras])
