"""Viterbi search over every arc, for graphs so small that this is faster than pruning."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from afjax.hmm.arcs import first_rows
from afjax.hmm.paths import Arrivals, at_start, best, forward, take, trace_back
from afjax.search.beam import last_frames
from afjax.search.graph import Graph, arc_sources
from afjax.search.tokens import SCORE_FLOOR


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
    return Incoming(arc_sources(graph), table)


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
    lanes, frames, _ = scores.shape
    is_last = jax.vmap(last_frames, (0, None), 1)(lengths, frames)
    is_first = jnp.roll(is_last, 1, axis=0).at[0].set(True)

    def arrive(before: Array, score: Array) -> Arrivals:
        return Arrivals(
            take(before, source) + weight[:, None], target, take(jnp.maximum(score, SCORE_FLOOR), heard)
        )

    def arcs_into(node: Array) -> tuple[Array, Array]:
        arcs = table[node]
        return source[arcs], jnp.where(arcs >= 0, weight[arcs], -jnp.inf)

    def finish(reached: Array, ends: Array) -> tuple[Array, Array]:
        complete = jnp.isfinite(reached + final[:, None]).any(axis=0)
        winners = (reached + jnp.where(complete, final[:, None], 0)).argmax(axis=0)
        return jnp.where(ends, winners, -1), complete & ends

    def at_frame(t: Array) -> tuple[Array, Array]:
        ends = is_last[t]
        return jax.lax.cond(
            ends.any(), lambda: finish(totals[t], ends), lambda: (jnp.full(lanes, -1, int), ends)
        )

    start = at_start(len(final), lanes, jnp.result_type(float, scores))
    totals = forward(best, start, arrive, jnp.transpose(scores, (1, 2, 0)), is_first)[1]
    ending, complete = jax.lax.map(at_frame, jnp.arange(frames))

    def best_arcs(lane: Array) -> Array:
        return table[trace_back(lambda *at: totals[*at, lane], arcs_into, ending[:, lane], is_first[:, lane])]

    return jax.vmap(best_arcs)(jnp.arange(lanes)), complete.T
