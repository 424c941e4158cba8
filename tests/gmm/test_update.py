import jax
import numpy as np
import pytest
from scipy import special

from afjax.gmm.mixtures import Mixtures
from afjax.gmm.statistics import accumulate
from afjax.gmm.update import maximise, single_gaussians, split
from tests.gmm.oracles import component_scores, mixture_scores, random_mixtures, sample

MIXTURES, COMPONENTS, DIMS, FRAMES = 3, 6, 2, 1500
ALL_FRAMES = np.ones((MIXTURES, FRAMES), np.float32)
accumulate_each = jax.jit(jax.vmap(accumulate))


def one(mixtures, index):
    return Mixtures(*(np.asarray(part)[index] for part in mixtures))


def problem(seed, unused=0.0):
    rng = np.random.default_rng(seed)
    truth, start = (random_mixtures(rng, (MIXTURES,), COMPONENTS, DIMS, share) for share in (0, unused))
    return start, np.stack([sample(rng, one(truth, index), FRAMES) for index in range(MIXTURES)])


def likelihoods(mixtures, features):
    return np.array([mixture_scores(one(mixtures, i), block).mean() for i, block in enumerate(features)])


def test_statistics_are_weighted_posterior_sums():
    mixtures, features = problem(0, unused=0.3)
    weights = np.random.default_rng(0).choice(np.float32([0, 0.5, 1]), ALL_FRAMES.shape)
    found = accumulate_each(mixtures, np.where(weights[..., None] > 0, features, 99), weights)
    for index, (block, weight) in enumerate(zip(features, weights, strict=True)):
        scores = component_scores(one(mixtures, index), block)
        terms = np.column_stack([np.ones(FRAMES), block, block**2])
        expected = special.softmax(scores, axis=1).T * weight @ terms
        np.testing.assert_allclose(found.moments[index], expected, rtol=1e-4, atol=1e-3)
        assert found.log_likelihood[index] == pytest.approx(weight @ special.logsumexp(scores, 1), rel=1e-5)


@pytest.mark.parametrize("smoothing", [0.0, 50.0])
def test_an_update_gives_the_weighted_means_and_variances(smoothing):
    mixtures, features = problem(1)
    moments = accumulate_each(mixtures, features, ALL_FRAMES).moments
    updated = one(maximise(mixtures, moments, 1e-3, smoothing), 0)
    posteriors = special.softmax(component_scores(one(mixtures, 0), features[0]), axis=1)
    counts = posteriors.sum(axis=0)[:, None]
    means = posteriors.T @ features[0] / counts
    scatter = np.einsum("tm,tmd->md", posteriors, (features[0][:, None] - means) ** 2)
    variances = (scatter + smoothing * scatter.sum(axis=0) / FRAMES) / (counts + smoothing)
    np.testing.assert_allclose(np.exp(updated.log_weights), counts[:, 0] / FRAMES, rtol=1e-4)
    np.testing.assert_allclose(updated.means, means, atol=1e-4)
    np.testing.assert_allclose(updated.variances, variances, rtol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_no_round_lowers_the_likelihood(seed):
    mixtures, features = problem(seed, unused=0.3)
    history = [likelihoods(mixtures, features)]
    for _ in range(10):
        mixtures = maximise(mixtures, accumulate_each(mixtures, features, ALL_FRAMES).moments, 1e-3, 0.0)
        history.append(likelihoods(mixtures, features))
    assert np.diff(history, axis=0).min() > -1e-5
    assert (history[-1] > history[0] + 0.05).all()


def test_scarce_data_leave_a_usable_model():
    mixtures, _ = problem(2)
    moments = np.zeros((MIXTURES, COMPONENTS, 1 + 2 * DIMS), np.float32)
    moments[1, 0] = 10 * np.array([1, 2, 3, 4, 9])  # one point, ten times
    moments[1, 1] = [1, 5, 5, 25, 25]
    updated = maximise(mixtures, moments, 0.25, 0.0)
    jax.tree.map(np.testing.assert_array_equal, one(updated, 0), one(mixtures, 0))
    np.testing.assert_array_equal(updated.log_weights[1], [0] + [-np.inf] * 5)
    np.testing.assert_allclose(updated.means[1, 0], [2, 3])
    np.testing.assert_allclose(updated.variances[1, 0], 0.25)


def overall_mean(mixtures):
    return np.einsum("mc,mcd->md", np.exp(mixtures.log_weights), mixtures.means)


@pytest.mark.parametrize("seed", range(8))
def test_splitting_keeps_weight_and_mean(seed):
    rng = np.random.default_rng(seed)
    before = random_mixtures(rng, (MIXTURES,), COMPONENTS, DIMS, unused=0.6)
    sizes = rng.integers(1, COMPONENTS + 3, MIXTURES)
    after = jax.device_get(split(before, sizes, rng.normal(size=before.means.shape)))
    used = np.isfinite(before.log_weights).sum(axis=1)
    expected = np.clip(sizes, used, np.minimum(2 * used, COMPONENTS))
    np.testing.assert_array_equal(np.isfinite(after.log_weights).sum(axis=1), expected)
    np.testing.assert_allclose(np.exp(after.log_weights).sum(axis=1), 1, rtol=1e-5)
    np.testing.assert_allclose(overall_mean(after), overall_mean(before), atol=1e-5)
    for old, new, added in zip(before.log_weights, after.log_weights, expected - used, strict=True):
        heaviest_first = np.sort(np.exp(old))[::-1]
        halved = [*heaviest_first[:added] / 2] * 2 + [*heaviest_first[added:]]
        np.testing.assert_allclose(np.sort(np.exp(new)), np.sort(halved)[added:], rtol=1e-5)


def test_a_split_gaussian_finds_two_clusters():
    rng = np.random.default_rng(0)
    features = rng.normal(rng.choice([-3, 3], (MIXTURES, FRAMES, 1)), 1, (MIXTURES, FRAMES, DIMS))
    mixtures = single_gaussians(np.zeros(DIMS), np.full(DIMS, 10.0), MIXTURES, COMPONENTS)
    mixtures = split(mixtures, np.full(MIXTURES, 2), np.ones(mixtures.means.shape))
    for _ in range(20):
        mixtures = maximise(mixtures, accumulate_each(mixtures, features, ALL_FRAMES).moments, 1e-3, 0.0)
    assert np.abs(np.sort(np.asarray(mixtures.means)[:, :2], axis=1) - [[-3], [3]]).max() < 0.15
