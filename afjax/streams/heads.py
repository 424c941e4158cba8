"""The heads of a neural detector: their posteriors as stream scores.

One head tells silence, noise and speech apart. Each feature has one logit for present against absent, given
speech. Phones and tied states, where wanted, have a softmax each.
"""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

SPEECH = 2  # after silence and noise
KINDS = 3


class Heads(NamedTuple):
    """An array for each head, with the head's outputs on the last axis."""

    kind: Float[ArrayLike, "*frames 3"]
    features: Float[ArrayLike, "*frames features"]
    phones: Float[ArrayLike, "*frames phones"]
    states: Float[ArrayLike, "*frames states"]


def split_heads(outputs: Float[Array, "*frames outputs"], sizes: tuple[int, ...]) -> Heads:
    return Heads(*(outputs[..., sum(sizes[:head]) : sum(sizes[: head + 1])] for head in range(len(sizes))))


def feature_scores(
    kind: Float[Array, "frames 3"],
    features: Float[Array, "frames features"],
    kind_prior: Float[ArrayLike, " 3"],
    feature_prior: Float[Array, " features"],
) -> Float[Array, "frames features 4"]:
    """log P(value | x) − log P(value), for the values absent, present, silence and noise."""
    kinds = jax.nn.log_softmax(kind) - jnp.log(kind_prior)
    absent = jax.nn.log_sigmoid(-features) - jnp.log1p(-feature_prior)
    present = jax.nn.log_sigmoid(features) - jnp.log(feature_prior)
    speech = jnp.stack([absent, present], axis=-1) + kinds[:, SPEECH, None, None]
    return jnp.concatenate([speech, jnp.broadcast_to(kinds[:, None, :SPEECH], speech.shape)], axis=-1)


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
