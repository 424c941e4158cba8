import itertools

import jax
import numpy as np
import pytest
from scipy.special import logsumexp

from afjax.search.graph import arc_sources
from afjax.streams import sequence
from afjax.streams.heads import Heads, Targets

STRIDE, FRAMES = 3, 12
STATE, PHONE = np.array([0, 1, 1, 2]), np.array([0, 2, 3, 2])  # two phones share state 1
PRIORS = Heads((), (), np.array([0.3, 0.1, 0.4, 0.2], "f"), np.array([0.2, 0.5, 0.3], "f"))


def targets(labels):
    return Targets((), (), PHONE[labels], STATE[labels])


@pytest.fixture(params=[8, 1])
def denominator(request, monkeypatch):
    monkeypatch.setattr(sequence, "ARCS_PER_LABEL", request.param)
    labels = np.repeat(np.random.default_rng(0).choice(4, (50, 6), p=[0.1, 0.2, 0.3, 0.4]), 4, axis=1)
    return sequence.estimate_denominator(targets(labels), PRIORS, STRIDE)


def transitions(graph):
    matrix = np.full((len(graph.final),) * 2, -np.inf)
    matrix[arc_sources(graph), graph.target] = graph.weight
    return matrix


def random_logits(seed):
    random = np.random.default_rng(seed)
    return Heads((), (), *(random.normal(0, 4, (1, FRAMES // STRIDE, size)).astype("f") for size in (4, 3)))


def test_the_denominator_is_a_distribution_that_can_read_any_labels(denominator):
    matrix = transitions(denominator.graph)
    np.testing.assert_allclose(logsumexp(matrix, axis=1), 0, atol=1e-6)
    assert np.isfinite(matrix[sequence.ANY]).all() and np.isfinite(matrix[:, sequence.ANY]).all()
    assert np.isfinite(matrix[1:, 1:]).sum() == min(16, 5 * sequence.ARCS_PER_LABEL)


@pytest.mark.parametrize("phase", range(STRIDE))
def test_the_loss_is_that_of_enumerating_all_paths(denominator, phase):
    runs, bounds = np.array([0, 1, 3, 2]), [0, 1, 2, 8, FRAMES]
    frames, logits = np.arange(phase, FRAMES, STRIDE), random_logits(phase)
    scores = sequence.STATE_SCALE * (logits.states[0] - np.log(PRIORS.states))[:, STATE]
    scores = STRIDE * (scores + sequence.PHONE_SCALE * (logits.phones[0] - np.log(PRIORS.phones))[:, PHONE])
    scores = np.column_stack([logsumexp(scores + denominator.log_share, axis=1), scores])

    def total(paths, matrix):
        return logsumexp([(matrix[[0, *path[:-1]], path] + scores[range(4), path]).sum() for path in paths])

    def is_near(path):
        first, end = (np.take(bounds, np.add(path, side)) for side in (0, 1))
        near = (first - sequence.TOLERANCE <= frames) & (frames < end + sequence.TOLERANCE)
        return near.all() and np.diff(path, prepend=-1).max() <= STRIDE

    matrix = transitions(denominator.graph)
    said = [
        1 + runs[list(path)] for path in itertools.combinations_with_replacement(range(4), 4) if is_near(path)
    ]
    expected = total(list(itertools.product(range(5), repeat=4)), matrix)
    expected -= total(said, np.where(np.isfinite(matrix), matrix, sequence.RARE_PAIR))
    labels = np.repeat(runs, np.diff(bounds))[None]
    loss = jax.jit(lambda logits: sequence.sequence_loss(denominator, logits, targets(labels), frames[None]))
    assert 4 * loss(logits) == pytest.approx(expected, abs=1e-4)


def test_a_chunk_with_an_unaligned_frame_teaches_nothing(denominator):
    known = targets(np.zeros((1, FRAMES), int))
    known.state[0, 5], frames = -1, np.arange(0, FRAMES, STRIDE)[None]
    gradient = jax.grad(lambda logits: sequence.sequence_loss(denominator, logits, known, frames))
    assert not any(leaf.any() for leaf in jax.tree.leaves(jax.jit(gradient)(random_logits(0))))
