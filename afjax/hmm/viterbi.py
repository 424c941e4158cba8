"""Exact forced alignment. A transcript's graph is small, so every node is scored and nothing is pruned."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from afjax.hmm.paths import Arrivals, Totals, at_start, best, best_arcs, forward, take


class Trellis(NamedTuple):
    """Each node's predecessors, itself among them. Paths leave from node 0 before the first frame."""

    previous: Int[ArrayLike, "choices nodes"]
    weight: Float[ArrayLike, "choices nodes"]  # -inf where there is no arc
    final: Float[ArrayLike, " nodes"]

    def arrive(self, before: Totals, score: Totals) -> Arrivals:
        rows = zip(jnp.asarray(self.previous), jnp.asarray(self.weight), strict=True)
        return Arrivals([take(before, source) + weight[:, None] for source, weight in rows], score=score)


def viterbi(
    trellis: Trellis, scores: Float[Array, "frames nodes"], length: Int[ArrayLike, ""]
) -> tuple[Int[Array, " frames"], Float[Array, ""]]:
    """The best path's node at each of the first `length` frames, and its score: -inf if there is no path."""
    previous, weight, final = map(jnp.asarray, trellis)
    frames, start = jnp.arange(len(scores))[:, None], at_start(len(final), 1, jnp.result_type(float, scores))
    last, totals, _ = forward(best, start, trellis.arrive, scores[..., None], is_real=frames < length)
    ended = last[:, 0] + final

    def arcs_into(_: Array, node: Array) -> tuple[Array, Array, Array]:
        return jnp.full((len(previous), 1), node, previous.dtype), previous[:, node], weight[:, node]

    ending = jnp.where(frames >= length - 1, ended.argmax(), -1)
    return best_arcs(totals, arcs_into, ending, frames == 0)[:, 0], ended.max()
