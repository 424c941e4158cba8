"""Viterbi search over every arc, for graphs so small that this is faster than pruning."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from afjax.hmm.arcs import first_rows
from afjax.hmm.paths import Arrivals, at_start, best, best_arcs, forward, take
from afjax.search.beam import SCORE_FLOOR, last_frames
from afjax.search.graph import Graph, arc_sources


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

    def arcs_into(_: Array, node: Array) -> tuple[Array, Array, Array]:
        arcs = table[node].T
        return arcs, source[arcs], jnp.where(arcs >= 0, weight[arcs], -jnp.inf)

    start = at_start(len(final), lanes, jnp.result_type(float, scores))
    totals = forward(best, start, arrive, jnp.transpose(scores, (1, 2, 0)), is_first)[1]
    ends = jnp.where(lengths > 0, jnp.cumsum(lengths, axis=1) - 1, frames), jnp.arange(lanes)[:, None]
    reached = totals[ends[0], :, ends[1]]
    complete = jnp.isfinite(reached + final).any(axis=2)
    winners = jnp.where(complete[..., None], reached + final, reached).argmax(axis=2)
    ending = jnp.full(is_last.shape, -1).at[ends].set(winners, mode="drop")
    arcs = best_arcs(totals, arcs_into, ending, is_first)
    return arcs.T, jnp.zeros_like(is_last).at[ends].set(complete, mode="drop").T
