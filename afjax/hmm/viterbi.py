"""Exact forced alignment. A transcript's graph is small, so every node is scored and nothing is pruned."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from afjax.hmm.paths import Arrivals, Totals, at_start, best, forward, take, trace_back


class Trellis(NamedTuple):
    """A small graph, as each node's predecessors, itself among them. Paths start at node 0."""

    previous: Int[ArrayLike, "choices nodes"]
    weight: Float[ArrayLike, "choices nodes"]  # -inf where there is no arc
    final: Float[ArrayLike, " nodes"]

    def arrive(self, before: Totals, score: Totals) -> Arrivals:
        rows = zip(jnp.asarray(self.previous), jnp.asarray(self.weight), strict=True)
        return Arrivals([take(before, source) + weight[:, None] for source, weight in rows], score=score)


def viterbi(
    trellis: Trellis, scores: Float[Array, "frames nodes"], length: Int[ArrayLike, ""]
) -> tuple[Int[Array, " frames"], Float[Array, ""]]:
    """The best path's node at each frame, and its score, which is -inf if there is no path.

    Args:
        trellis: The graph.
        scores: Each node's log score at each frame.
        length: How many frames are not padding.
    """
    previous, weight, final = map(jnp.asarray, trellis)
    frames, start = jnp.arange(len(scores)), at_start(len(final), 1, jnp.result_type(float, scores))
    totals = forward(best, start, trellis.arrive, scores[..., None])[1][..., 0]
    ended = jnp.where(jnp.greater(length, 0), totals[length - 1], start[:, 0]) + final
    ending = jnp.where(frames >= length - 1, ended.argmax(), -1).astype(previous.dtype)
    path, _ = trace_back(
        lambda *at: totals[at], lambda node: (previous[:, node], weight[:, node]), ending, frames == 0
    )
    return path, ended.max()
