"""The sum over a graph's paths."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from afjax.hmm.paths import Arrivals, at_start, forward, log_sum, plain_sum, safe_log, take
from afjax.hmm.viterbi import Trellis
from afjax.search.graph import Graph, arc_sources, falls_short, lacks_labels


def _sum_over_arcs(
    graph: Graph, start: Array, scores: Array, is_real: Array, scaled: bool
) -> tuple[Array, Array]:
    source, target, label = map(jnp.asarray, (arc_sources(graph), graph.target, graph.label))
    weight = jnp.where(jnp.arange(len(source)) < graph.first_arc[-1], graph.weight, -jnp.inf)[:, None]
    plus, times, peaks = log_sum, jnp.add, jnp.zeros(())
    if scaled:
        peaks = jnp.nan_to_num(jax.lax.stop_gradient(scores.max(axis=1)), neginf=0)
        plus, times = plain_sum, jnp.multiply
        start, weight, scores = jnp.exp(start), jnp.exp(weight), jnp.exp(scores - peaks[:, None])

    def arrive(before: Array, score: Array) -> Arrivals:
        return Arrivals(times(times(take(before, source), weight), take(score, label)), target)

    last, _, levels = forward(plus, start, arrive, scores, is_real=is_real)
    return safe_log(last) if scaled else last, levels + peaks


def log_partition(
    graph: Graph | Trellis,
    scores: Float[Array, "*batch frames labels"],
    length: Int[ArrayLike, "*#batch"],
    *,
    scaled: bool = False,
) -> Float[Array, "*batch"]:
    """log Σ_paths exp(Σ_t (scores[t, label] + arc weight) + final weight), the sum over a graph's paths.

    Its gradient in `scores` is each label's occupancy at each frame: zero on padding and where a score is
    -inf. With no path the result is -inf, and the gradient zero.

    Args:
        graph: The paths. A decoding graph's back-off is folded into its arcs, so a word that has an n-gram
            can also be reached by backing off, and both count. For a true distribution, use no back-off.
        scores: Log scores; for a `Trellis`, a column for each node. A batch is faster than `vmap`.
        length: How many frames are not padding.
        scaled: Is faster, but loses any path that is ever 69 nats behind. It suits a `Graph` whose nodes
            all soon reach one another, such as the denominator of MMI, but not a transcript's.
    """
    *batch, frames, labels = jnp.shape(scores)
    misfit = falls_short(frames, length, "frames")
    is_real = jnp.arange(frames)[:, None] < jnp.broadcast_to(length, batch).ravel()
    lanes = jnp.where(is_real[:, None], jnp.reshape(scores, (-1, frames, labels)).transpose(1, 2, 0), 0.0)
    start = at_start(jnp.size(graph.final), lanes.shape[2], jnp.promote_types(lanes.dtype, jnp.float32))
    start += jnp.zeros_like(lanes[0, :1])  # under `shard_map`, it must vary over devices as the scores do
    if isinstance(graph, Trellis):
        last, _, levels = forward(log_sum, start, graph.arrive, lanes, is_real=is_real)
    else:
        misfit |= lacks_labels(graph, labels)
        last, levels = _sum_over_arcs(graph, start, lanes.astype(start.dtype), is_real, scaled)
    ended = log_sum(last + jnp.asarray(graph.final)[:, None], jnp.zeros(len(last), int), 1)[0]
    return (ended + levels.sum(axis=0)).reshape(batch) * jnp.where(misfit, jnp.nan, 1)
