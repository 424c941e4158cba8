import itertools

import jax
import numpy as np
import pytest
from scipy import special

from afjax import networks
from afjax.networks import PaddedBatch
from afjax.networks.objective import Judged, Targets, heads_loss
from afjax.streams.heads import split_heads

LOGITS = np.random.default_rng(0).normal(0, 2, (2, 4, 3)).astype(np.float32)
LOG_P = special.log_softmax(np.float64(LOGITS), axis=-1)


def batch_of(targets, weights=None, stride=1, lengths=(4, 3)):
    return PaddedBatch(np.zeros((2, 4 * stride, 1)), stride * np.array(lengths), np.array(targets), weights)


@pytest.mark.parametrize("stride", [1, 3])
def test_cross_entropy_is_a_weighted_mean_over_what_is_labelled(stride):
    labels, weights = np.array([[0, 2, -1, 1], [1, 1, 0, 2]]), np.array([[1, 0.5, 1, 0], [2, 1, 1, 9]])
    counted = [(0, 0), (0, 1), (1, 0), (1, 1), (1, 2)]
    expected = -np.average([LOG_P[at][labels[at]] for at in counted], weights=[weights[at] for at in counted])
    batch = batch_of(labels.repeat(stride, 1), weights.repeat(stride, 1), stride)
    assert jax.jit(networks.cross_entropy)(LOGITS, batch) == pytest.approx(expected, rel=1e-5)


def test_soft_targets_pull_toward_the_teacher():
    teacher, real = np.random.default_rng(1).dirichlet(np.ones(3), (2, 4)), np.arange(4) < [[4], [3]]
    loss, gradient = jax.jit(jax.value_and_grad(networks.cross_entropy))(LOGITS, batch_of(teacher))
    assert loss == pytest.approx(-(teacher * LOG_P).sum(axis=-1)[real].mean(), rel=1e-5)
    np.testing.assert_allclose(gradient, real[..., None] * (np.exp(LOG_P) - teacher) / 7, atol=1e-6)


def spelled(row, steps, labels):
    paths = itertools.product(range(3), repeat=steps)
    right = [path for path in paths if [k for k, _ in itertools.groupby(path) if k] == labels]
    return special.logsumexp([LOG_P[row, range(steps), path].sum() for path in right])


def test_ctc_is_the_sum_over_all_paths_that_spell_the_labels():
    loss = jax.jit(networks.ctc)(LOGITS, batch_of([[1, 1, 2], [2, -1, -1]], stride=2))
    assert loss == pytest.approx(-(spelled(0, 4, [1, 1, 2]) + spelled(1, 3, [2])) / 7, rel=1e-5)


def test_ctc_leaves_out_a_row_that_is_too_short_for_its_labels():
    loss, gradient = jax.jit(jax.value_and_grad(networks.ctc))(LOGITS, batch_of([[1, 2, -1], [1, 1, 2]]))
    assert loss == pytest.approx(-spelled(0, 4, [1, 2]) / 4, rel=1e-5) and not gradient[1].any()


@pytest.mark.parametrize("sizes", [(3, 4, 5, 6), (3, 4, 0, 0)], ids=["all heads", "features only"])
def test_the_heads_loss_is_the_cross_entropy_of_the_judged_frames(sizes):
    random, shifts = np.random.default_rng(0), np.array([[-1], [1]])
    outputs = random.normal(0, 3, (2, 5, sum(sizes)))
    kind, phone, state = (random.integers(-1, sizes[head], (2, 15)) for head in (0, 2, 3))
    targets = Targets(kind, random.integers(-1, 2, (2, 15, 4)), phone, state, 0 * kind)
    judged = [np.stack([part[0, 0::3], part[1, 2::3]]) for part in targets]
    heads = np.split(outputs, np.cumsum(sizes)[:-1], axis=-1)
    expected = -0.25 * special.log_expit((2 * judged[1] - 1) * heads[1])[judged[1] >= 0].sum()
    expected /= np.sum(judged[0] >= 0)
    for head in (head for head in (0, 2, 3) if sizes[head]):
        chosen = np.take_along_axis(special.log_softmax(heads[head], -1), judged[head][..., None], -1)
        expected -= chosen[judged[head] >= 0].mean()
    batch = PaddedBatch(np.zeros((2, 15, 1)), np.array([15, 15]), targets)
    loss, _ = jax.jit(heads_loss)(Judged(split_heads(outputs, sizes), shifts), batch, 0.25)
    assert loss == pytest.approx(expected, rel=1e-5)
