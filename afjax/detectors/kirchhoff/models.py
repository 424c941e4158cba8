"""Kirchhoff's two kinds of acoustic model: tied mixtures, and a state-level combination of them."""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from afjax.acoustic.model import Alignment, Scorer
from afjax.data.speech import Speech
from afjax.detectors.kirchhoff.features import MFCC_NAMES, Perceptrons, joint_features
from afjax.gmm.tied import TiedMixtures, codebook_coefficients, tied_log_likelihoods
from afjax.hmm.tree import Tree
from afjax.io.trees import saved
from afjax.runtime.parallel import compiled
from afjax.runtime.tiles import in_tiles
from afjax.streams.rules import combine_states

saved(TiedMixtures)
_log_likelihoods = compiled(tied_log_likelihoods)


@saved
class Observations(NamedTuple):
    """Some columns of the joint features, centred and projected."""

    perceptrons: Perceptrons | None
    columns: Int[np.ndarray, " columns"]
    mean: Float[np.ndarray, " columns"]
    projection: Float[np.ndarray, "columns dims"]

    def features(self, speech: Speech) -> Float[np.ndarray, "frames dims"]:
        return (joint_features(speech, self.perceptrons)[:, self.columns] - self.mean) @ self.projection


def _scorer(speech: Speech, score_frames: Callable[[np.ndarray], jax.Array]) -> Scorer:
    def scorer(utterance: int, states: np.ndarray | None = None) -> np.ndarray:
        frames = np.arange(speech.offsets[utterance], speech.offsets[utterance + 1])
        scores = in_tiles(score_frames, frames)
        return scores if states is None else scores[:, states]

    return scorer


@saved
@dataclasses.dataclass(frozen=True)
class TiedModel:
    tree: Tree
    observations: Observations
    mixtures: TiedMixtures
    adapts = False

    def frame_scorer(self, speech: Speech) -> Callable[[np.ndarray], Float[jax.Array, "frames states"]]:
        """Scores the frames of `speech` that have the given numbers."""
        features = self.observations.features(speech)
        rows, weights = codebook_coefficients(self.mixtures), jnp.asarray(self.mixtures.weights)
        return lambda frames: _log_likelihoods(rows, weights, features[frames])

    def scorer(self, speech: Speech, first_pass: Alignment | None = None) -> Scorer:
        return _scorer(speech, self.frame_scorer(speech))

    def describe(self) -> str:
        (gaussians, dims), columns = self.mixtures.means.shape, self.observations.columns
        acoustic = int(np.sum(columns < len(MFCC_NAMES)))
        return (
            f"{len(self.tree.stay)} states sharing {gaussians} full-covariance Gaussians, {dims} dimensions "
            f"from {acoustic} MFCC and {len(columns) - acoustic} articulatory features"
        )


@functools.partial(compiled, static_argnums=0)
def _combine(rule: str, scores: list[jax.Array], weights: jax.Array) -> jax.Array:
    return combine_states(rule, jnp.stack(scores), weights)


@saved
@dataclasses.dataclass(frozen=True)
class CombinedModel:
    """Systems that have one tree."""

    systems: tuple[TiedModel, ...]
    rule: str
    weights: Float[np.ndarray, " systems"]
    adapts = False

    @property
    def tree(self) -> Tree:
        return self.systems[0].tree

    def scorer(self, speech: Speech, first_pass: Alignment | None = None) -> Scorer:
        parts = [system.frame_scorer(speech) for system in self.systems]
        return _scorer(
            speech, lambda frames: _combine(self.rule, [part(frames) for part in parts], self.weights)
        )

    def describe(self) -> str:
        return f"the {self.rule} of " + " and ".join(f"({system.describe()})" for system in self.systems)
