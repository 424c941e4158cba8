import itertools

import numpy as np
import pytest

from afjax.gmm.mixtures import Mixtures
from afjax.multilingual.overlap import gaussian_moments, language_weights
from afjax.training.languages.overlapping import merge_gaussians


def moments_of(frames):
    return np.concatenate([[len(frames)], frames.sum(0), (frames**2).sum(0)])


def merge_by_the_paper(frames, pools, left, scaled):
    """Each cluster keeps its frames, so that its count, mean and variance come from the data."""

    def distance(pair):
        a, b = (np.concatenate([frames[member] for member in cluster]) for cluster in pair)
        deviation = np.sqrt((a.var(0) + b.var(0)) / 2) if scaled else 1
        return len(a) * len(b) / (len(a) + len(b)) * np.sum(np.abs(a.mean(0) - b.mean(0)) / deviation)

    clusters = {frozenset([member]) for member in range(len(frames))}
    while len(clusters) > max(left, len(set(pools))):
        pairs = [(a, b) for a, b in itertools.combinations(clusters, 2) if pools[min(a)] == pools[min(b)]]
        a, b = min(pairs, key=distance)
        clusters = clusters - {a, b} | {a | b}
    return clusters


@pytest.mark.parametrize("scaled", [True, False])
@pytest.mark.parametrize("left", [0, 7, 13, 99])
def test_merging_takes_the_closest_pair_of_any_pool(left, scaled):
    random = np.random.default_rng(0)
    pools = random.permutation(np.repeat([0, 1, 2, 3], [1, 5, 7, 9]))
    frames = [
        random.normal(random.normal(size=3), random.uniform(0.3, 3, 3), (random.integers(5, 80), 3))
        for _ in pools
    ]
    moments = np.stack(list(map(moments_of, frames)))
    keys = 100 * pools + merge_gaussians(moments, pools, left, scaled)
    found = {frozenset(np.flatnonzero(keys == key).tolist()) for key in keys}
    assert found == merge_by_the_paper(frames, pools, left, scaled)


def test_added_moments_keep_the_count_the_mean_and_the_variance():
    random = np.random.default_rng(1)
    frames = [random.normal(mean, 2, (count, 3)) for mean, count in ((0, 30), (5, 70))]
    gaussians = Mixtures(
        np.zeros(2), np.array([f.mean(0) for f in frames]), np.array([f.var(0) for f in frames])
    )
    merged = gaussian_moments(gaussians, np.array([30, 70])).sum(axis=0)
    np.testing.assert_allclose(merged, moments_of(np.concatenate(frames)))


def test_each_language_has_its_own_weights_that_sum_to_one():
    log_weights = np.array([[np.log(0.25), np.log(0.75), -np.inf]])
    shared = Mixtures(log_weights, np.arange(6.0).reshape(1, 3, 2), np.ones((1, 3, 2)))
    counts = np.array([[96, 0, 1], [0, 16, 0], [0, 0, 0]])
    found = language_weights(shared, np.zeros(3, int), counts, smoothing=4)
    expected = [[0.97, 0.03, 0], [0.05, 0.95, 0], [0.25, 0.75, 0]]
    np.testing.assert_allclose(np.exp(found.log_weights), expected, rtol=1e-5)
    assert (found.means == shared.means).all()
