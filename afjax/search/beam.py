"""Time-synchronous beam search.

Each frame, the arcs that leave the surviving tokens are laid into a queue, one *slot* each, by a prefix sum.
The best slot to reach a node is its *winner*, and the token of the next frame. Utterances lie end to end:
at an utterance's last frame every path takes its final weight and meets the others at the start node.

This is not the recursion of `hmm.paths`, whose every frame costs the whole graph. Its queues are 32 bits
wide, whatever JAX's default.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int, UInt32

from afjax.hmm.paths import UNCHECKED, take
from afjax.search.graph import Graph, falls_short, lacks_labels
from afjax.search.queues import MAX_CAPACITY, SLOT_BITS, at_size, prefix_sum, refill, within_budget

DEFAULT_CAPACITY = 16384
_BUCKETS_PER_SLOT = 8
_VACANT = np.uint32(0xFFFFFFFF)
_GOLDEN = np.uint32(2654435761)  # 2³² over the golden ratio
SCORE_FLOOR = -1e9  # keeps one path alive, and NaN away, on a frame where every score is -inf


class BestPath(NamedTuple):
    """Frames past the last utterance have arc, label and word -1."""

    arcs: Int[Array, " frames"]
    labels: Int[Array, " frames"]
    words: Int[Array, " frames"]  # -1, but at one frame for each word
    score: Float[Array, "*utterances"]
    complete: Bool[Array, "*utterances"]  # False for the best partial path, where no final node was alive


class Trace(NamedTuple):
    """Every arc that the search tried. Slots past `filled` hold nothing."""

    arc: Int[Array, "frames slots"]
    links: UInt32[Array, "frames slots"]  # the slot it left in the frame before, and above that its winner
    behind: Float[Array, "frames slots"]  # how far it lies below its winner; inf if it was pruned
    filled: Int[Array, " frames"]
    best: Int[Array, " frames"]  # the best slot
    gain: Float[Array, " frames"]  # what the frame added to the best score
    complete: Bool[Array, " frames"]


class _Tokens(NamedTuple):
    start: Int[Array, " slots"]  # where its arcs begin in the next queue
    shift: Int[Array, " slots"]  # arc = slot + shift
    score: Float[Array, " slots"]  # relative to the best
    history: UInt32[Array, " slots"]  # a hash of its words
    needed: Int[Array, ""]  # slots in the next queue
    filled: Int[Array, ""]  # slots in this one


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


def _run_search(
    graph: Graph,
    scores: Float[Array, "frames labels"],
    lengths: Int[Array, " utterances"],
    beam: ArrayLike,
    penalty: ArrayLike,
    timing_beam: ArrayLike,
    capacity: int,
) -> Trace:
    if not 0 < capacity <= MAX_CAPACITY:
        raise ValueError(f"capacity must be between 1 and {MAX_CAPACITY}, not {capacity}")
    first_arc, target, label, word, weight, final, _ = map(jnp.asarray, graph)
    first_arc, target, label, word = (values.astype(jnp.int32) for values in (first_arc, target, label, word))
    scores, weight, final, beam, penalty = (
        jnp.asarray(values, jnp.float32) for values in (scores, weight, final, beam, penalty)
    )
    capacity = min(capacity, len(target))

    def step(size: int, tokens: _Tokens, frame: Array, is_last: Array) -> tuple:
        slot = jnp.arange(size, dtype=jnp.int32)
        starts = jnp.where(slot < tokens.filled, tokens.start[:size], size)
        marks = jnp.zeros(size, jnp.int32).at[starts].add(1, mode="drop", wrap_negative_indices=False)
        source = jnp.maximum(prefix_sum(marks) - 1, 0)
        valid = slot < tokens.needed
        arc = jnp.where(valid, slot + take(tokens.shift, source), 0)
        spoken, node = take(word, arc), take(target, arc)
        gain = take(weight, arc) + take(frame, take(label, arc)) + jnp.where(spoken >= 0, penalty, 0)
        score = jnp.where(valid, take(tokens.score, source) + jnp.maximum(gain, SCORE_FLOOR), -jnp.inf)

        def finish() -> tuple[Array, Array, Array]:
            ended = score + take(final, node)
            complete = jnp.isfinite(ended).any()
            return jnp.where(complete, ended, score), jnp.zeros_like(node), complete

        score, node, complete = jax.lax.cond(is_last, finish, lambda: (score, node, jnp.array(False)))
        top = score.max()
        cost = jnp.where(score > -jnp.inf, top - score, jnp.inf)
        alive = cost <= jnp.minimum(beam, -SCORE_FLOOR / 2)
        span = jnp.where(alive, cost, 1e-6).max() + 1e-6
        rank = jnp.where(alive, jnp.ceil(cost / span * (MAX_CAPACITY - 3)), MAX_CAPACITY - 1)
        winner = _recombine(node, rank, len(final), tokens.needed)
        best = jnp.where(cost == 0, slot, size - 1).min()

        first = take(first_arc, node)
        degree = jnp.where(alive & (winner == slot), take(first_arc, node + 1) - first, 0)
        degree = jnp.where(within_budget(cost, span, degree, slot == best, capacity), degree, 0)
        end = prefix_sum(degree)
        history = take(tokens.history, source)
        history = jnp.where(spoken >= 0, (history + spoken.astype(jnp.uint32) + 1) * _GOLDEN, history)
        survivors = _Tokens(
            refill(tokens.start, end - degree),
            refill(tokens.shift, first - end + degree),
            refill(tokens.score, -cost),
            refill(tokens.history, history),
            jnp.minimum(end[-1], capacity),
            tokens.needed,
        )
        behind = jnp.maximum(cost - take(cost, winner), 0)
        retimes = (history == take(history, winner)) & (winner != slot) & (behind >= timing_beam)
        links = winner.astype(jnp.uint32) << SLOT_BITS | source.astype(jnp.uint32)
        behind = refill(tokens.score, jnp.where(alive & ~retimes, behind, jnp.inf))
        trace = Trace(
            refill(tokens.shift, arc),
            refill(tokens.history, links),
            behind,
            tokens.needed,
            best,
            top,
            complete,
        )
        return survivors, trace

    def advance(tokens: _Tokens, frame: tuple[Array, Array, Array]) -> tuple:
        score, is_last, is_real = frame
        tokens = tokens._replace(needed=jnp.where(is_real, tokens.needed, 0))
        return at_size(step, jnp.maximum(tokens.needed, tokens.filled), capacity, tokens, score, is_last)

    zeros = jnp.zeros(capacity, jnp.int32)
    tokens = _Tokens(
        zeros,
        zeros,
        zeros.astype(jnp.float32),
        zeros.astype(jnp.uint32),
        jnp.minimum(first_arc[1], capacity),
        jnp.int32(1),
    )
    frames = (scores, last_frames(lengths, len(scores)), jnp.arange(len(scores)) < lengths.sum())
    return jax.lax.scan(advance, tokens, frames)[1]


def last_frames(lengths: Int[Array, " utterances"], frames: int) -> Bool[Array, " frames"]:
    return (jnp.arange(1, frames + 1)[:, None] == jnp.cumsum(lengths)).any(axis=1)


def _best_path(graph: Graph, trace: Trace, lengths: Int[Array, "*utterances"]) -> tuple[BestPath, Array]:
    """The best path of each utterance, and its slot at each frame."""
    frame, ends = jnp.arange(len(trace.best)), jnp.cumsum(lengths.ravel())

    def step(slot: Array, t: Array) -> tuple[Array, Array]:
        slot = jnp.where(t == ends[-1] - 1, trace.best[t], slot)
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

    `lengths` is one utterance's frame count, or those of a batch laid end to end in `scores`. Paths that fall
    more than `beam` below the best are dropped, and so are the worst where their arcs exceed `capacity`.
    Paths that meet are compared to 1/65,000 of the beam in use. Everything but `capacity` is traced.

    Scores with too few frames or labels are a `ValueError`. Where `jit` hides the lengths or the graph, they
    give no path at all, and a score of NaN.
    """
    return traced_search(graph, scores, lengths, beam, penalty, 0.0, capacity)[0]
