"""Combines several systems' scores for the same states (Kirchhoff, Fink and Sagerer 2000, section 3).

Unlike `combine`, the rules work on distributions over the states, and only the product is log-linear.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float


def _raised(log_shares: Array, weights: Array) -> Array:
    return jnp.where(weights > 0, log_shares, 0) * weights


RULES: dict[str, Callable[[Array, Array], Array]] = {
    "product": lambda log_shares, weights: _raised(log_shares, weights).sum(axis=0),
    "sum": lambda log_shares, weights: jax.nn.logsumexp(log_shares + jnp.log(weights), axis=0),
    "max": lambda log_shares, weights: (log_shares + jnp.log(weights)).max(axis=0),
    "min": lambda log_shares, weights: _raised(log_shares, weights).min(axis=0),
}


def combine_states(
    rule: str,
    log_likelihoods: Float[Array, "systems frames states"],
    weights: Float[ArrayLike, " systems"] | None = None,
) -> Float[Array, "frames states"]:
    """The log of Π_n q_n^w_n, Σ_n w_n q_n, max_n w_n q_n or min_n q_n^w_n, normalised over the states.

    q_n is system n's likelihood, normalised over the states too. Under every rule a weight of 0 takes a
    system out, and the default of 1 gives the paper's formula.
    """
    weights = jnp.ones(len(log_likelihoods)) if weights is None else jnp.asarray(weights)
    return jax.nn.log_softmax(RULES[rule](jax.nn.log_softmax(log_likelihoods), weights[:, None, None]))
