"""Stream 0 as networks whose phones are composed from features, so that any IPA segment has a score."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from afjax.acoustic.alignment import Alignment, AnyAlignment
from afjax.acoustic.boundaries import EDGE_WEIGHTS, EdgeWeights
from afjax.acoustic.protocol import AcousticModel
from afjax.data.frames import Frames, Table
from afjax.data.speech import Speech
from afjax.data.stages import Stage, Strip
from afjax.detectors.neural import TrainedNetwork
from afjax.frontend.context import delta_matrix
from afjax.gmm.mixtures import HIGHEST
from afjax.hmm.phones import PAUSE_NAMES, PAUSES, SILENCE, Phones
from afjax.hmm.tree import Tree, monophone_tree
from afjax.io.storage.serialisation import saved
from afjax.phonetics.composition import THIRDS, composition
from afjax.phonetics.segments import acoustic_identity
from afjax.runtime.pytrees import pytree
from afjax.streams.composed import compose

SHARPNESS = 3.0  # brings the logits to the range of mixtures' scores, which beams and weights expect
ADAPTATION_FRAMES, MOST_FRAMES = 1000, 200_000  # of speech
GAUSSIAN_WEIGHT, PRIOR_FRAMES, RIDGE = 0.3, 10, 0.05


@saved("ComposedNetwork")
@pytree("features", "heard", "edges")
@dataclasses.dataclass(frozen=True)
class ComposedNetwork:
    """A trained network, and the vectors of which it composes an output layer for any phones."""

    network: TrainedNetwork
    vectors: dict[str, Any]  # for `compose`
    features: tuple[str, ...]
    heard: tuple[str, ...]  # the sounds that have a part of their own
    edges: EdgeWeights = EDGE_WEIGHTS  # by which its boundaries are refined

    def hearing(self, source: Any) -> "ComposedNetwork":
        """With another input; with None, it can be saved without an encoder's gigabytes."""
        return dataclasses.replace(self, network=dataclasses.replace(self.network, input=source))

    def layer(self, sounds: Sequence[str]) -> Float[np.ndarray, "1+3*sounds bottleneck+1"]:
        own = np.equal.outer(np.array(sounds, str), self.heard).astype(np.float32)
        return compose(self.vectors, composition(sounds, self.features), own, np)  # type: ignore[return-value]


def _scores(layer: Array, strip: Strip, *embedded: Array) -> Float[Array, "frames states"]:
    """Spoken noise is the mean likelihood of all phones."""
    logits = jnp.matmul(jnp.hstack(embedded), layer[:, :-1].T, precision=HIGHEST) + layer[:, -1]
    noise = jax.nn.logsumexp(logits[:, 1:], axis=1) - np.log(len(layer) - 1)
    pauses = jnp.stack([logits[:, 0], noise], axis=1).repeat(THIRDS, axis=1)
    return SHARPNESS * jnp.hstack([pauses, logits[:, 1:]])


def _cepstra(speech: Frames) -> Float[Table, "frames 39"]:
    return speech.cached(_cepstra, lambda: speech.project(speech.cepstra, delta_matrix(13)))


def linear_gaussians(
    features: Float[np.ndarray, "frames dims"], classes: Int[np.ndarray, " frames"], count: int
) -> Float[np.ndarray, "count dims+1"]:
    """Log-likelihood ratios of Gaussians with one covariance. A rare class stays near the mean of all."""
    chosen = np.flatnonzero(classes >= 0)
    chosen = chosen[:: -(-len(chosen) // MOST_FRAMES)]
    features, classes = features[chosen].astype(float), classes[chosen]
    centre = features.mean(axis=0)
    sums, counts = np.zeros((count, len(centre))), np.bincount(classes, minlength=count)[:, None]
    np.add.at(sums, classes, features - centre)
    within = np.cov(features - (sums / counts.clip(1))[classes], rowvar=False)
    within += RIDGE * (np.trace(within) / len(within) + 1e-6) * np.eye(len(within))
    means = sums / (counts + PRIOR_FRAMES)
    kernel = np.linalg.solve(within, means.T).T
    return np.column_stack([kernel, -np.sum(kernel * (centre + means / 2), axis=1)])


@saved("ComposedModel")
@pytree("is_adapted")
@dataclasses.dataclass(frozen=True)
class ComposedModel(AcousticModel):
    """The mean logits of its `parts`, for the sounds of its `tree`."""

    parts: tuple[ComposedNetwork, ...]
    tree: Tree
    layer: Float[np.ndarray, "1+3*sounds inputs+1"]
    is_adapted: bool = False  # the layer then reads cepstra too

    composes = True

    @classmethod
    def of(cls, parts: Sequence[ComposedNetwork], sounds: Sequence[str]) -> "ComposedModel":
        layers = [part.layer(sounds) / len(parts) for part in parts]
        layer = np.column_stack([*(each[:, :-1] for each in layers), sum(each[:, -1] for each in layers)])
        return cls(tuple(parts), monophone_tree((*PAUSE_NAMES, *sounds)), layer)

    def for_phones(self, phones: Phones) -> "ComposedModel":
        named = dict(zip(phones.model_phone.tolist(), map(acoustic_identity, phones.ipa), strict=True))
        sounds = tuple(named[number] for number in sorted(named) if number >= PAUSES)
        return self if sounds == self.tree.phones[PAUSES:] else self.of(self.parts, sounds)

    def adapted_to(self, speech: Speech, alignment: Alignment) -> "ComposedModel":
        """Adds a Gaussian for each state, on the speech's own cepstra, whose context is short."""
        states = alignment.states(self.tree, speech)
        rows = np.where(
            states >= THIRDS * PAUSES,
            states - THIRDS * PAUSES + 1,
            np.where(states // THIRDS == SILENCE, 0, -1),
        )
        if self.is_adapted or np.sum(rows > 0) < ADAPTATION_FRAMES:
            return self
        own = GAUSSIAN_WEIGHT * linear_gaussians(_cepstra(speech), rows, len(self.layer))
        layer = np.column_stack([self.layer[:, :-1], own[:, :-1], self.layer[:, -1] + own[:, -1]])
        return dataclasses.replace(self, layer=layer.astype(np.float32), is_adapted=True)

    def prepare(self, speech: Frames, first_pass: AnyAlignment | None) -> Stage:
        inputs = [part.network.embedded(speech, None) for part in self.parts]
        return Stage(_scores, self.layer, (*inputs, _cepstra(speech)) if self.is_adapted else tuple(inputs))

    def describe(self) -> str:
        inputs = " and ".join(part.network.input.name for part in self.parts).replace(
            "neural", "a filterbank"
        )
        return f"phones composed from features, of which {len(self.parts[0].heard)} were heard, on {inputs}"
