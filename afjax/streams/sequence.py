"""Lattice-free MMI (Povey and colleagues, 2016) for a network's heads of phones and tied states.

It scores one frame in every `stride`. A *label* is a tied state with a phone, so that phones which share
states, such as a vowel's tones, compete too. The denominator is a bigram of the labels at that rate, and the
numerator is the chunk's own labels, each free to move a little in time.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from afjax.hmm.arcs import first_rows
from afjax.hmm.viterbi import Trellis
from afjax.search.graph import Graph
from afjax.search.partition import log_partition
from afjax.streams.heads import Heads, Targets

STATE_SCALE, PHONE_SCALE = 0.12, 0.08  # for each 10 ms; about the weights that decoding gives these heads
TOLERANCE = 3  # frames by which a boundary may move
ARCS_PER_LABEL = 8  # on average; rarer pairs of labels go through ANY
LEAK = 0.01  # the least share that does
RARE_PAIR = -10.0  # the numerator's weight for one of them
ANY = 0  # the node at which paths start, and the label that stands for all others


class Denominator(NamedTuple):
    """Node n reads label n."""

    graph: Graph
    pairs: Int[np.ndarray, " arcs"]  # source × labels + target, ascending
    label: Int[np.ndarray, "states phones+1"]
    state: Int[np.ndarray, " labels-1"]
    phone: Int[np.ndarray, " labels-1"]
    log_share: Float[np.ndarray, " labels-1"]
    priors: Heads


def estimate_denominator(targets: Targets, priors: Heads, stride: int) -> Denominator:
    """From many chunks' targets. It has no back-off, so that it stays small."""
    state, phone = np.asarray(targets.state), np.asarray(targets.phone)
    seen = np.zeros((np.size(priors.states), max(np.size(priors.phones), phone.max() + 1) + 1), bool)
    seen[state[state >= 0], phone[state >= 0]] = True
    label, size = (np.cumsum(seen).reshape(seen.shape) * seen).astype(np.int32), seen.sum() + 1
    labels = np.where(state >= 0, label[state, phone], ANY)
    before, after = labels[:, :-stride], labels[:, stride:]
    pairs, counts = np.unique((before * size + after)[(before != ANY) & (after != ANY)], return_counts=True)
    totals = np.bincount(pairs // size, counts, size)
    common = np.argsort(-counts, kind="stable")[: ARCS_PER_LABEL * size]
    pairs, chance = pairs[common], (1 - LEAK) * counts[common] / totals[pairs[common] // size]
    share = np.bincount(labels[labels != ANY], minlength=size)[1:] / np.sum(labels != ANY)
    leaks = 1 - np.bincount(pairs // size, chance, size)[1:]
    others = np.arange(1, size)
    pairs = np.concatenate([[ANY], others, others * size, pairs])
    chance = np.concatenate([[0.5], 0.5 * share, leaks, chance])[np.argsort(pairs)]
    pairs = np.sort(pairs).astype(np.int32)
    source, target = np.divmod(pairs, np.int32(size))
    weight, free = np.log(chance, dtype=np.float32), np.zeros(size, np.float32)
    graph = Graph(first_rows(source, size), target, target, np.full_like(target, -1), weight, free, free)
    states, phones = np.nonzero(seen)
    return Denominator(graph, pairs, label, states, phones, np.log(share, dtype=np.float32), priors)


def label_scores(denominator: Denominator, logits: Heads, stride: int) -> Float[Array, "*frames labels"]:
    _, _, _, state, phone, log_share, priors = denominator
    scores = STATE_SCALE * (jnp.asarray(logits.states) - np.log(priors.states))[..., state]
    if np.size(priors.phones):
        phones = jnp.asarray(logits.phones) - np.log(priors.phones)
        scores += PHONE_SCALE * jnp.take(phones, phone, axis=-1, fill_value=0)
    scores *= stride
    return jnp.concatenate([jax.nn.logsumexp(scores + log_share, axis=-1, keepdims=True), scores], axis=-1)


def _log_numerator(
    denominator: Denominator,
    scores: Float[Array, "steps labels"],
    labels: Int[Array, " frames"],
    frames: Int[Array, " steps"],
) -> Float[Array, ""]:
    """After the start, a node for each run of one label. A step may pass over runs that are shorter."""
    count, stride = len(labels), len(labels) // len(frames)
    (starts,) = jnp.nonzero(jnp.diff(labels, prepend=-1), size=count + 1, fill_value=2 * count)
    label = jnp.append(ANY, labels.take(starts[:-1], mode="clip"))
    near = (frames[:, None] >= starts[:-1] - TOLERANCE) & (frames[:, None] < starts[1:] + TOLERANCE)
    previous = np.arange(count + 1) - np.arange(stride + 1)[:, None]
    pairs = label[previous] * scores.shape[1] + label
    arc = jnp.searchsorted(denominator.pairs, pairs)
    is_common = jnp.take(denominator.pairs, arc, fill_value=-1) == pairs
    weight = jnp.where(is_common, jnp.take(denominator.graph.weight, arc), RARE_PAIR)
    trellis = Trellis(previous.clip(0), jnp.where(previous < 0, -jnp.inf, weight), jnp.zeros_like(weight[0]))
    allowed = jnp.pad(near, [(0, 0), (1, 0)])
    return log_partition(trellis, jnp.where(allowed, scores[:, label], -jnp.inf), len(frames))


def sequence_loss(
    denominator: Denominator, logits: Heads, targets: Targets, frames: Int[Array, "chunks steps"]
) -> Float[Array, ""]:
    """−log P(the chunk's labels | its sound), a step. `logits` are of the evenly spaced `frames`, and
    `targets` of all frames. A chunk that lacks a state anywhere counts for nothing."""
    state, steps = jnp.asarray(targets.state), frames.shape[1]
    scores = label_scores(denominator, logits, state.shape[1] // steps)
    labels = jnp.asarray(denominator.label)[state, targets.phone]
    numerator = jax.vmap(_log_numerator, (None, 0, 0, 0))(denominator, scores, labels, frames)
    losses = log_partition(denominator.graph, scores, steps, scaled=True) - numerator
    return jnp.where((state >= 0).all(axis=1), losses, 0).mean() / steps
