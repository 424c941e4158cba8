"""Kirchhoff's two kinds of acoustic model: tied mixtures, and a state-level combination of them."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from afjax.acoustic.alignment import AnyAlignment
from afjax.acoustic.protocol import AcousticModel
from afjax.data.frames import Frames
from afjax.data.stages import Stage, Strip
from afjax.detectors.kirchhoff.features import MFCC_NAMES, Perceptrons, joint_features
from afjax.gmm.mixtures import HIGHEST
from afjax.gmm.tied import TiedMixtures, codebook_coefficients, tied_log_likelihoods
from afjax.hmm.tree import Tree
from afjax.io.storage.serialisation import saved
from afjax.runtime.pytrees import pytree
from afjax.streams.rules import combine_states

saved("TiedMixtures")(TiedMixtures)


@saved("Observations")
class Observations(NamedTuple):
    """Some columns of the joint features, centred and projected."""

    perceptrons: Perceptrons | None
    columns: Int[np.ndarray, " columns"]
    mean: Float[np.ndarray, " columns"]
    projection: Float[np.ndarray, "columns dims"]


def _tied_scores(parameters: tuple, strip: Strip, joint: Array) -> Array:
    columns, mean, projection, rows, weights = parameters
    projected = jnp.matmul(joint[:, columns] - mean, projection, precision=HIGHEST)
    return tied_log_likelihoods(rows, weights, projected)


@saved("TiedModel")
@pytree()
@dataclasses.dataclass(frozen=True)
class TiedModel(AcousticModel):
    tree: Tree
    observations: Observations
    mixtures: TiedMixtures

    def prepare(self, speech: Frames, first_pass: AnyAlignment | None) -> Stage:
        perceptrons, *projection = self.observations
        parameters = *projection, codebook_coefficients(self.mixtures), self.mixtures.weights
        return Stage(_tied_scores, parameters, (joint_features(speech, perceptrons),))

    def describe(self) -> str:
        (gaussians, dims), columns = self.mixtures.means.shape, self.observations.columns
        acoustic = int(np.sum(columns < len(MFCC_NAMES)))
        return (
            f"{len(self.tree.stay)} states sharing {gaussians} full-covariance Gaussians, {dims} dimensions "
            f"from {acoustic} MFCC and {len(columns) - acoustic} articulatory features"
        )


def _combine(model: "CombinedModel", strip: Strip, *scores: Array) -> Array:
    return combine_states(model.rule, jnp.stack(scores), model.weights)


@saved("CombinedModel")
@pytree("rule")
@dataclasses.dataclass(frozen=True)
class CombinedModel(AcousticModel):
    """Systems that have one tree."""

    systems: tuple[TiedModel, ...]
    rule: str
    weights: Float[np.ndarray, " systems"]

    @property
    def tree(self) -> Tree:  # type: ignore[override]
        return self.systems[0].tree

    def prepare(self, speech: Frames, first_pass: AnyAlignment | None) -> Stage:
        scores = tuple(system.prepare(speech, first_pass) for system in self.systems)
        return Stage(_combine, dataclasses.replace(self, systems=()), scores)

    def describe(self) -> str:
        return f"the {self.rule} of " + " and ".join(f"({system.describe()})" for system in self.systems)
