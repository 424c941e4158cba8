import jax
import numpy as np
import pytest
from scipy import special

from afjax.streams.detectors import ABSENT, NOISY, PRESENT, SILENT
from afjax.streams.heads import FEATURE_LOSS_WEIGHT, Targets, feature_scores, head_loss, split_heads

FRAMES, FEATURES = 30, 4


@pytest.mark.parametrize(
    "sizes", [(3, FEATURES, 5, 6), (3, FEATURES, 0, 0)], ids=["all heads", "features only"]
)
def test_the_loss_is_the_cross_entropy_of_what_is_labelled(sizes):
    rng = np.random.default_rng(0)
    outputs = rng.normal(0, 3, (FRAMES, sum(sizes)))
    kind, phone, state = (rng.integers(-1, sizes[head], FRAMES) for head in (0, 2, 3))
    targets = Targets(kind, rng.integers(-1, 2, (FRAMES, FEATURES)), phone, state)
    targets = Targets(*(np.concatenate([np.full_like(labels[:1], -1), labels[1:]]) for labels in targets))
    heads = np.split(outputs, np.cumsum(sizes)[:-1], axis=1)
    signs = 2 * targets.features - 1
    expected = -FEATURE_LOSS_WEIGHT * special.log_expit(signs * heads[1])[targets.features >= 0].sum()
    for head in (0, 2, 3):
        for logits, label in zip(heads[head], targets[head], strict=True):
            expected -= special.log_softmax(logits)[label] if label >= 0 else 0

    loss, gradient = jax.jit(jax.value_and_grad(lambda x: head_loss(split_heads(x, sizes), targets)))(outputs)
    assert loss == pytest.approx(expected / FRAMES, rel=1e-5)
    assert np.isfinite(gradient).all()
    assert not np.asarray(gradient)[0].any()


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
