"""A network's feature heads as detectors that stack, as the mixture detectors do."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from afjax.streams.heads import KINDS, feature_scores


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class NeuralDetectors:
    """One language's network, whose outputs begin with the kinds and the features. Languages stack along a
    new first axis."""

    network: Any = dataclasses.field(metadata={"static": True})  # a flax module
    parameters: Any
    kind_prior: Float[ArrayLike, " 3"]
    prior: Float[ArrayLike, " features"]  # P(present) in speech
    trained: Bool[ArrayLike, " features"]  # False where the language lacks the feature

    def log_likelihoods(self, features: Float[Array, "frames inputs"]) -> Float[Array, "frames features 4"]:
        logits: Any = self.network.apply(self.parameters, features[None])
        prior = jnp.asarray(self.prior)
        kind, present, _ = jnp.split(logits[0], [KINDS, KINDS + len(prior)], axis=1)
        scores = feature_scores(kind, present, self.kind_prior, prior)
        return jnp.where(jnp.asarray(self.trained)[:, None], scores, 0)
