import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from afjax.lm.letters import letter_model
from afjax.scoring import calibration
from afjax.scoring.word_network import TimedWord


def calibration_error(references, heard):
    """The expected calibration error over ten bins of equal width."""
    confidence = np.array([word.confidence for words in heard for word in words])
    gaps = np.concatenate(list(map(calibration.are_right, references, heard))) - confidence
    bins = np.minimum(10 * confidence, 9).astype(int)
    return float(np.abs(np.bincount(bins, gaps)).sum() / max(len(gaps), 1))


def overconfident(seed):
    """One-word utterances. Posteriors flatter a new word, and one that fits badly."""
    random, said, heard, fits = np.random.default_rng(seed), [], [], []
    for posterior, is_new, draw in zip(*random.uniform([0.5, 0, 0], 1, (3000, 3)).T, strict=True):
        word = "new" if is_new < 0.4 else "old"
        heard.append([TimedWord(word, 0, 0.3, posterior, -random.uniform(0, 99))])
        loss = random.uniform(0, 0.2)
        fits.append(calibration.PathFit(*random.uniform(0, 2 * loss, (3, 30))))
        said.append([word if draw < posterior * (0.6 if word == "new" else 1) - loss else "other"])
    return said, heard, fits


def test_it_is_a_ridge_logistic_regression_and_mends_other_speech():
    said, heard, fits = overconfident(0)
    cues, _ = judged = calibration.judge(said, heard, fits, {"old"}, None)
    coefficients = calibration.fit_calibration(judged)
    right = [words == [each[0].word] for words, each in zip(said, heard, strict=True)]
    peer = LogisticRegression(C=1 / calibration.RIDGE, fit_intercept=False, tol=1e-9, max_iter=999)
    np.testing.assert_allclose(coefficients, peer.fit(cues, right).coef_[0], atol=2e-3)
    said, heard, fits = overconfident(1)
    mended = list(calibration.calibrated(heard, fits, {"old"}, None, coefficients))
    assert calibration_error(said, mended) < 0.05 < 0.15 < calibration_error(said, heard)


def test_the_error_weighs_each_bin_by_its_words():
    heard = [[TimedWord(word, 0, 1, sure) for word, sure in zip("abcd", (0.95, 0.95, 1.0, 0.2), strict=True)]]
    assert calibration_error([list("axcd")], heard) == pytest.approx((0.9 + 0.8) / 4)


def test_no_words_and_no_errors_leave_it_finite():
    heard, fit = [[], [TimedWord("a", 0, 1)]], calibration.PathFit(*np.zeros((3, 100)))
    known = heard, [fit, fit], {"a"}, None
    coefficients = calibration.fit_calibration(calibration.judge([["b"], ["a"]], *known))
    nothing, (word,) = calibration.calibrated(*known, coefficients)
    assert nothing == [] and 0.5 < word.confidence < 1


def test_an_odd_spelling_is_doubted_but_not_by_a_model_from_before_that_cue():
    text, fit = [["tata", "kata"], ["kaka", "taka"]] * 5, calibration.PathFit(*np.zeros((3, 100)))
    letter_lm = letter_model(text, [], text).lm

    def known(*sentences):
        heard = [[TimedWord(word, k / 2, k / 2 + 0.4) for k, word in enumerate(s.split())] for s in sentences]
        return heard, [fit] * len(heard), (), letter_lm

    judged = calibration.judge(text, *known(*["tata ktta", "akkt taka"] * 5))
    coefficients = calibration.fit_calibration(judged)
    ((usual, odd),) = calibration.calibrated(*known("kaka ttka"), coefficients)
    assert odd.confidence < 0.5 < usual.confidence
    ((usual, odd),) = calibration.calibrated(*known("kaka ttka"), coefficients[:11])
    assert odd.confidence == pytest.approx(usual.confidence)
