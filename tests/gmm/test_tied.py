import jax
import numpy as np
import pytest
from scipy import special, stats

from afjax.gmm import tied


def random_model(random, states=5, gaussians=4, dims=6):
    roots = random.normal(size=(gaussians, dims, 2 * dims))
    parts = (
        random.dirichlet(np.ones(gaussians), states),
        random.normal(size=(gaussians, dims)),
        roots @ roots.mT / dims,
    )
    return tied.TiedMixtures(*(part.astype(np.float32) for part in parts))


def log_densities(model, features):
    pairs = zip(model.means, model.covariances, strict=True)
    return np.stack([stats.multivariate_normal(*pair).logpdf(features) for pair in pairs], axis=1)


def score(model, features):
    return tied.tied_log_likelihoods(tied.codebook_coefficients(model), model.weights, features)


@jax.jit
def accumulate(model, features, states):
    return tied.accumulate_tied(tied.codebook_coefficients(model), model.weights, features, states)


@pytest.mark.parametrize(("dims", "spread"), [(1, 1), (39, 1), (39, 30)])
def test_scores_agree_with_scipy(dims, spread):
    random = np.random.default_rng(0)
    model, features = random_model(random, dims=dims), spread * random.normal(size=(20, dims))
    expected = special.logsumexp(log_densities(model, features)[:, None] + np.log(model.weights), axis=2)
    np.testing.assert_allclose(jax.jit(score)(model, features), expected, rtol=1e-4)


def test_every_product_has_full_precision():
    text = str(jax.make_jaxpr(score)(random_model(np.random.default_rng(0)), np.zeros((3, 6))))
    assert text.count("dot_general") == text.count("precision=(Precision.HIGHEST") > 0


def test_one_step_of_em_gives_the_weighted_moments_and_ignores_padding():
    random = np.random.default_rng(1)
    model, features, states = random_model(random), random.normal(size=(600, 6)), random.integers(-1, 5, 600)
    found = accumulate(model, features.reshape(3, 200, 6), states.reshape(3, 200))
    means, covariances = jax.jit(tied.update_codebook)(model.means, found.moments, 0.0)

    features, states = features[states >= 0], states[states >= 0]
    posteriors = special.softmax(log_densities(model, features) + np.log(model.weights[states]), axis=1)
    np.testing.assert_allclose(found.counts, np.eye(5)[states].T @ posteriors, atol=1e-3)
    for mean, covariance, shares in zip(means, covariances, posteriors.T, strict=True):
        np.testing.assert_allclose(mean, np.average(features, 0, shares), atol=1e-4)
        np.testing.assert_allclose(covariance, np.cov(features.T, aweights=shares, ddof=0), atol=1e-3)


@pytest.mark.parametrize("frames", [0, 1, 3, 50])
@pytest.mark.parametrize("smoothing", [0.0, 50.0])
def test_covariances_stay_positive_definite(frames, smoothing):
    random = np.random.default_rng(2)
    model, features = random_model(random, dims=39), random.normal(10, 1, (1, 50, 39))
    features[..., 1], features[..., 2] = features[..., 0], 0
    found = accumulate(model, features, np.where(np.arange(50) < frames, 0, -1)[None])
    means, covariances = jax.jit(tied.update_codebook)(model.means, found.moments, smoothing)
    assert np.linalg.eigvalsh(np.float64(covariances)).min() > 0
    assert np.isfinite(
        jax.jit(score)(model._replace(means=means, covariances=covariances), features[0])
    ).all()


def test_a_state_without_frames_takes_its_familys_weights():
    counts = np.float32([[6, 0], [0, 0], [0, 0]])
    weights = jax.jit(tied.smoothed_weights)(counts, np.array([0, 0, 1]), 2.0)
    np.testing.assert_allclose(weights, [[31 / 32, 1 / 32], [7 / 8, 1 / 8], [1 / 2, 1 / 2]])
