"""The best match of each query that ends at each frame.

A query is a chain of nodes that a path may enter at any frame. This is not the recursion of `hmm.paths`,
which keeps every node's total at every frame to trace one path back: here each path carries its own start.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from afjax.hmm.paths import take


class Chains(NamedTuple):
    """Queries laid end to end."""

    column: Int[ArrayLike, " nodes"]  # of the scores
    is_first: Bool[ArrayLike, " nodes"]
    last: Int[ArrayLike, " queries"]


class Matches(NamedTuple):
    total: Float[Array, "*where"]
    frames: Int[Array, "*where"]  # how long the path has lasted


def spot(chains: Chains, scores: Float[Array, "frames columns"], open_: Matches) -> tuple[Matches, Matches]:
    """Goes on from the paths that are open at each node. Gives the same after the last frame, and the
    matches by frame and query."""
    column, is_first, last = map(jnp.asarray, chains)

    def step(paths: Matches, row: Array) -> tuple[Matches, Matches]:
        total, frames = (jnp.where(is_first, 0, jnp.roll(part, 1)) for part in paths)
        stays = paths.total > total
        total, frames = jnp.maximum(paths.total, total), jnp.where(stays, paths.frames, frames)
        paths = Matches(total + take(row, column), frames + 1)
        return paths, Matches(take(paths.total, last), take(paths.frames, last))

    return jax.lax.scan(step, open_, scores)
