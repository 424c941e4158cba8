"""Stream 0 as diagonal mixtures."""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from afjax.acoustic.adaptation import Transforms, apply_transforms, speaker_transforms, transformed
from afjax.acoustic.alignment import AnyAlignment
from afjax.acoustic.fitting import Blocks, group_frames, make_blocks
from afjax.acoustic.protocol import AcousticModel, Scorer
from afjax.acoustic.vtln import find_warps
from afjax.data.frames import Frames, Table
from afjax.data.speech import Speech
from afjax.data.stages import FrameSource, Stage, Strip
from afjax.gmm.mixtures import (
    Mixtures,
    SortedMixtures,
    coefficients,
    count_gaussians,
    score_chosen,
    score_coefficients,
    score_sorted,
    sort_mixtures,
)
from afjax.hmm.phones import Phones
from afjax.hmm.tree import Tree
from afjax.io.storage.serialisation import saved
from afjax.runtime.parallel import compiled, on_each_device
from afjax.runtime.pytrees import pytree
from afjax.runtime.tiles import in_parts, padded, tiles

GROUPS, GROUP = 8, 32  # of a transcript's states, in one call
TILES, TILE_FRAMES = 4, 128  # of its frames
ADAPTATION_STEPS = 2

saved("Mixtures")(Mixtures)
saved("Phones")(pytree("names", "ipa")(Phones))
saved("Tree")(pytree("phones")(Tree))


def _score_all(mixtures: tuple[Array, SortedMixtures], strip: Strip, features: Array) -> Array:
    return jnp.hstack([score_coefficients(mixtures[0], features), score_sorted(mixtures[1], features)])


