"""Time-synchronous beam search, over utterances that lie end to end.

This is not the recursion of `hmm.paths`, whose every frame costs the whole graph.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from afjax.search.graph import Graph, falls_short, lacks_labels
from afjax.search.queues import MAX_CAPACITY, for_whole_batch, queue_sizes, smallest_tier
from afjax.search.tokens import Pruning, Tokens, Trace, advance, within_capacity

DEFAULT_CAPACITY = 16384


class BestPath(NamedTuple):
    """Frames past the last utterance have arc, label and word -1."""

    arcs: Int[Array, " frames"]
    labels: Int[Array, " frames"]
    words: Int[Array, " frames"]  # -1, but at one frame for each word
    score: Float[Array, "*utterances"]
    complete: Bool[Array, "*utterances"]  # False for the best partial path, where no final node was alive


class _State(NamedTuple):
    frame: Int[Array, ""]
    tier: Int[Array, ""]  # of the queue that this frame needs; -1 after the last
    tokens: Tokens
    filled: Int[Array, ""]  # how many of them are the last frame's; the rest is stale
    trace: Trace


def _narrow(values: Any) -> Array:
    values = jnp.asarray(values)
    return values.astype(jnp.int32 if jnp.issubdtype(values.dtype, jnp.integer) else jnp.float32)


def _overwritten(whole: Any, parts: Any, *place: Array) -> Any:
    """Writes each part at the front of its array, or of a row. What has no part stays as it is."""

    def write(array: Array, part: Array) -> Array:
        start = [*place, *[jnp.int32(0)] * part.ndim]
        return jax.lax.dynamic_update_slice(array, part[(None,) * len(place)], start)

    return whole._make(old if new is None else write(old, new) for old, new in zip(whole, parts, strict=True))


def _run_search(
    graph: Graph,
    scores: Float[Array, "frames labels"],
    lengths: Int[Array, " utterances"],
    pruning: Pruning,
    capacity: int,
) -> Trace:
    """A loop for each size of queue runs while that size suits. Unlike branches, loops copy no arrays."""
    if not 0 < capacity <= MAX_CAPACITY:
        raise ValueError(f"capacity must be between 1 and {MAX_CAPACITY}, not {capacity}")
    graph, frames = jax.tree.map(_narrow, graph), len(scores)
    pruning, scores = jax.tree.map(lambda part: jnp.asarray(part, jnp.float32), (pruning, scores))
    capacity, is_last, total = min(capacity, len(graph.target)), last_frames(lengths, frames), lengths.sum()
    sizes = queue_sizes(capacity)

    def tier_at(frame: Array, needed: Array) -> Array:
        # Only the largest queue has the code for ending an utterance, and for keeping to the capacity.
        tier = smallest_tier(jnp.where(is_last[frame], capacity, needed), sizes)
        return for_whole_batch(jnp.where(frame < total, tier, -1))

    def step(size: int, state: _State) -> _State:
        frame, tokens = state.frame, jax.tree.map(lambda queue: queue[:size], state.tokens)
        tokens = tokens._replace(degree=jnp.where(jnp.arange(size) < state.filled, tokens.degree, 0))
        tokens, ends = (within_capacity(tokens), is_last[frame]) if size == capacity else (tokens, None)
        tokens, row = advance(graph, pruning, tokens, scores[frame], ends)
        filled = jnp.where(frame + 1 < total, row.filled, 0)
        tier = tier_at(frame + 1, jnp.maximum(tokens.degree.sum(dtype=jnp.int32), filled))
        return _State(
            frame + 1, tier, _overwritten(state.tokens, tokens), filled, _overwritten(state.trace, row, frame)
        )

    def each_tier(state: _State) -> _State:
        for tier, size in enumerate(sizes):
            suits = functools.partial(lambda tier, state: state.tier == tier, tier)
            state = jax.lax.while_loop(suits, functools.partial(step, size), state)
        return state

    zeros, costs, frame = jnp.zeros(capacity, jnp.int32), jnp.zeros(capacity, jnp.float32), jnp.int32(0)
    history = None if pruning.timing_beam is None else zeros.astype(jnp.uint32)
    tokens = Tokens(zeros, zeros.at[0].set(graph.first_arc[1]), costs, history)
    row = jax.eval_shape(advance, graph, pruning, tokens, scores[0], is_last[0])[1]
    trace = jax.tree.map(lambda part: jnp.zeros((frames, *part.shape), part.dtype), row)
    state = _State(frame, tier_at(frame, tokens.degree[0]), tokens, (total > 0).astype(jnp.int32), trace)
    return jax.lax.while_loop(lambda state: state.tier >= 0, each_tier, state).trace


def last_frames(lengths: Int[Array, " utterances"], frames: int) -> Bool[Array, " frames"]:
    return (jnp.arange(1, frames + 1)[:, None] == jnp.cumsum(lengths)).any(axis=1)


def _best_path(graph: Graph, trace: Trace, lengths: Int[Array, "*utterances"]) -> tuple[BestPath, Array]:
    """The best path of each utterance, and its slot at each frame."""
    frame, ends = jnp.arange(len(trace.gain)), jnp.cumsum(lengths.ravel())
    assert trace.best is not None and trace.complete is not None

    last, best = ends[-1] - 1, trace.best[ends[-1] - 1]

    def step(slot: Array, t: Array) -> tuple[Array, Array]:
        slot = jnp.where(t == last, best, slot)
        return (trace.links[t, slot] & (MAX_CAPACITY - 1)).astype(jnp.int32), slot

    slots = jax.lax.scan(step, jnp.int32(0), frame, reverse=True)[1]
    arcs, is_real = trace.arc[frame, slots], frame < ends[-1]
    utterance = jnp.sum(frame[:, None] >= ends, axis=1)
    score = jax.ops.segment_sum(trace.gain, utterance, len(ends)).reshape(lengths.shape)
    complete = (trace.complete[ends - 1] & (lengths.ravel() > 0)).reshape(lengths.shape)
    along = (arcs, jnp.asarray(graph.label)[arcs], jnp.asarray(graph.word)[arcs])
    return BestPath._make([*(jnp.where(is_real, values, -1) for values in along), score, complete]), slots


def traced_search(
    graph: Graph,
    scores: Float[Array, "frames labels"],
    lengths: Int[ArrayLike, "*utterances"],
    *settings: Any,
) -> tuple[BestPath, Trace, Int[Array, " frames"]]:
    """What `beam_search` and `lattice_search` share. It also gives the best path's slot at each frame."""
    if np.ndim(scores) != 2:
        raise ValueError(f"the scores must be [frames, labels], not of shape {np.shape(scores)}")
    with jax.ensure_compile_time_eval():
        lengths = jnp.asarray(lengths)
        misfit = falls_short(len(scores), lengths.sum(), "frames") | lacks_labels(graph, np.shape(scores)[1])
    lengths = jnp.where(misfit, 0, lengths)
    trace = _run_search(graph, scores, lengths.ravel(), *settings)
    best, slots = _best_path(graph, trace, lengths)
    return best._replace(score=jnp.where(misfit, jnp.nan, best.score)), trace, slots


def beam_search(
    graph: Graph,
    scores: Float[Array, "frames labels"],
    lengths: Int[ArrayLike, "*utterances"],
    beam: ArrayLike,
    penalty: ArrayLike = 0.0,
    *,
    capacity: int = DEFAULT_CAPACITY,
) -> BestPath:
    """The path that maximises Σ_t (scores[t, label] + arc weight) + penalty · words + final weight.

    Scores with too few frames or labels are a `ValueError`. Where `jit` hides the lengths or the graph, they
    give no path at all, and a score of NaN.

    Args:
        graph: The decoding graph.
        scores: Each label's log score at each frame.
        lengths: One utterance's frame count, or those of several that lie end to end in `scores`.
        beam: How far a path may fall below the best. Paths that meet are compared to 1/65,000 of it.
        penalty: What each word adds to a path's score.
        capacity: The most arcs to try in a frame; beyond it, the worst go. It alone is not traced.
    """
    return traced_search(graph, scores, lengths, Pruning(beam, penalty, None), capacity)[0]
