"""Minimum word error training of the stream weights (Stüker 3.2.2)."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from afjax.gmm.mixtures import HIGHEST
from afjax.streams.combination import Weights, scaled_weights

if TYPE_CHECKING:  # it is slow to import, and decoding needs none of it
    import optax

STEPS = 120
FIRST_ETA = 0.3  # of the final one: a smooth loss first finds the valley
RESCORING_ETA = 1.0

Parameters = Any  # a pytree


class NBest(NamedTuple):
    """N-best lists, in which a hypothesis is one summed score for each stream and class of state."""

    streams: Float[ArrayLike, "utterances hypotheses classes 1+streams"]
    graph: Float[ArrayLike, "utterances hypotheses"]  # -inf pads a list
    words: Float[ArrayLike, "utterances hypotheses"]
    errors: Float[ArrayLike, "utterances hypotheses"]
    reference_words: Float[ArrayLike, " utterances"]
    slopes: Float[ArrayLike, "utterances hypotheses classes streams"] | None = None  # sums of `time_slopes`


def hypothesis_scores(weights: Weights, nbest: NBest) -> Float[Array, "utterances hypotheses"]:
    """κ · Σ_f w_f · φ_f + graph score + ρ · words.

    It has `combine`'s factors. That sum must pick each label's values; in these scores they are picked.
    """

    def weighted(sums: ArrayLike, factors: Array) -> Array:
        factors = jnp.broadcast_to(factors, jnp.shape(sums)[2:]).ravel()
        return jnp.matmul(jnp.reshape(sums, (*jnp.shape(sums)[:2], -1)), factors, precision=HIGHEST)

    scaled = scaled_weights(weights)
    scores = weighted(nbest.streams, scaled) + nbest.graph + jnp.asarray(nbest.words) * weights.penalty
    if weights.asynchrony is not None and nbest.slopes is not None:
        scores += weighted(nbest.slopes, scaled[:, 1:] * weights.asynchrony)
    return scores


def utterance_errors(weights: Weights, nbest: NBest, eta: ArrayLike) -> Float[Array, " utterances"]:
    scores = hypothesis_scores(weights, nbest)
    posteriors = jax.nn.softmax(eta * jnp.nan_to_num(scores, neginf=-1e30), axis=1)
    return jnp.sum(posteriors * nbest.errors, axis=1)


def expected_word_errors(weights: Weights, nbest: NBest, eta: ArrayLike = 3.0) -> Float[Array, ""]:
    """The expected word error rate, Σ_n Σ_k errors(k, n) · softmax_k(η · score(k, n)) / Σ_n reference words.

    Args:
        weights: The weights by which the hypotheses are scored.
        nbest: The lists.
        eta: The sharpness η. As it grows, only each list's best hypothesis counts.
    """
    return utterance_errors(weights, nbest, eta).sum() / jnp.sum(nbest.reference_words)


def mwe_step(
    parameters: Parameters,
    optimiser_state: "optax.OptState",
    optimiser: "optax.GradientTransformation",
    nbest: NBest,
    weights_of: Callable[[Parameters], Weights],
    eta: ArrayLike = 3.0,
    cost: Callable[[Parameters], ArrayLike] = lambda _: 0.0,
    counted: Float[ArrayLike, "*#utterances"] = 1.0,
) -> tuple[Parameters, "optax.OptState", Float[Array, ""]]:
    """One step down the expected word errors: the new parameters and state, and the errors before it.

    Args:
        parameters: Any pytree.
        optimiser_state: The optimiser's state for them.
        optimiser: Any of optax's.
        nbest: The lists to learn from.
        weights_of: Makes `Weights` of the parameters.
        eta: The sharpness, as in `expected_word_errors`.
        cost: A function of the parameters that is added to the errors.
        counted: How much each utterance counts.
    """
    import optax

    def loss(parameters: Parameters) -> tuple[Array, Array]:
        errors = jnp.sum(counted * utterance_errors(weights_of(parameters), nbest, eta))
        return errors + cost(parameters), errors

    gradients, errors = jax.grad(loss, has_aux=True)(parameters)
    updates, optimiser_state = optimiser.update(gradients, optimiser_state, parameters)
    return optax.apply_updates(parameters, updates), optimiser_state, errors


class _Free(NamedTuple):
    """A few broad parameters, which the data can always settle, and many details, which are shrunk."""

    mass: Float[Array, " groups"]
    log_scale: Float[Array, ""]
    penalty: Float[Array, ""]
    share: Float[Array, " 1+streams"]  # the relative change of each stream within its group
    by_class: Array | None
    asynchrony: Array | None


@functools.partial(jax.jit, static_argnames=("group_count", "steps"))
def learn_weights(
    start: Weights,
    nbest: NBest,
    groups: Int[ArrayLike, " 1+streams"],
    group_count: int,
    shrinkage: ArrayLike = jnp.inf,
    eta: ArrayLike = 3.0,
    counted: Float[ArrayLike, "*#utterances"] = 1.0,
    anchor: ArrayLike = 0.0,
    fixed: ArrayLike = False,
    steps: int = STEPS,
) -> tuple[Weights, Float[Array, " steps"]]:
    """Learns weights by minimum word error. It gives them, and the expected error rate at each step.

    Args:
        start: The weights to start from. Those by class, and the asynchrony, are learned if it has them.
        nbest: The lists to learn from.
        groups: Each stream's group. The groups' total weights, the scale and the penalty are learned freely.
        group_count: The number of groups.
        shrinkage: The word errors that all else pays for each unit of squared distance from `start`.
        eta: The final sharpness, as in `expected_word_errors`.
        counted: How much each utterance counts.
        anchor: The same as `shrinkage`, for what is learned freely.
        fixed: Whether to learn only the scale and the penalty.
        steps: The number of Adam's steps.
    """
    import optax

    groups, start = jnp.asarray(groups), jax.tree.map(lambda part: jnp.asarray(part, float), start)
    mass = jax.ops.segment_sum(jnp.asarray(start.streams), groups, group_count)
    sizes = jax.ops.segment_sum(jnp.ones(len(groups)), groups, group_count)
    within = jnp.where(mass[groups] > 0, start.streams / jnp.maximum(mass[groups], 1e-12), 1 / sizes[groups])
    detail = jnp.isfinite(shrinkage) & ~jnp.asarray(fixed)
    zeros = jax.tree.map(jnp.zeros_like, (within, start.by_class, start.asynchrony))
    first = _Free(mass, jnp.log(start.scale), jnp.asarray(start.penalty), *zeros)

    def weights_of(free: _Free) -> Weights:
        streams = free.mass[groups] * within * (1 + free.share)
        moved = jax.tree.map(jnp.add, (start.by_class, start.asynchrony), (free.by_class, free.asynchrony))
        return Weights(streams / streams.sum(), jnp.exp(free.log_scale), free.penalty, *moved)

    def cost(free: _Free) -> Array:
        moves = optax.tree.sub(free, first)
        drift = jnp.where(detail, shrinkage, 0) * optax.tree.norm(moves[3:], squared=True)
        return drift + anchor * optax.tree.norm(moves[:3], squared=True)

    rates = _Free(jnp.where(fixed, 0, 0.015), 0.03, 0.06, *jax.tree.map(lambda _: 0.04 * detail, zeros))  # type: ignore[arg-type]
    optimiser = optax.chain(
        optax.adam(optax.cosine_decay_schedule(1.0, steps)),
        optax.stateless(lambda updates, _: optax.tree.mul(rates, updates)),
    )

    def step(state: tuple[_Free, optax.OptState], sharpness: Array) -> tuple[tuple, Array]:
        free, after, errors = mwe_step(*state, optimiser, nbest, weights_of, sharpness, cost, counted)
        mass, share = optax.projections.projection_simplex(free.mass), jnp.maximum(free.share, -1)
        return (free._replace(mass=mass, share=share), after), errors

    sharpening = jnp.asarray(eta) * jnp.geomspace(FIRST_ETA, 1, steps)
    (free, _), errors = jax.lax.scan(step, (first, optimiser.init(first)), sharpening)
    weights = optax.tree.cast(weights_of(free), jnp.float32)
    return weights, errors / jnp.sum(counted * jnp.asarray(nbest.reference_words))


@jax.jit
def learn_rescoring(
    weights: Weights, nbest: NBest, cues: Float[ArrayLike, "utterances hypotheses cues"], anchor: ArrayLike
) -> Float[Array, " cues"]:
    """Weights for further scores of whole hypotheses, by minimum word error. Each pays `anchor` a square."""
    import optax

    optimiser = optax.adam(optax.cosine_decay_schedule(0.05, STEPS))

    def loss(own: Array) -> Array:
        rescored = nbest._replace(graph=nbest.graph + jnp.matmul(cues, own, precision=HIGHEST))
        return utterance_errors(weights, rescored, RESCORING_ETA).sum() + anchor * own @ own

    def step(_: int, state: tuple[Any, Any]) -> tuple[Any, Any]:
        updates, optimiser_state = optimiser.update(jax.grad(loss)(state[0]), state[1])
        return optax.apply_updates(state[0], updates), optimiser_state

    start = jnp.zeros(jnp.shape(cues)[-1], jnp.float32)
    return jax.lax.fori_loop(0, STEPS, step, (start, optimiser.init(start)))[0]


def cross_validate(
    start: Weights,
    nbest: NBest,
    groups: Int[ArrayLike, " 1+streams"],
    group_count: int,
    shrinkages: Float[ArrayLike, " candidates"],
    folds: Int[Array | np.ndarray, " utterances"],
    fold_count: int,
    eta: ArrayLike = 3.0,
) -> Float[Array, " candidates"]:
    """The expected error rate of each shrinkage on utterances that its weights were not learned from."""

    def held_out(shrinkage: ArrayLike, fold: Array) -> Array:
        counted = (folds != fold).astype(jnp.float32)
        weights, _ = learn_weights(start, nbest, groups, group_count, shrinkage, eta, counted)
        return jnp.sum((folds == fold) * utterance_errors(weights, nbest, eta))

    errors = jax.vmap(jax.vmap(held_out, (None, 0)), (0, None))(shrinkages, jnp.arange(fold_count))
    return errors.sum(axis=1) / jnp.sum(nbest.reference_words)
