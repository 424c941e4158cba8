import numpy as np
import pytest

from afjax.config import WeightConfig
from afjax.model.system import BASE_WEIGHTS
from afjax.model.weights import starting_weights


@pytest.mark.parametrize(
    "count, left, warned", [(8, 0.6, False), (18, 0.1, False), (20, 0.4, True), (82, 0.4, True)]
)
def test_fixed_weights_leave_stream_0_a_share(count, left, warned, caplog):
    groups = np.minimum(np.arange(1 + count), 1)
    streams = starting_weights(BASE_WEIGHTS, groups, WeightConfig(fixed=0.05)).streams
    np.testing.assert_allclose(streams, [left] + [(1 - left) / count] * count, rtol=1e-5)
    assert ("weights.fixed=0.05" in caplog.text) == warned
