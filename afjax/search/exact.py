"""Viterbi search over every arc, for graphs so small that this is faster than pruning.

Lanes of utterances lie on the last axis, so each gather and scatter moves a whole vector.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from afjax.hmm.arcs import first_rows
from afjax.search.beam import SCORE_FLOOR, last_frames
from afjax.search.graph import Graph
from afjax.search.queues import take


class Incoming(NamedTuple):
    """A graph's arcs by the node that they reach."""

    source: Int[ArrayLike, " arcs"]  # of each of the graph's arcs
    arcs: Int[ArrayLike, "nodes most"]  # -1 is padding


def incoming_arcs(graph: Graph) -> Incoming:
    first_arc, nodes = np.asarray(graph.first_arc), len(graph.final)
    target = np.asarray(graph.target)[: first_arc[-1]]
    order, first = np.argsort(target, kind="stable"), first_rows(target, nodes)
    table = np.full((nodes, 1 << int(np.diff(first).max()).bit_length()), -1, np.int32)
    table[target[order], np.arange(len(order)) - first[target[order]]] = order
    source = np.searchsorted(first_arc, np.arange(len(graph.target)), side="right") - 1
    return Incoming(np.minimum(source, nodes - 1).astype(np.int32), table)


def exact_search(
    graph: Graph,
    incoming: Incoming,
    scores: Float[Array, "lanes frames labels"],
    lengths: Int[Array, "lanes utterances"],
    penalty: ArrayLike = 0.0,
) -> tuple[Int[Array, "lanes frames"], Bool[Array, "lanes frames"]]:
    """The arcs of the best paths, and at each utterance's last frame whether its path is complete.

    Each lane holds utterances end to end, as `beam_search` takes them. The arcs into a node share a label.
    """
    _, target, label, word, weight, final, _ = map(jnp.asarray, graph)
    source, table = map(jnp.asarray, incoming)
    weight, heard = weight + jnp.where(word >= 0, penalty, 0), label[table[:, 0]]
    is_last = jax.vmap(last_frames, (0, None), 1)(lengths, scores.shape[1])
    start = jnp.full((len(final), len(scores)), -jnp.inf).at[0].set(0)

    def advance(before: Array, frame: tuple[Array, Array]) -> tuple[Array, tuple]:
        score, ends = frame
        arriving = take(before, source) + weight[:, None]
        best = jnp.full_like(before, -jnp.inf)
        best = best.at[target].max(arriving, mode="promise_in_bounds", wrap_negative_indices=False)
        best += take(jnp.maximum(score, SCORE_FLOOR), heard)

        def finish() -> tuple[Array, Array, Array]:
            ended = best + final[:, None]
            complete = jnp.isfinite(ended).any(axis=0)
            return jnp.where(ends, start, best), jnp.where(complete, ended, best).argmax(axis=0), complete

        after, *ending = jax.lax.cond(ends.any(), finish, lambda: (best, ends.astype(jnp.int32), ends))
        return after, (before, *ending)

    _, (totals, winners, complete) = jax.lax.scan(advance, start, (scores.transpose(1, 2, 0), is_last))
    lanes = jnp.arange(len(scores))

    def retreat(node: Array, t: Array) -> tuple[Array, Array]:
        arcs = table[jnp.where(is_last[t], winners[t], node)]
        arriving = jnp.where(arcs >= 0, totals[t, source[arcs], lanes[:, None]] + weight[arcs], -jnp.inf)
        arc = arcs[lanes, arriving.argmax(axis=1)]
        return source[arc], arc

    arcs = jax.lax.scan(retreat, jnp.zeros_like(lanes), jnp.arange(len(totals)), reverse=True)[1]
    return arcs.T, complete.T
