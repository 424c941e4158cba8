"""Feature selection by backward elimination (Kirchhoff, Fink and Sagerer 2000, section 5)."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from afjax.gmm.tied import TiedMixtures, mix

FRAMES_PER_TILE = 8  # with all their candidates, they stay in a CPU's cache


def margins_without(
    model: TiedMixtures,
    features: Float[Array, "frames dims"],
    states: Int[Array, " frames"],
    kept: Bool[Array, " dims"],
) -> Float[Array, " dims"]:
    """For each dimension, the criterion on those that are kept, less that one.

    It is mean_t [log p(x_t | its state) − the mean of log p(x_t | state) over the other states]. Only the
    diagonals of the covariances count, so a dimension is deleted by subtracting its term.
    """
    variances = jnp.diagonal(model.covariances, axis1=1, axis2=2).T
    log_volumes = jnp.log(2 * jnp.pi * variances)

    def margins(frame: tuple[Array, Array]) -> Float[Array, " dims"]:
        observed, state = frame
        terms = -0.5 * ((observed[:, None] - model.means.T) ** 2 / variances + log_volumes) * kept[:, None]
        scores = mix(model.weights, terms.sum(axis=0) - terms)
        correct = scores[:, state]
        return correct - (scores.sum(axis=1) - correct) / (len(model.weights) - 1)

    return jax.lax.map(margins, (features, states), batch_size=FRAMES_PER_TILE).mean(axis=0)


def eliminate(
    model: TiedMixtures, features: Float[Array, "frames dims"], states: Int[Array, " frames"], keep: int
) -> Int[Array, " dropped"]:
    """The dimensions that go until `keep` are left, in order. Each step drops the one missed least."""

    def drop_one(kept: Array, _: None) -> tuple[Array, Array]:
        dropped = jnp.where(kept, margins_without(model, features, states, kept), -jnp.inf).argmax()
        return kept.at[dropped].set(False), dropped

    dims = features.shape[1]
    return jax.lax.scan(drop_one, jnp.ones(dims, bool), length=dims - keep)[1]
