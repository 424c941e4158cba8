"""Carries a model over to a new language: copies of its phones, moved toward a little speech."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from afjax.gmm.mixtures import Mixtures
from afjax.gmm.statistics import split_moments
from afjax.hmm.phones import PLACES
from afjax.hmm.tree import PLACE, Tree


def _node_phones(tree: Tree) -> Int[np.ndarray, " nodes"]:
    leaf = np.arange(len(tree.state))
    while (tree.state[leaf] < 0).any():
        leaf = np.where(tree.state[leaf] < 0, tree.children[leaf, 0], leaf)
    return tree.state_phone[tree.state[leaf]]


def _copies(owners: np.ndarray, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each copy's new phone and original, and the copy's number by those two."""
    copied = sources[:, None] == owners
    phone, original = np.nonzero(copied)
    return phone, original, (np.cumsum(copied).reshape(copied.shape) - 1).astype(np.int32)


def copy_phones(
    tree: Tree, names: tuple[str, ...], sources: Int[np.ndarray, " phones"]
) -> tuple[Tree, Int[np.ndarray, " states"]]:
    """A tree whose phones are copies of `sources`, pauses first; and the state that each state copies."""
    state_phone, states, state_number = _copies(tree.state_phone, sources)
    phone, nodes, number = _copies(_node_phones(tree), sources)
    members = np.zeros((len(nodes), max(len(names), PLACES)), bool)
    members[:, : len(names)] = tree.members[nodes][:, sources]
    of_place = tree.asks[nodes] == PLACE
    members[of_place, :PLACES] = tree.members[nodes[of_place], :PLACES]
    roots, state = tree.roots[sources], tree.state[nodes]
    copy = Tree(
        names,
        np.where(roots < 0, -1, np.take_along_axis(number, roots, axis=1)),
        tree.asks[nodes],
        members,
        np.where(state[:, None] < 0, number[phone[:, None], tree.children[nodes]], 0),
        np.where(state < 0, -1, state_number[phone, state]),
        state_phone.astype(np.int32),
        tree.state_part[states],
        tree.stay[states],
    )
    return copy, states


@jax.jit
def adapt_mixtures(
    prior: Mixtures, moments: Float[Array, "mixtures components terms"], relevance: float
) -> Mixtures:
    """The maximum a posteriori estimate, in which each Gaussian of `prior` counts as `relevance` frames.

    A variance takes many more frames to estimate than a mean, so its prior counts for more.
    """
    counts, sums, squares = split_moments(moments)
    means = (sums + relevance * prior.means) / (counts + relevance)
    scatter = squares - 2 * means * sums + counts * means**2
    spread = prior.variances + (prior.means - means) ** 2
    variances = (scatter + 4 * relevance * spread) / (counts + 4 * relevance)
    weights = counts[..., 0] + 2 * relevance * jnp.exp(prior.log_weights)
    return Mixtures(jnp.log(weights / weights.sum(axis=1, keepdims=True)), means, variances)
