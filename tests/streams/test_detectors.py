import jax
import numpy as np

from afjax.streams.combination import Weights, combine
from afjax.streams.detectors import (
    ABSENT,
    NOISY,
    PRESENT,
    PRIOR_FRAMES,
    SILENT,
    Detectors,
    prior_offsets,
    stream_log_likelihoods,
)
from tests.gmm.oracles import mixture_scores, random_mixtures

FEATURES, INPUTS, DIMS = 3, 5, 2
FRAMES = np.random.default_rng(0).normal(size=(13, INPUTS)).astype(np.float32)


def language(seed, trained):
    rng = np.random.default_rng(seed)
    mixtures = random_mixtures(rng, (2 + 2 * FEATURES,), 3, DIMS, unused=0.3)
    return Detectors(
        np.float32(rng.normal(size=(INPUTS, DIMS))), mixtures, np.full(FEATURES, 0.3), np.bool_(trained)
    )


def test_each_value_is_scored_by_its_own_mixture():
    detectors = language(0, [1, 1, 1])
    found = np.asarray(stream_log_likelihoods(detectors, FRAMES))
    expected = mixture_scores(detectors.mixtures, np.float64(FRAMES) @ detectors.projection)
    for value, columns in {
        SILENT: [0, 0, 0],
        NOISY: [1, 1, 1],
        ABSENT: [2, 4, 6],
        PRESENT: [3, 5, 7],
    }.items():
        np.testing.assert_allclose(found[..., value], expected[:, columns], rtol=1e-5)


def test_vmap_over_languages_equals_a_loop():
    languages = [language(seed, trained) for seed, trained in enumerate([[1, 1, 1], [1, 0, 1], [0, 0, 1]])]
    stacked = jax.tree.map(lambda *parts: np.stack(parts), *languages)
    found = jax.jit(jax.vmap(stream_log_likelihoods, (0, None)))(stacked, FRAMES)
    np.testing.assert_allclose(found, [stream_log_likelihoods(each, FRAMES) for each in languages], rtol=1e-5)
    np.testing.assert_array_equal(np.any(np.asarray(found), axis=(1, 3)), stacked.trained)


def test_a_missing_detector_adds_nothing_whatever_its_mixtures_hold():
    detectors = language(0, [1, 0, 1])
    detectors.mixtures.variances[4:6] = 0
    values = np.tile(np.arange(4)[:, None], FEATURES)
    weights = Weights(np.float32([0, 0, 1, 0]))
    scores = jax.jit(combine)(
        weights, np.ones((len(FRAMES), 4)), stream_log_likelihoods(detectors, FRAMES), values
    )
    np.testing.assert_array_equal(scores, 0)


def test_priors_move_from_those_of_training_toward_the_speakers():
    prior, shares, offsets = np.array([0.2, 0.5]), np.array([0.6, 0.1]), jax.jit(prior_offsets)
    for frames, expected in [(0.0, prior), (PRIOR_FRAMES, (prior + shares) / 2), (1e9, shares)]:
        factors = np.exp(offsets(prior, shares * frames, frames))
        np.testing.assert_allclose(prior * factors[:, PRESENT], expected, rtol=1e-4)
        np.testing.assert_allclose((1 - prior) * factors[:, ABSENT], 1 - expected, rtol=1e-4)
        np.testing.assert_array_equal(factors[:, [SILENT, NOISY]], 1)
