"""Exact forced alignment. A transcript's graph is small, so every node is scored and nothing is pruned."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int


class Trellis(NamedTuple):
    """Each node's predecessors, itself among them. Paths leave from node 0 before the first frame."""

    previous: Int[ArrayLike, "choices nodes"]
    weight: Float[ArrayLike, "choices nodes"]  # -inf where there is no arc
    final: Float[ArrayLike, " nodes"]


def viterbi(
    trellis: Trellis, scores: Float[Array, "frames nodes"], length: Int[ArrayLike, ""]
) -> tuple[Int[Array, " frames"], Float[Array, ""]]:
    """The best path's node at each of the first `length` frames, and its score: -inf if there is no path."""
    previous, weight, final = map(jnp.asarray, trellis)
    nodes = jnp.arange(len(final), dtype=previous.dtype)

    def advance(best: Array, frame: tuple[Array, Array]) -> tuple[Array, Array]:
        score, is_real = frame
        top, origin = jnp.full_like(best, -jnp.inf), nodes
        for source, cost in zip(previous, weight, strict=True):  # few; unrolled, they fuse into one loop
            candidate = best.at[source].get(mode="promise_in_bounds", wrap_negative_indices=False) + cost
            top, origin = jnp.maximum(top, candidate), jnp.where(candidate > top, source, origin)
        return jnp.where(is_real, top + score, best), jnp.where(is_real, origin, nodes)

    start = jnp.where(nodes == 0, 0.0, -jnp.inf)
    best, origins = jax.lax.scan(advance, start, (scores, jnp.arange(len(scores)) < length))
    last = jnp.argmax(best + final).astype(nodes.dtype)
    _, path = jax.lax.scan(lambda node, origin: (origin[node], node), last, origins, reverse=True)
    return path, (best + final)[last]