def _score_some(stride: int, mixtures: tuple[Array, SortedMixtures], strip: Strip, features: Array) -> Array:
    """Scores the middle frame of each stride for all of it. No stride reaches into the next utterance."""
    middles = jnp.minimum(jnp.arange(0, len(features), stride) + stride // 2, strip.bounds[1][::stride])
    return jnp.repeat(_score_all(mixtures, strip, features[middles]), stride, axis=0)


@functools.cache
def _scoring(stride: int) -> Callable:
    return _score_all if stride == 1 else functools.partial(_score_some, stride)


@saved("Banks")
class StateMixtures(NamedTuple):
    """A mixture for each tied state. Pauses are few and varied, so theirs are larger, and are held apart."""

    pauses: Mixtures
    phones: Mixtures


def state_blocks(
    tree: Tree, states: Int[np.ndarray, " frames"], local: slice | None = None
) -> tuple[Blocks, Blocks]:
    """The frames of the pauses' states, and of the phones', in blocks for EM."""
    members = group_frames(states, len(tree.stay))
    return make_blocks(members[: tree.pause_states], local), make_blocks(members[tree.pause_states :], local)


def state_scores(mixtures: StateMixtures, features: FrameSource, stride: int = 1) -> Stage:
    parameters = coefficients(mixtures.pauses), sort_mixtures(mixtures.phones)
    return Stage(_scoring(stride), parameters, (features,))


@compiled
def _score_transcript(mixtures: tuple[Array, Array], chosen: Array, features: Array, counts: Array) -> Array:
    """Every pause's state, and then the chosen ones of the phones."""
    pauses = score_chosen(mixtures[0], jnp.arange(len(mixtures[0]))[None], features, 1, counts[1])
    return jnp.hstack([pauses, score_chosen(mixtures[1], chosen, features, *counts)])


def state_scorer(
    speech: Speech, mixtures: StateMixtures, features: np.ndarray, transforms: Transforms | None = None
) -> Scorer:
    """Scores only the states of an utterance's transcript, for alignment, and so shares no strips."""
    rows, pauses = on_each_device(tuple(map(coefficients, mixtures))), len(mixtures.pauses.means)
    features = apply_transforms(speech, features, transforms)
    every_state = functools.cache(lambda: speech.reader(state_scores(mixtures, features)))
    jacobians = np.zeros(speech.speaker_count, np.float32)
    if transforms is not None:
        jacobians = np.linalg.slogdet(transforms[:, :, :-1])[1]

    def score_part(frames: np.ndarray, states: np.ndarray) -> np.ndarray:
        is_pause = states < pauses
        groups, frame_tiles = tiles(states[~is_pause] - pauses, GROUP), tiles(frames, TILE_FRAMES)
        counts = np.array([len(groups), len(frame_tiles)])
        scores = _score_transcript(rows(), padded(groups, GROUPS), padded(frame_tiles, TILES), counts)
        columns = np.append(states[is_pause], pauses + np.arange(np.sum(~is_pause)))
        return np.asarray(scores)[: len(frames)].take(columns, axis=1)

    def scorer(utterance: int, states: np.ndarray | None = None) -> np.ndarray:
        frames, jacobian = features[speech.span(utterance)], jacobians[speech.speakers[utterance]]
        if states is None:
            return every_state()(utterance) + jacobian
        stretches, sets = in_parts(frames, TILES * TILE_FRAMES), in_parts(states, GROUPS * GROUP)
        return np.block([[score_part(stretch, some) for some in sets] for stretch in stretches]) + jacobian

    return scorer


def model_cepstra(speech: Frames, warp_model: Mixtures | None) -> Float[Table, "frames 13"]:
    """The cepstra under each speaker's likeliest warp."""
    if warp_model is None:
        return speech.cepstra
    return speech.cached(warp_model, lambda: speech.warped_cepstra(find_warps(speech, warp_model)))


@saved("MixtureModel")
@pytree("first_stride", "stride")
@dataclasses.dataclass(frozen=True)
class MixtureModel(AcousticModel):
    """Stream 0 as diagonal Gaussian mixtures on projected MFCCs, with VTLN and fMLLR if it was so trained."""

    tree: Tree
    warp_model: Mixtures | None
    projection: Float[np.ndarray, "spliced dims"]  # deltas, or LDA and MLLT
    mixtures: StateMixtures
    adapted_mixtures: StateMixtures | None = None  # for features after each speaker's transform
    first_stride: int = 1  # a pass before adaptation scores one frame in this many; it must divide a block
    stride: int = 1  # the same for any other pass

    @property
    def adapts(self) -> bool:
        return self.adapted_mixtures is not None

    def features(self, speech: Frames) -> Float[Table, "frames dims"]:
        cepstra, projection = model_cepstra(speech, self.warp_model), self.projection
        return speech.cached((MixtureModel, cepstra), lambda: speech.project(cepstra, projection), projection)

    def transforms(self, speech: Frames, first_pass: AnyAlignment) -> Transforms:
        def estimate() -> Transforms:
            assert self.adapted_mixtures is not None
            pauses, phones = self.adapted_mixtures
            states = first_pass.states(self.tree, speech) - len(pauses.means)
            return speaker_transforms(speech, self.features(speech), phones, states, steps=ADAPTATION_STEPS)

        return speech.cached(self, estimate, first_pass)

    def _adapted(self, speech: Frames, heard: AnyAlignment | None) -> tuple[StateMixtures, Transforms | None]:
        if heard is None or self.adapted_mixtures is None:
            return self.mixtures, None
        return self.adapted_mixtures, self.transforms(speech, heard)

    def prepare(self, speech: Frames, first_pass: AnyAlignment | None) -> Stage:
        mixtures, transforms = self._adapted(speech, first_pass)
        stride = self.first_stride if self.adapts and first_pass is None else self.stride
        return state_scores(mixtures, transformed(self.features(speech), transforms), stride)

    def scorer(self, speech: Speech, first_pass: AnyAlignment | None = None) -> Scorer:
        mixtures, transforms = self._adapted(speech, first_pass)
        return state_scorer(speech, mixtures, self.features(speech), transforms)

    def coarse(self, stride: int) -> "MixtureModel":
        return dataclasses.replace(self, stride=stride)

    def describe(self) -> str:
        gaussians = sum(map(count_gaussians, self.adapted_mixtures or self.mixtures))
        extras = ["VTLN"] * (self.warp_model is not None) + ["fMLLR"] * self.adapts
        sizes = f"{len(self.tree.stay)} states, {gaussians} Gaussians, {self.projection.shape[1]} dimensions"
        return ", ".join([sizes, *extras])
