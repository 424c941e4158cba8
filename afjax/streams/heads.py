"""The heads of a neural detector: their loss, and their posteriors as stream scores.

One head tells silence, noise and speech apart. Each feature has one logit for present against absent, given
speech. Phones and tied states, where wanted, have a softmax each.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

SPEECH = 2  # after silence and noise
KINDS = 3
FEATURE_LOSS_WEIGHT = 0.25  # each phone has a dozen features, which would outweigh the other heads


class Heads(NamedTuple):
    """An array for each head, with the head's outputs on the last axis."""

    kind: Float[ArrayLike, "*frames 3"]
    features: Float[ArrayLike, "*frames features"]
    phones: Float[ArrayLike, "*frames phones"]
    states: Float[ArrayLike, "*frames states"]


class Targets(NamedTuple):
    """-1 where a frame has no label for a head."""

    kind: Int[ArrayLike, "*frames"]
    features: Int[ArrayLike, "*frames features"]
    phone: Int[ArrayLike, "*frames"]
    state: Int[ArrayLike, "*frames"]


def split_heads(outputs: Float[Array, "*frames outputs"], sizes: tuple[int, ...]) -> Heads:
    return Heads(*(outputs[..., sum(sizes[:head]) : sum(sizes[: head + 1])] for head in range(len(sizes))))


def head_loss(logits: Heads, targets: Targets) -> Float[Array, ""]:
    """The cross-entropies of all heads, summed, a frame."""

    def softmax_loss(scores: ArrayLike, labels: ArrayLike) -> ArrayLike:
        if jnp.shape(scores)[-1] == 0:
            return 0.0
        chosen = jnp.where(
            jnp.asarray(labels)[..., None] == jnp.arange(jnp.shape(scores)[-1]), scores, 0
        ).sum(axis=-1)
        return (jax.nn.logsumexp(scores, axis=-1) - chosen) * (jnp.asarray(labels) >= 0)

    values = jnp.asarray(targets.features)
    features = -jax.nn.log_sigmoid(jnp.asarray(logits.features) * (2 * values - 1)) * (values >= 0)
    classes = [softmax_loss(logits[head], targets[head]) for head in (0, 2, 3)]
    return jnp.mean(FEATURE_LOSS_WEIGHT * features.sum(axis=-1) + sum(classes))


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
