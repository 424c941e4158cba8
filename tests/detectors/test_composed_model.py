import jax
import numpy as np
import pytest
from scipy import stats

import afjax
from afjax.detectors import composed
from afjax.model.ready import HOME

SOUNDS = "k kʼ kʷ kʷʼ qʼ ɓ b ᵐb ǃ ǀ ǁ ʘ ᵑǃ kp ħ ʕ tˤ t ɬ tɬʼ a̰ a̤ a ã m̥ m"


@pytest.fixture(scope="module")
def universal():
    return afjax.load_model("universal")


def test_phones_that_differ_in_a_feature_differ_even_where_none_was_heard(universal):
    sounds = SOUNDS.split()
    (part,) = universal.acoustic.parts
    assert {"kʼ", "ǃ"}.isdisjoint(part.heard)
    vectors = part.layer(sounds)[1:].reshape(len(sounds), -1)
    distances = np.linalg.norm(vectors[:, None] - vectors, axis=2)
    assert distances[np.triu_indices(len(sounds), 1)].min() > 0.05
    assert distances[sounds.index("k"), sounds.index("kʼ")] < distances[sounds.index("m"), sounds.index("kʼ")]


def test_the_ready_models_are_small():
    assert 0 < sum(path.stat().st_size for path in HOME.rglob("*") if path.is_file()) < 10**7


def test_it_is_saved_and_recognises_under_jit_as_any_model(universal, prompts, tmp_path):
    afjax.save_model(universal, tmp_path / "copy")
    samples, recogniser = prompts[0][0], afjax.as_recogniser(afjax.load_model(tmp_path / "copy"))
    (words,) = jax.jit(afjax.recognise)(recogniser, samples[None], np.array([len(samples)])).words
    heard = afjax.transcribe(universal, samples)["audio"].text
    assert len(heard) > 8 and tuple(recogniser.vocabulary[word] for word in words if word >= 0) == heard


def test_linear_gaussians_give_log_likelihood_ratios(monkeypatch):
    monkeypatch.setattr(composed, "RIDGE", 0)
    monkeypatch.setattr(composed, "PRIOR_FRAMES", 1e-9)
    random = np.random.default_rng(0)
    classes = random.integers(0, 2, 200)
    features = random.normal(size=(200, 3)) + 2 * classes[:, None] + 5
    means = np.array([features[classes == each].mean(axis=0) for each in (0, 1)])
    covariance = np.cov(features - means[classes], rowvar=False)
    first, second, pooled = (
        stats.multivariate_normal(mean, covariance).logpdf(features)
        for mean in (*means, features.mean(axis=0))
    )
    layer = composed.linear_gaussians(np.vstack([features, [99] * 3]), np.append(classes, -1), 3)
    expected = np.column_stack([first - pooled, second - pooled, 0 * pooled])
    np.testing.assert_allclose(features @ layer[:, :-1].T + layer[:, -1], expected, atol=1e-6)
