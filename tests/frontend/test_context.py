import jax
import numpy as np

from afjax.frontend.context import delta_matrix, moments, splice, standardise

FEATURES = np.random.default_rng(0).normal(3.0, 2.0, size=(20, 3)).astype(np.float32)


def spliced_alone(features, context):
    padded = np.pad(features, ((context, context), (0, 0)), mode="edge")
    return np.array([padded[t : t + 2 * context + 1].ravel() for t in range(len(features))])


def slopes(features):
    return np.array([np.polyfit(np.arange(5), features[t : t + 5], 1)[0] for t in range(len(features) - 4)])


def test_utterances_end_to_end_are_spliced_as_if_alone():
    first, last = np.repeat([0, 7, 8], [7, 1, 12]), np.repeat([6, 7, 19], [7, 1, 12])
    expected = np.concatenate([spliced_alone(part, 2) for part in np.split(FEATURES, [7, 8])])
    np.testing.assert_array_equal(jax.jit(splice, static_argnums=1)(FEATURES, 2, first, last), expected)


def test_a_scalar_bound_hides_padding():
    np.testing.assert_array_equal(splice(FEATURES, 3, last=9)[:10], spliced_alone(FEATURES[:10], 3))


def test_deltas_are_regression_slopes():
    deltas = slopes(np.pad(FEATURES, ((4, 4), (0, 0)), mode="edge"))
    expected = np.hstack([FEATURES, deltas[2:-2], slopes(deltas)])
    np.testing.assert_allclose(splice(FEATURES, 4) @ delta_matrix(3), expected, atol=1e-5)


def normalise(features, weights):
    return standardise(features, moments(features, weights))


def test_normalising_ignores_frames_without_weight():
    expected = (FEATURES - FEATURES[:12].mean(axis=0)) / FEATURES[:12].std(axis=0)
    np.testing.assert_allclose(normalise(FEATURES, np.arange(20) < 12), expected, atol=1e-5)


def test_normalising_nothing_or_a_constant_stays_finite():
    assert np.isfinite(normalise(FEATURES, np.zeros(20))).all()
    np.testing.assert_allclose(normalise(np.ones((20, 3)), np.ones(20)), 0.0, atol=1e-3)
