"""The sum over a graph's paths."""

from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from afjax.hmm.paths import Arrivals, at_start, forward, log_sum, take
from afjax.hmm.viterbi import Trellis
from afjax.search.graph import Graph, arc_sources


def _along_arcs(graph: Graph) -> Callable[[Array, Array], Arrivals]:
    source, target, label = map(jnp.asarray, (arc_sources(graph), graph.target, graph.label))
    weight = jnp.where(jnp.arange(len(source)) < graph.first_arc[-1], graph.weight, -jnp.inf)[:, None]
    return lambda before, score: Arrivals(take(before, source) + weight + take(score, label), target)


def log_partition(
    graph: Graph | Trellis, scores: Float[Array, "*batch frames labels"], length: Int[ArrayLike, "*#batch"]
) -> Float[Array, "*batch"]:
    """log Σ_paths exp(Σ_t (scores[t, label] + arc weight) + final weight), over the first `length` frames.

    Its gradient in `scores` is each label's occupancy at each frame: zero on padding and where a score is
    -inf. With no path the result is -inf, and the gradient zero. A `Trellis` reads a column for each node.
    Give utterances that share a graph as one batch, which is faster than `vmap`.

    A decoding graph has its back-off folded into its arcs, so a word that has an n-gram can also be reached
    by backing off, and the sum counts both. For a true distribution, use a grammar without back-off.
    """
    *batch, frames, labels = jnp.shape(scores)
    is_real = jnp.arange(frames)[:, None] < jnp.broadcast_to(length, batch).ravel()
    lanes = jnp.where(is_real[:, None], jnp.reshape(scores, (-1, frames, labels)).transpose(1, 2, 0), 0.0)
    start = at_start(len(graph.final), lanes.shape[2], jnp.promote_types(lanes.dtype, jnp.float32))
    arrive = graph.arrive if isinstance(graph, Trellis) else _along_arcs(graph)
    last, _, levels = forward(log_sum, start, arrive, lanes, is_real=is_real)
    ended = log_sum(last + jnp.asarray(graph.final)[:, None], jnp.zeros(len(last), int), 1)[0]
    return (ended + levels.sum(axis=0)).reshape(batch)
