import itertools

import numpy as np
import pytest
from scipy import special, stats
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

from afjax.gmm.mixtures import Mixtures
from afjax.multilingual.phone_clusters import (
    cross_likelihoods,
    cut_clusters,
    furthest_neighbour,
    phone_distances,
)


def partition(labels):
    return {frozenset(np.flatnonzero(labels == label)) for label in set(labels)}


def test_distances_follow_the_formula():
    random = np.random.default_rng(0)
    weights, means = random.dirichlet([5, 5], (3, 4)), 2 * random.normal(size=(3, 4, 2, 5))
    variances = random.uniform(0.5, 2, means.shape)
    owners = random.integers(-1, 4, (3, 60))
    features = means[np.arange(3)[:, None], owners, 0] + random.normal(size=(3, 60, 5))
    expected = np.zeros((4, 4))
    for segment, own, other in itertools.product(range(3), range(4), range(4)):
        frames = features[segment, owners[segment] == own, None]
        densities = stats.norm.logpdf(frames, means[segment, other], np.sqrt(variances[segment, other]))
        expected[own, other] += special.logsumexp(densities.sum(-1), -1, weights[segment, other]).sum()
    found = np.asarray(cross_likelihoods(Mixtures(np.log(weights), means, variances), features, owners))
    np.testing.assert_allclose(found, expected, rtol=1e-4)

    counts = np.bincount(owners[owners >= 0])
    distances, each = phone_distances(found, counts), expected / counts[:, None]
    assert (distances == distances.T).all() and (np.diag(distances) == 0).all()
    assert distances[1, 3] == pytest.approx((each[1, 1] - each[1, 3] + each[3, 3] - each[3, 1]) / 2, rel=1e-4)


def test_clusters_are_those_of_the_papers_loop_and_of_complete_linkage():
    points = np.random.default_rng(1).normal(size=(12, 3))
    distances = squareform(pdist(points))
    merges, clusters = furthest_neighbour(distances), {frozenset([phone]) for phone in range(12)}

    def furthest(pair):
        return distances[np.ix_(*map(list, pair))].max()

    for count in range(12, 1, -1):
        pair = min(itertools.combinations(clusters, 2), key=furthest)
        assert partition(cut_clusters(merges, count)) == clusters
        assert partition(cut_clusters(merges, 1, threshold=furthest(pair) - 1e-9)) == clusters
        assert partition(hierarchy.fcluster(hierarchy.complete(points), count, "maxclust")) == clusters
        clusters = clusters - set(pair) | {pair[0] | pair[1]}
    assert len(set(cut_clusters(merges, 99))) == 12
