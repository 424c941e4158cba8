import jax
import numpy as np
import optax
import pytest
from scipy import special

from afjax.streams.combination import Weights
from afjax.streams.mwe import NBest, cross_validate, expected_word_errors, learn_weights, mwe_step

UTTERANCES, HYPOTHESES, CLASSES, ETA = 80, 8, 2, 3.0
GROUPS = np.array([0, 1, 1, 2])
START = Weights(np.float32([0.7, 0.1, 0.1, 0.1]), 0.3, 0.0, np.zeros((CLASSES, 4)), np.zeros(3))
EVERY = np.ones(UTTERANCES, np.float32)


def planted(informative, seed=0):
    """Lists of unequal length. Stream 0 knows a little of the errors, one other much, the rest nothing."""
    rng = np.random.default_rng(seed)
    shape = (UTTERANCES, HYPOTHESES)
    errors = rng.integers(4, size=shape).astype(float)
    streams = rng.normal(0, 3, (*shape, CLASSES, 4))
    streams[..., 0] -= 0.5 * errors[..., None]
    streams[..., informative] -= 4 * errors[..., None]
    is_listed = np.arange(HYPOTHESES) < rng.integers(1, HYPOTHESES + 1, (UTTERANCES, 1))
    graph = np.where(is_listed, rng.normal(0, 0.3, shape), -np.inf)
    words = rng.integers(3, 7, shape).astype(float)
    return NBest(
        streams, graph, words, errors, np.full(UTTERANCES, 5.0), rng.normal(size=(*shape, CLASSES, 3))
    )


def formula(weights, nbest):
    weights = jax.tree.map(np.float64, weights)
    heard = nbest.streams + np.pad(weights.asynchrony * nbest.slopes, [(0, 0)] * 3 + [(1, 0)])
    acoustic = np.sum(weights.streams * np.exp(weights.by_class) * heard, axis=(2, 3))
    scores = weights.scale * acoustic + nbest.graph + weights.penalty * nbest.words
    return np.sum(special.softmax(ETA * scores, axis=1) * nbest.errors) / nbest.reference_words.sum()


def flat(weights):
    return np.concatenate([np.ravel(part) for part in weights])


def learn(nbest, start=START, shrinkage=0.1, counted=EVERY, anchor=0.0, fixed=False):
    return jax.device_get(learn_weights(start, nbest, GROUPS, 3, shrinkage, ETA, counted, anchor, fixed))


def test_the_loss_and_its_gradient_equal_the_formula_and_its_finite_differences():
    nbest, start = planted(1), flat(START)
    point = start + np.random.default_rng(0).normal(0, 0.05, len(start))

    def weights(values):
        streams, scale, penalty, by_class, asynchrony = np.split(values, [4, 5, 6, 14])
        return Weights(streams, scale[0], penalty[0], by_class.reshape(CLASSES, 4), asynchrony)

    loss, gradient = jax.jit(jax.value_and_grad(expected_word_errors))(weights(point), nbest, ETA)
    differences = [
        (formula(weights(point + step), nbest) - formula(weights(point - step), nbest)) / 2e-6
        for step in 1e-6 * np.eye(len(point))
    ]
    assert loss == pytest.approx(formula(weights(point), nbest), rel=1e-5)
    np.testing.assert_allclose(flat(gradient), differences, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("informative", [1, 2, 3])
def test_learning_finds_the_informative_stream_and_stays_on_the_simplex(informative):
    weights, errors = learn(planted(informative))
    assert weights.streams.argmax() == informative
    assert weights.streams.min() >= 0
    assert weights.streams.sum() == pytest.approx(1, abs=1e-5)
    assert errors[-1] == pytest.approx(formula(weights, planted(informative)), abs=1e-3)
    unseen = planted(informative, seed=1)
    assert formula(weights, unseen) < 0.75 * formula(START, unseen)


def test_a_stream_can_rise_from_a_weight_of_zero():
    weights, _ = learn(planted(3), START._replace(streams=np.float32([1, 0, 0, 0])))
    assert weights.streams[3] > 0.4


def test_a_misleading_stream_gets_no_negative_weight():
    nbest = planted(1)
    nbest.streams[..., 2:] += 8 * nbest.errors[..., None, None]
    streams = learn(nbest)[0].streams
    assert streams.min() >= 0
    assert streams[2:].max() < 0.05


def test_infinite_shrinkage_learns_only_the_totals_of_groups():
    weights, _ = learn(planted(1), shrinkage=np.inf)
    assert weights.streams[1] == weights.streams[2] > 0.2
    assert not weights.by_class.any() and not weights.asynchrony.any()


def test_fixed_weights_leave_only_scale_and_penalty_to_learn():
    weights, _ = learn(planted(1), fixed=True)
    np.testing.assert_allclose(weights.streams, START.streams, atol=1e-4)
    assert abs(weights.scale - START.scale) > 0.05


def test_a_strong_anchor_holds_the_start():
    weights, _ = learn(planted(3), shrinkage=np.inf, anchor=1e5)
    np.testing.assert_allclose(flat(weights), flat(START), atol=0.01)


def test_utterances_that_do_not_count_change_nothing():
    nbest, counted = planted(1), np.float32(np.arange(UTTERANCES) % 2)
    other = nbest._replace(errors=np.where(counted[:, None], nbest.errors, 9 - nbest.errors))
    jax.tree.map(np.testing.assert_array_equal, learn(nbest, counted=counted), learn(other, counted=counted))


def test_cross_validation_equals_a_loop_over_folds():
    nbest, folds, shrinkages = planted(1), np.arange(UTTERANCES) % 2, [0.1, np.inf]

    def held_out(shrinkage, fold):
        weights, _ = learn(nbest, shrinkage=shrinkage, counted=np.float32(folds != fold))
        return formula(weights, NBest(*(part[folds == fold] for part in nbest)))

    found = jax.jit(cross_validate, static_argnums=(3, 6))(
        START, nbest, GROUPS, 3, np.array(shrinkages), folds, 2
    )
    expected = [np.mean([held_out(shrinkage, fold) for fold in range(2)]) for shrinkage in shrinkages]
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_a_step_goes_down_the_slope_of_the_formula():
    nbest, optimiser, nudge = planted(2), optax.sgd(1e-3), 1e-4

    def errors(scale):
        return formula(START._replace(scale=scale), nbest) * nbest.reference_words.sum()

    scale, _, before = mwe_step(0.3, optimiser.init(0.3), optimiser, nbest, lambda s: START._replace(scale=s))
    assert before == pytest.approx(errors(0.3), rel=1e-4)
    assert (0.3 - scale) / 1e-3 == pytest.approx(
        (errors(0.3 + nudge) - errors(0.3 - nudge)) / (2 * nudge), rel=1e-2
    )


def test_64_bit_mode_learns_the_same_weights():
    expected, _ = learn(planted(2))
    with jax.enable_x64():
        weights, _ = learn(planted(2))
    np.testing.assert_allclose(flat(weights), flat(expected), atol=1e-2)
