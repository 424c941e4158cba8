import jax
import numpy as np
import pytest

from afjax.networks import PaddedBatch
from afjax.networks.perceptrons import GroupPerceptrons, group_loss


def test_groups_share_no_parameter():
    network, inputs = GroupPerceptrons((2, 3), hidden=4), np.random.default_rng(0).normal(size=(30, 5))
    parameters = jax.jit(network.init)(jax.random.key(0), inputs)
    slopes = jax.jit(jax.jacobian(lambda parameters: network.apply(parameters, inputs).sum(axis=0)))(
        parameters
    )
    used = np.hstack([np.reshape(part, (5, -1)) != 0 for part in jax.tree.leaves(slopes)])
    first, second = used[:2].any(axis=0), used[2:].any(axis=0)
    assert (first != second).all()
    assert first.sum() == (5 + 1) * 4 + (4 + 1) * 2


@pytest.mark.parametrize(
    ("loss", "expected"), [("cross-entropy", -np.log(0.8 * 0.25)), ("squared", 0.08 + 0.25 + 0.5625 + 0.0625)]
)
def test_each_group_has_its_own_softmax(loss, expected):
    outputs = np.log([[[8.0, 2.0, 0.5, 0.25, 0.25]]])
    batch = PaddedBatch(outputs, np.ones(1, int), np.array([[[0, 1]]]))
    assert group_loss(outputs, batch, (2, 3), loss) == pytest.approx(expected, rel=1e-5)
