"""Lattice-free MMI (Povey and colleagues, 2016), against a bigram of a network's own classes."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from afjax.hmm.arcs import first_rows
from afjax.hmm.viterbi import Trellis
from afjax.networks.batches import PaddedBatch
from afjax.networks.losses import at_steps, mean_per_step, step_weights, weighted_scores
from afjax.search.graph import Graph
from afjax.search.partition import log_partition

TOLERANCE = 3  # frames by which an alignment's boundary may move
ARCS_PER_LABEL = 8  # on average; rarer pairs of labels go through ANY
LEAK = 0.01  # the least share that does
RARE_PAIR = -10.0  # an alignment's weight for one of them
ANY = 0  # the node at which paths start, which reads the mean of all labels


class Denominator(NamedTuple):
    """Node n + 1 reads label n."""

    graph: Graph
    pairs: Int[np.ndarray, " arcs"]  # source × nodes + target, ascending
    log_share: Float[np.ndarray, " labels"]


def estimate_denominator(labels: Int[np.ndarray, "*rows frames"], count: int, stride: int = 1) -> Denominator:
    """The competing paths for `lattice_free_mmi`: a bigram with no back-off, so that it stays small.

    Args:
        labels: A label for each frame of some speech, or -1. They may be rough, such as each transcript's
            phones repeated for their usual length.
        count: The number of labels.
        stride: The frames in one step of the network's output.
    """
    nodes, size = np.asarray(labels, np.int64) + 1, count + 1
    before, after = nodes[..., :-stride], nodes[..., stride:]
    pairs, counts = np.unique((before * size + after)[(before != ANY) & (after != ANY)], return_counts=True)
    totals = np.bincount(pairs // size, counts, size)
    common = np.argsort(-counts, kind="stable")[: ARCS_PER_LABEL * size]
    pairs, chance = pairs[common], (1 - LEAK) * counts[common] / totals[pairs[common] // size]
    share = (np.bincount(nodes.ravel(), minlength=size)[1:] + 1) / (np.sum(nodes != ANY) + count)
    leaks = 1 - np.bincount(pairs // size, chance, size)[1:]
    others = np.arange(1, size)
    pairs = np.concatenate([[ANY], others, others * size, pairs])
    chance = np.concatenate([[0.5], 0.5 * share, leaks, chance])[np.argsort(pairs)]
    pairs = np.sort(pairs).astype(np.int32)
    source, target = np.divmod(pairs, np.int32(size))
    weight, free = np.log(chance, dtype=np.float32), np.zeros(size, np.float32)
    graph = Graph(first_rows(source, size), target, target, np.full_like(target, -1), weight, free, free)
    return Denominator(graph, pairs, np.log(share, dtype=np.float32))


def _near_alignment(
    denominator: Denominator, scores: Float[Array, "steps nodes"], nodes: Int[Array, " frames"], length: Array
) -> Float[Array, ""]:
    """The sum over paths through each run of one label. A step may pass over runs that are shorter."""
    count, stride = len(nodes), len(nodes) // len(scores)
    frames = np.arange(stride // 2, count, stride)[:, None]
    (starts,) = jnp.nonzero(jnp.diff(nodes, prepend=-1), size=count + 1, fill_value=2 * count)
    node = jnp.append(ANY, nodes.take(starts[:-1], mode="clip"))
    near = (frames >= starts[:-1] - TOLERANCE) & (frames < starts[1:] + TOLERANCE)
    previous = np.arange(count + 1) - np.arange(stride + 1)[:, None]
    pairs = node[previous] * scores.shape[1] + node
    arc = jnp.searchsorted(denominator.pairs, pairs)
    is_common = jnp.take(denominator.pairs, arc, fill_value=-1) == pairs
    weight = jnp.where(is_common, jnp.take(denominator.graph.weight, arc), RARE_PAIR)
    trellis = Trellis(previous.clip(0), jnp.where(previous < 0, -jnp.inf, weight), jnp.zeros_like(weight[0]))
    allowed = jnp.pad(near, [(0, 0), (1, 0)])
    return log_partition(trellis, jnp.where(allowed, scores[:, node], -jnp.inf), length)


def lattice_free_mmi(
    scores: Float[Array, "batch steps labels"], batch: PaddedBatch, denominator: Denominator
) -> Float[Array, ""]:
    """The log of the sum over all paths, less that over the transcript's, for each step.

    A masked stretch costs only itself: any label may pass there, and the rest of its row still teaches.

    Args:
        scores: A network's output, taken as log-likelihoods.
        batch: Its `targets` are transcripts' graphs, as `search.build_transcript_graph` makes them, whose
            arcs each take one step. Or they are alignments `[batch, frames]`, whose boundaries may move by
            three frames, and in which -1 masks a frame.
        denominator: From `estimate_denominator`.
    """
    lengths, weights = step_weights(batch, scores.shape[1])
    if not isinstance(batch.targets, Graph):
        weights *= at_steps(batch.targets, scores.shape[1]) >= 0
    scores = weighted_scores(scores, weights)
    mean = jax.nn.logsumexp(scores + denominator.log_share, axis=-1, keepdims=True)
    by_node = jnp.concatenate([mean, scores], axis=-1)
    if isinstance(batch.targets, Graph):
        said = jax.vmap(log_partition)(batch.targets, scores, lengths)
    else:
        said = jax.vmap(_near_alignment, (None, 0, 0, 0))(denominator, by_node, batch.targets + 1, lengths)
    every = log_partition(denominator.graph, by_node, lengths, scaled=True)
    return mean_per_step(every - said, weights, said != -jnp.inf)
