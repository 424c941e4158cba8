import jax
import numpy as np
import pytest
from scipy import special

from afjax.streams.detectors import ABSENT, NOISY, PRESENT, SILENT
from afjax.streams.heads import feature_scores

FRAMES, FEATURES = 30, 4


@pytest.mark.parametrize("spread", [2.0, 200.0], ids=["unsure", "saturated"])
def test_scores_are_posteriors_over_priors(spread):
    rng = np.random.default_rng(1)
    kind, features = rng.normal(0, spread, (FRAMES, 3)), rng.normal(0, spread, (FRAMES, FEATURES))
    kind_prior, prior = np.array([0.3, 0.1, 0.6]), rng.uniform(0.1, 0.9, FEATURES)
    scores = np.float64(jax.jit(feature_scores)(kind, features, kind_prior, prior))
    assert np.isfinite(scores).all()
    silence, noise, speech = special.softmax(kind, axis=1).T[..., None]
    for value, own_prior, posterior in [
        (SILENT, 0.3, silence),
        (NOISY, 0.1, noise),
        (PRESENT, 0.6 * prior, speech * special.expit(features)),
        (ABSENT, 0.6 * (1 - prior), speech * special.expit(-features)),
    ]:
        assert np.abs(np.exp(scores[..., value]) * own_prior - posterior).max() < 1e-4
