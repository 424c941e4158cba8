import jax
import numpy as np
import pytest
from scipy import special

from afjax import Detectors, stream_log_likelihoods
from afjax.gmm.mixtures import mixture_log_likelihoods, score_sorted, sort_mixtures
from tests.gmm.oracles import component_scores, mixture_scores, random_mixtures


@pytest.mark.parametrize(
    ("shape", "components", "dims", "frames"),
    [((1,), 1, 1, 1), ((3, 2), 7, 39, 11), ((211,), 5, 3, 515), ((2,), 513, 2, 3)],
    ids=["smallest", "two axes", "ragged tiles", "mixture wider than a tile"],
)
def test_scores_equal_float64(shape, components, dims, frames):
    rng = np.random.default_rng(0)
    mixtures = random_mixtures(rng, shape, components, dims, unused=0.3)
    features = rng.normal(0, 2, (frames, dims)).astype(np.float32)
    scores = mixture_log_likelihoods(mixtures, features)
    assert scores.shape == (frames, *shape)
    np.testing.assert_allclose(scores, mixture_scores(mixtures, features), rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize(("states", "components"), [(1, 1), (3, 2), (150, 16), (200, 7)])
def test_sorting_by_size_changes_no_score(states, components):
    rng = np.random.default_rng(4)
    mixtures = random_mixtures(rng, (states,), components, 3)
    used = np.arange(components) <= rng.integers(components, size=(states, 1))
    mixtures = mixtures._replace(log_weights=np.where(used, mixtures.log_weights, -np.inf))
    features = rng.normal(0, 2, (11, 3)).astype(np.float32)
    scores = jax.jit(score_sorted)(sort_mixtures(mixtures), features)
    np.testing.assert_allclose(scores, mixture_scores(mixtures, features), rtol=1e-5, atol=1e-4)


def test_features_far_from_the_origin_lose_no_precision():
    rng = np.random.default_rng(5)
    mixtures = random_mixtures(rng, (6,), 7, 39, unused=0.3)
    used = np.isfinite(mixtures.log_weights)[..., None]
    mixtures = mixtures._replace(means=(mixtures.means + 100) * used)
    features = rng.normal(100, 2, (11, 39)).astype(np.float32)
    expected = mixture_scores(mixtures, features)
    np.testing.assert_allclose(mixture_log_likelihoods(mixtures, features), expected, atol=1e-3)
    detectors = Detectors(np.eye(39, dtype=np.float32), mixtures, np.full(2, 0.5), np.ones(2, bool))
    by_stream = stream_log_likelihoods(detectors, features)
    np.testing.assert_allclose(by_stream, expected[:, [[2, 3, 0, 1], [4, 5, 0, 1]]], atol=1e-3)


def test_frames_far_from_every_mean_do_not_underflow():
    rng = np.random.default_rng(1)
    mixtures = random_mixtures(rng, (3, 2), 7, 39, unused=0.3)
    features = rng.normal(0, 300, (11, 39)).astype(np.float32)
    np.testing.assert_allclose(
        mixture_log_likelihoods(mixtures, features), mixture_scores(mixtures, features), rtol=1e-5
    )


def test_gradients_have_their_closed_form_despite_unused_components():
    rng = np.random.default_rng(2)
    mixtures = random_mixtures(rng, (4,), 3, 2, unused=0.5)
    assert np.isinf(mixtures.log_weights).any()
    features = rng.normal(size=(9, 2)).astype(np.float32)
    total = jax.jit(jax.grad(lambda *inputs: mixture_log_likelihoods(*inputs).sum(), (0, 1)))
    of_model, of_features = total(mixtures, features)

    posteriors = special.softmax(component_scores(mixtures, features), axis=-1)[..., None]
    pulls = (features[:, None, None] - mixtures.means) / mixtures.variances
    widening = (pulls**2 - 1 / mixtures.variances) / 2
    np.testing.assert_allclose(of_model.log_weights, posteriors.sum(axis=0)[..., 0], atol=1e-3)
    np.testing.assert_allclose(of_model.means, (posteriors * pulls).sum(axis=0), atol=1e-3)
    np.testing.assert_allclose(of_model.variances, (posteriors * widening).sum(axis=0), atol=1e-3)
    np.testing.assert_allclose(of_features, -(posteriors * pulls).sum(axis=(1, 2)), atol=1e-3)


def test_products_ask_for_the_highest_precision():
    mixtures = random_mixtures(np.random.default_rng(3), (4,), 3, 2)
    program = str(jax.make_jaxpr(mixture_log_likelihoods)(mixtures, np.zeros((9, 2), np.float32)))
    assert program.count("(Precision.HIGHEST, Precision.HIGHEST)") == program.count("dot_general") > 0
