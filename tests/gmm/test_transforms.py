import jax
import numpy as np
import pytest
from scipy import optimize, special

from afjax.gmm import transforms
from afjax.gmm.mixtures import coefficients
from afjax.gmm.statistics import accumulate, frame_targets
from tests.gmm.oracles import component_scores, mixture_scores, random_mixtures, sample

DIMS, FRAMES = 4, 6000
IDENTITY = np.eye(DIMS, DIMS + 1)
ALL_FRAMES = np.ones(FRAMES, np.float32)
statistics_of = jax.jit(accumulate)


def targets_of(mixture, features):
    return jax.jit(frame_targets)(np.repeat(coefficients(mixture)[None], len(features), axis=0), features)


def speaker(seed):
    """A model, frames of its own, and those frames after an affine distortion."""
    rng = np.random.default_rng(seed)
    mixture = random_mixtures(rng, (), 8, DIMS)
    mixture = mixture._replace(means=2 * mixture.means)
    clean = sample(rng, mixture, FRAMES)
    distortion = IDENTITY + rng.normal(0, 0.15, IDENTITY.shape)
    return mixture, clean, distortion, apply(distortion, clean)


def apply(transform, features):
    return np.float32(features @ transform[:, :-1].T + transform[:, -1])


def estimate(features, targets, frames=FRAMES):
    weights = np.float32(np.arange(FRAMES) < frames)
    return np.asarray(transforms.estimate_fmllr(transforms.transform_statistics(features, targets, weights)))


def test_fmllr_undoes_an_affine_distortion():
    mixture, clean, distortion, heard = speaker(0)
    transform = estimate(heard, targets_of(mixture, clean))
    inverse = np.linalg.inv(distortion[:, :-1])
    np.testing.assert_allclose(transform, np.column_stack([inverse, -inverse @ distortion[:, -1]]), atol=0.05)
    assert np.linalg.det(transform[:, :-1]) == pytest.approx(np.linalg.det(inverse), rel=0.05)


@pytest.mark.parametrize("frames", [FRAMES, 200], ids=["full", "diagonal"])
def test_no_fmllr_round_lowers_the_likelihood(frames):
    mixture, _, _, heard = speaker(1)
    transform, history = IDENTITY, []
    for _ in range(6):
        adapted = apply(transform, heard)
        history.append(
            mixture_scores(mixture, adapted[:frames]).mean() + np.linalg.slogdet(transform[:, :-1])[1]
        )
        transform = estimate(heard, targets_of(mixture, adapted), frames)
    assert np.diff(history).min() > -1e-5
    assert history[-1] > history[0] + 0.1


@pytest.mark.parametrize(
    ("frames", "free"),
    [
        (transforms.MIN_FRAMES_FULL, np.ones_like(IDENTITY, bool)),
        (transforms.MIN_FRAMES_FULL - 1, np.column_stack([np.eye(DIMS), np.ones(DIMS)]) > 0),
    ],
    ids=["full", "diagonal"],
)
def test_fmllr_agrees_with_a_general_optimiser(frames, free):
    mixture, clean, _, heard = speaker(2)
    posteriors = special.softmax(component_scores(mixture, clean[: int(frames)]), axis=1)
    extended = np.column_stack([heard, np.ones(FRAMES)])[: int(frames)]

    def filled(values):
        transform = np.zeros_like(IDENTITY)
        transform[free] = values
        return transform

    def loss(values):
        distances = ((extended @ filled(values).T)[:, None] - mixture.means) ** 2 / mixture.variances
        misfit = np.sum(posteriors[..., None] * distances) / 2 / frames
        return misfit - np.linalg.slogdet(filled(values)[:, :-1])[1]

    expected = filled(optimize.minimize(loss, IDENTITY[free]).x)
    np.testing.assert_allclose(estimate(heard, targets_of(mixture, clean), frames), expected, atol=2e-3)


@pytest.mark.parametrize("frames", [0, transforms.MIN_FRAMES_DIAGONAL - 1])
def test_fmllr_is_the_identity_on_very_few_frames(frames):
    mixture, clean, _, heard = speaker(3)
    np.testing.assert_array_equal(estimate(heard, targets_of(mixture, clean), frames), IDENTITY)


def test_fmllr_is_the_identity_on_frames_that_never_change():
    mixture, clean, _, _ = speaker(3)
    np.testing.assert_array_equal(estimate(np.zeros_like(clean), targets_of(mixture, clean)), IDENTITY)


def test_mllt_raises_the_likelihood_and_decorrelates():
    mixture, _, distortion, features = speaker(4)
    mixing = distortion[:, :-1]
    mixture = mixture._replace(means=apply(distortion, mixture.means))
    total, history = np.eye(DIMS), []
    for _ in range(8):
        history.append(mixture_scores(mixture, features).mean() + np.linalg.slogdet(total)[1])
        statistics = transforms.transform_statistics(features, targets_of(mixture, features), ALL_FRAMES)
        scatter = transforms.mean_scatter(mixture, statistics_of(mixture, features, ALL_FRAMES).moments)
        step = np.asarray(transforms.estimate_mllt(statistics, scatter))
        features, mixture, total = (
            features @ step.T,
            mixture._replace(means=mixture.means @ step.T),
            step @ total,
        )
    assert np.diff(history).min() > -1e-5
    np.testing.assert_allclose(total @ mixing, np.eye(DIMS), atol=0.08)
