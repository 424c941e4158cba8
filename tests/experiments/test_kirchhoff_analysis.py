import types

import numpy as np
import pytest

from afjax.detectors import Examples
from afjax.detectors.kirchhoff.features import AF_NAMES
from afjax.lm.kneser_ney import estimate
from afjax.scoring.voting import rover
from afjax.scoring.word_network import TimedWord
from experiments import kirchhoff_analysis as analysis
from experiments.kirchhoff_words import texts, tune_rescoring


def test_accuracy_by_group():
    always_t = np.isin(
        AF_NAMES, ["voicing:-voice", "manner:stop", "place:coronal", "front-back:nil", "rounding:nil"]
    )
    phone = np.repeat([0, 1, 2, 3, -1], [10, 2, 3, 7, 4])  # noise and unaligned frames don't count
    examples = Examples("", None, ("", "", "t", "m"), phone, phone, None)
    found = analysis.group_accuracies(np.tile(1.0 * always_t, (len(phone), 1)), examples)
    assert found["voicing"] == pytest.approx((15, 30, 70))
    assert found["rounding"] == pytest.approx((50, 100, 100))


def test_entropy_of_right_and_wrong_frames():
    scores = np.log([[4, 2, 1, 1], [1, 1, 1, 1], [9, 1, 1, 1]]) - 500
    speech = types.SimpleNamespace(per_frame=lambda compute: compute(0))
    assert analysis.sharpness(lambda _: scores, speech, np.array([0, 3, -1])) == pytest.approx((50, 1.75, 2))


def test_overlap_of_errors():
    reference, first, second = (
        {"u": text.split()} for text in ("a b c d e f", "x b y d z f", "a b y d w f g h")
    )
    overlap = analysis.error_overlap(reference, first, second)
    assert overlap == (1, 2, 1, 1)
    assert overlap.differing == pytest.approx(100 * 5 / 7)


def test_tuning_lets_the_acoustic_scores_overrule_a_misleading_bigram():
    systems = [{"u": [TimedWord(word, 0, 1, 1, score)]} for word, score in (("usual", -30), ("rare", -20))]
    lm = estimate([["usual"]] * 9 + [["rare"]], 2)
    assert texts(rover(systems, model=lm)) == {"u": ("usual",)}
    best = tune_rescoring(systems, {"u": ("rare",)}, lm)
    assert texts(rover(systems, model=lm, rescoring=best)) == {"u": ("rare",)}
