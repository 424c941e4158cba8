"""Losses of a network's `[batch, steps, classes]`. A step may stand for several frames of the features."""

from typing import Any

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, ArrayLike, Float, Int

from afjax.networks.batches import PaddedBatch


def at_steps(by_frame: ArrayLike, steps: int) -> Array:
    """The middle frame of each step, from `[batch, frames, ...]`."""
    stride, rest = divmod(jnp.shape(by_frame)[1], steps)
    if rest or not stride:
        raise ValueError(f"{steps} steps of output don't divide the {jnp.shape(by_frame)[1]} frames")
    return jnp.asarray(by_frame)[:, stride // 2 :: stride]


def step_weights(batch: PaddedBatch, steps: int) -> tuple[Int[Array, " batch"], Float[Array, "batch steps"]]:
    """Each row's length in steps, and the steps' weights, which are 0 in padding."""
    lengths = -(-jnp.asarray(batch.lengths) * steps // jnp.shape(batch.features)[1])
    real = (jnp.arange(steps) < lengths[:, None]).astype(jnp.float32)
    return lengths, real if batch.weights is None else real * at_steps(batch.weights, steps)


def weighted_scores(scores: Float[Array, "batch steps classes"], weights: Array) -> Array:
    """For a loss over whole sequences: a step's gradient is scaled, and a masked step favours no class."""
    held, weights = jax.lax.stop_gradient(scores), weights[..., None]
    return jnp.where(weights > 0, held + weights * (scores - held), 0)


def mean_per_step(losses: Float[Array, " batch"], weights: Array, is_possible: Array) -> Float[Array, ""]:
    """A row whose transcript cannot be said in so few steps counts for nothing."""
    return jnp.where(is_possible, losses, 0).sum() / jnp.maximum(jnp.sum(is_possible[:, None] * weights), 1)


def cross_entropy(logits: Float[Array, "batch steps classes"], batch: PaddedBatch) -> Float[Array, ""]:
    """The weighted mean cross-entropy of the labelled steps.

    Args:
        logits: A network's output.
        batch: Its `targets` are classes `[batch, frames]`, with -1 for none, or soft targets
            `[batch, frames, classes]`, such as a teacher's posteriors.
    """
    targets: Any = at_steps(batch.targets, logits.shape[1])
    if targets.ndim == 2:
        targets = targets[..., None] == jnp.arange(logits.shape[-1])  # a gather's gradient would be slower
    weights = step_weights(batch, logits.shape[1])[1] * targets.any(axis=-1)
    chosen = jnp.where(targets > 0, targets * logits, 0).sum(axis=-1)
    losses = jnp.where(weights > 0, weights * (jax.nn.logsumexp(logits, axis=-1) - chosen), 0)
    return losses.sum() / jnp.maximum(weights.sum(), 1e-6)


def ctc(logits: Float[Array, "batch steps classes"], batch: PaddedBatch) -> Float[Array, ""]:
    """Connectionist temporal classification: −log P(labels | features), for each step.

    Args:
        logits: A network's output, whose class 0 is the blank.
        batch: Its `targets` are sequences of labels `[batch, labels]`, padded with -1.
    """
    labels, (lengths, weights) = jnp.asarray(batch.targets), step_weights(batch, logits.shape[1])
    is_label, is_padding = labels >= 0, jnp.arange(logits.shape[1]) >= lengths[:, None]
    needed = is_label.sum(axis=1) + jnp.sum(is_label[:, 1:] & (jnp.diff(labels) == 0), axis=1)
    losses = optax.ctc_loss(weighted_scores(logits, weights), 1.0 * is_padding, labels, 1.0 * ~is_label)
    return mean_per_step(losses, weights, needed <= lengths)
