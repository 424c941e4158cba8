import numpy as np
import pytest

import afjax
from experiments import speakers


def test_errors_are_counted_outside_the_collars_under_the_best_naming():
    reference = [(0, 10, "ann"), (10, 20, "bo")]
    found = [(0, 12, "y"), (12, 17, "x"), (21, 22, "x")]
    assert speakers.errors(reference, found) == pytest.approx([19, 2.75, 1.75, 1])


def test_real_voices_are_told_apart(corpora):
    counts = [1, 2, 3, 4, 5] * 2
    talks = list(speakers.conversations(corpora / "ocean-en" / "dev", counts, hard=False))
    found = [afjax.segment(tape)["audio"] for tape, _ in talks]
    speech, missed, wrong, _ = np.sum([*map(speakers.errors, (turns for _, turns in talks), found)], axis=0)
    assert np.equal([*map(speakers.voices, found)], counts).sum() >= 7 and missed + wrong < 0.1 * speech
