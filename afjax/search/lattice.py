"""Lattices: the arcs of a search that lie on a path close to the best."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from afjax.hmm.paths import take
from afjax.search.beam import DEFAULT_CAPACITY, BestPath, traced_search
from afjax.search.graph import Graph
from afjax.search.queues import MAX_CAPACITY, SLOT_BITS, at_size, prefix_sum, within_budget
from afjax.search.tokens import Pruning, Trace


class Lattice(NamedTuple):
    """Up to `width` arcs a frame. The arcs that reach one node share a winner, the best of them."""

    arc: Int[Array, "frames width"]  # -1 where there is none
    previous: Int[Array, "frames width"]  # the winner it follows in the frame before; -1 if that was pruned
    winner: Int[Array, "frames width"]
    behind: Float[Array, "frames width"]  # what a path loses by taking this arc in place of its winner


def _prune(trace: Trace, best_slots: Array, frames: Array, lattice_beam: ArrayLike, width: int) -> Lattice:
    """Walks backward with each kept arc's slack: how far the best path through it lies below the best."""

    all_behind = trace.behind
    assert all_behind is not None

    def step(size: int, later_source: Array, later_slack: Array, t: Array) -> tuple:
        slot, links, behind = jnp.arange(size), trace.links[t, :size], all_behind[t, :size]
        winner = jnp.minimum(links >> SLOT_BITS, size - 1).astype(jnp.int32)
        onward = jnp.full(size, jnp.inf, jnp.float32).at[later_source].min(later_slack, mode="drop")
        onward = onward.at[best_slots[t]].set(jnp.where(t < frames, 0, jnp.inf))
        slack = take(onward, winner) + behind
        close = (slack <= lattice_beam) & (slack < jnp.inf) & (slot < trace.filled[t])
        kept = within_budget(slack, close.astype(jnp.int32), slot == best_slots[t], width)
        rank = jnp.where(kept, prefix_sum(kept) - 1, -1)
        chosen = jnp.full(width, -1, int).at[rank].set(slot, mode="drop", wrap_negative_indices=False)
        arc = jnp.where(chosen >= 0, trace.arc[t, chosen], -1)
        row = Lattice(arc, rank[later_source], rank[winner[chosen]], behind[chosen])
        source = (links[chosen] & (MAX_CAPACITY - 1)).astype(jnp.int32)
        return (source, jnp.where(chosen >= 0, slack[chosen], jnp.inf)), row

    def retreat(later: tuple[Array, Array], t: Array) -> tuple[tuple[Array, Array], Lattice]:
        return at_size(step, trace.filled[t], trace.arc.shape[1], *later, t)

    nothing = (jnp.zeros(width, jnp.int32), jnp.full(width, jnp.inf, jnp.float32))
    lattice = jax.lax.scan(retreat, nothing, jnp.arange(len(best_slots)), reverse=True)[1]
    # A frame's step could only resolve the links of the frame after it.
    return lattice._replace(previous=jnp.roll(lattice.previous, 1, axis=0))


def lattice_search(
    graph: Graph,
    scores: Float[Array, "frames labels"],
    lengths: Int[ArrayLike, "*utterances"],
    beam: ArrayLike,
    penalty: ArrayLike = 0.0,
    lattice_beam: ArrayLike = 8.0,
    timing_beam: ArrayLike = 0.0,
    *,
    capacity: int = DEFAULT_CAPACITY,
    width: int = 256,
) -> tuple[BestPath, Lattice]:
    """The best path, and the lattice of the paths near it.

    `graph`, `scores`, `lengths`, `beam`, `penalty` and `capacity` are those of `beam_search`.

    Args:
        lattice_beam: How far a path of the lattice may lie below the best.
        timing_beam: How far behind an arc may be that only retimes the same words. At 0, none is kept.
        width: The most arcs to keep of a frame.
    """
    best, trace, slots = traced_search(graph, scores, lengths, Pruning(beam, penalty, timing_beam), capacity)
    return best, _prune(trace, slots, jnp.sum(best.arcs >= 0), lattice_beam, width)
