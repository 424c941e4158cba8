"""One frame of the beam search.

The arcs that leave the surviving tokens are laid into a queue, one *slot* each, by a prefix sum. The best
slot to reach a node is its *winner*, and the token of the next frame. Queues are 32 bits wide, whatever JAX's
default.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, UInt32

from afjax.hmm.paths import UNCHECKED, take
from afjax.search.graph import Graph
from afjax.search.queues import MAX_CAPACITY, SLOT_BITS, prefix_sum, within_budget

SCORE_FLOOR = -1e9  # keeps one path alive, and NaN away, on a frame where every score is -inf
_BUCKETS_PER_SLOT = 4
_VACANT = np.uint32(0xFFFFFFFF)
_GOLDEN = np.uint32(2654435761)  # 2³² over the golden ratio


class Pruning(NamedTuple):
    beam: Float[Any, ""]
    penalty: Float[Any, ""]
    timing_beam: Float[Any, ""] | None  # None where no lattice is wanted


class Tokens(NamedTuple):
    """A frame's slots."""

    first: Int[Array, " slots"]  # of the arcs that leave its node
    degree: Int[Array, " slots"]  # how many do; 0 unless it survives
    cost: Float[Array, " slots"]  # how far it lies below the best
    history: UInt32[Array, " slots"] | None  # a hash of its words


class Trace(NamedTuple):
    """Every arc that the search tried, in one frame or in all. Slots past `filled` hold nothing."""

    arc: Int[Array, "*frames slots"]
    links: UInt32[Array, "*frames slots"]  # the slot it left in the frame before, and above that its winner
    behind: Float[Array, "*frames slots"] | None  # how far it lies below its winner; inf if it was pruned
    filled: Int[Array, "*frames"]
    gain: Float[Array, "*frames"]  # what the frame added to the best score
    best: Int[Array, "*frames"] | None  # the best slot; this and `complete` hold at an utterance's last frame
    complete: Bool[Array, "*frames"] | None


def _recombine(node: Array, rank: Array, nodes: int, salt: Array) -> Array:
    """Each slot's winner. Rank and slot share one key, so a single scatter finds it and breaks ties.

    A large graph's nodes are hashed, so that no work grows with the graph. A slot that loses its bucket to
    another node just stays unmerged, until the next frame's `salt` parts the two.
    """
    slot, bits = jnp.arange(len(node), dtype=jnp.int32), (_BUCKETS_PER_SLOT * len(node) - 1).bit_length()
    multiplier = _GOLDEN * (2 * salt.astype(jnp.uint32) + 1)
    bucket = (
        node if nodes <= 1 << bits else (node.astype(jnp.uint32) * multiplier >> 32 - bits).astype(jnp.int32)
    )
    key = rank.astype(jnp.uint32) << SLOT_BITS | slot.astype(jnp.uint32)
    table = jnp.full(min(nodes, 1 << bits), _VACANT)
    table = table.at[bucket].min(key, **UNCHECKED)
    winner = (take(table, bucket) & (MAX_CAPACITY - 1)).astype(jnp.int32)
    return jnp.where(take(node, winner) == node, winner, slot)


def within_capacity(tokens: Tokens) -> Tokens:
    """Drops the worst, until the arcs of the others fit a queue of the same size."""
    kept = within_budget(tokens.cost, tokens.degree, tokens.cost == 0, len(tokens.cost))
    return tokens._replace(degree=jnp.where(kept, tokens.degree, 0))


def advance(
    graph: Graph,
    pruning: Pruning,
    tokens: Tokens,
    scores: Float[Array, " labels"],
    is_last: Bool[Array, ""] | None,
) -> tuple[Tokens, Trace]:
    """At an utterance's last frame every path takes its final weight, and meets the others at node 0.

    `is_last` is None where it is surely false, which spares the code for that.
    """
    size, end = len(tokens.degree), prefix_sum(tokens.degree)
    slot, start, filled = jnp.arange(size, dtype=jnp.int32), end - tokens.degree, jnp.minimum(end[-1], size)
    marks = jnp.zeros(size, jnp.int32).at[start].add(1, mode="drop", wrap_negative_indices=False)
    source = prefix_sum(marks) - 1
    arc = jnp.where(slot < filled, slot + take(tokens.first - start, source), 0)
    spoken, node, label = take(graph.word, arc), take(graph.target, arc), take(graph.label, arc)  # type: ignore[arg-type]
    gain = take(graph.weight, arc) + take(scores, label) + jnp.where(spoken >= 0, pruning.penalty, 0)  # type: ignore[arg-type]
    score = jnp.where(slot < filled, jnp.maximum(gain, SCORE_FLOOR) - take(tokens.cost, source), -jnp.inf)

    def finish() -> tuple[Array, ...]:
        ended = score + take(graph.final, node)  # type: ignore[arg-type]
        complete = jnp.isfinite(ended).any()
        ended = jnp.where(complete, ended, score)
        return ended, jnp.zeros_like(node), ended.argmax().astype(jnp.int32), complete

    best = complete = None
    if is_last is not None:  # in every frame, the `argmax` would take a quarter of a CPU's time
        going_on = score, node, jnp.int32(0), jnp.array(False)
        score, node, best, complete = jax.lax.cond(is_last, finish, lambda: going_on)
    top = score.max()
    cost = jnp.where(score > -jnp.inf, top - score, jnp.inf)
    alive = cost <= jnp.minimum(pruning.beam, -SCORE_FLOOR / 2)
    span = jnp.where(alive, cost, 1e-6).max() + 1e-6
    rank = jnp.where(alive, jnp.ceil(cost / span * (MAX_CAPACITY - 3)), MAX_CAPACITY - 1)
    winner = _recombine(node, rank, len(graph.final), filled)
    first, after = take(graph.first_arc, node), take(graph.first_arc, node + 1)  # type: ignore[arg-type]
    survivors = Tokens(first, jnp.where(alive & (winner == slot), after - first, 0), cost, None)
    trace = Trace(arc, source.astype(jnp.uint32), None, filled, top, best, complete)
    if tokens.history is None or pruning.timing_beam is None:
        return survivors, trace
    history = take(tokens.history, source)
    history = jnp.where(spoken >= 0, (history + spoken.astype(jnp.uint32) + 1) * _GOLDEN, history)
    behind = jnp.maximum(cost - take(cost, winner), 0)
    retimes = (history == take(history, winner)) & (winner != slot) & (behind >= pruning.timing_beam)
    return survivors._replace(history=history), trace._replace(
        links=winner.astype(jnp.uint32) << SLOT_BITS | trace.links,
        behind=jnp.where(alive & ~retimes, behind, jnp.inf),
    )
