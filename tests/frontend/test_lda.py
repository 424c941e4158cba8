import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from afjax.frontend.lda import estimate_lda


def labelled_frames(count):
    rng = np.random.default_rng(0)
    labels = rng.integers(6, size=count)
    return rng.normal(size=(6, 8))[labels] + rng.normal(size=(count, 8)) @ rng.normal(size=(8, 8)), labels


def statistics(frames, labels):
    members = np.eye(7)[labels]
    return members.sum(axis=0), members.T @ frames, frames.T @ frames


def test_matches_scikit_learn_despite_an_empty_class():
    frames, labels = labelled_frames(20000)
    expected = LinearDiscriminantAnalysis(solver="eigen").fit(frames, labels).scalings_[:, :4]
    found = estimate_lda(*statistics(frames, labels), 4)
    np.testing.assert_allclose(found, expected * np.sign(np.sum(found * expected, axis=0)), atol=0.02)


def test_variance_within_classes_is_one_and_signs_are_fixed():
    frames, labels = labelled_frames(20000)
    transform = estimate_lda(*statistics(frames, labels), 5)
    means = np.array([frames[labels == label].mean(axis=0) for label in range(6)])
    np.testing.assert_allclose(np.cov(((frames - means[labels]) @ transform).T), np.eye(5), atol=0.01)
    assert (transform.max(axis=0) > -transform.min(axis=0)).all()


@pytest.mark.parametrize("count", [0, 1, 5, 2000])
def test_scarce_constant_and_repeated_dimensions_give_a_usable_transform(count):
    frames, labels = labelled_frames(count)
    frames = np.hstack([frames, frames[:, :2], np.full((count, 1), 3.0)])
    transform = estimate_lda(*(part.astype(np.float32) for part in statistics(frames, labels)), 10)
    assert np.isfinite(transform).all()
    assert np.linalg.matrix_rank(transform.astype(np.float64)) == 10


def test_too_many_dimensions_are_refused():
    with pytest.raises(ValueError, match="9 dimensions from 8"):
        estimate_lda(*statistics(*labelled_frames(50)), 9)
