import numpy as np

from afjax.hmm.clustering import group_moments
from afjax.streams.combination import Weights
from experiments import selection


def test_fixed_weights_leave_the_rest_to_stream_0():
    weights = selection.fixed_weights(Weights(np.ones(1), 0.1, -1.0), 4, [3, 0])
    np.testing.assert_allclose(weights.streams, [0.9, 0.05, 0, 0, 0.05])
    assert (weights.scale, weights.penalty) == (0.1, -1.0)


def test_detectors_that_could_not_be_measured_come_last():
    assert selection.order_by_accuracy(np.array([80, np.nan, 95, 90])).tolist() == [2, 3, 0, 1]
    assert selection.order_by_errors(np.array([12, 10, 11])).tolist() == [1, 2, 0]


def test_the_tree_asks_first_for_the_feature_that_moves_the_frames_most():
    random = np.random.default_rng(0)
    table = np.array([[phone >> bit & 1 for bit in range(3)] + [1] for phone in range(8)], bool)
    phones = random.integers(8, size=8000)
    frames = random.normal(size=(8000, 4)) + table[phones] * [1.0, 0.0, 4.0, 9.0]
    splits = selection.split_generic_model(group_moments(phones, frames, 8), table)
    assert selection.order_by_tree(splits).tolist() == [2, 0, 1]  # the fourth is true of every phone
    assert len(splits) == 7 and splits[0].path == ()
    spread = [
        np.log(part.var(axis=0)).sum() * len(part)
        for part in (frames, frames[phones < 4], frames[phones >= 4])
    ]
    np.testing.assert_allclose(splits[0].gain, (spread[0] - spread[1] - spread[2]) / 2)
