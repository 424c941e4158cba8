import numpy as np
import pytest
from scipy import stats

from afjax.errors import InputError
from afjax.scoring.significance import score


def transcripts(errors):
    return {f"u{i:03}": ["wrong"] * n + ["right"] * (10 - n) for i, n in enumerate(errors)}


def test_interval_and_p_value_agree_with_the_t_test():
    first, second = np.random.default_rng(1).binomial(10, [[0.3], [0.32]], (2, 300))
    result = score(transcripts([0] * 300), transcripts(first), against=transcripts(second))
    assert result.wer == pytest.approx(10 * first.mean())
    assert result.interval == pytest.approx(stats.ttest_1samp(10 * first, 0).confidence_interval(), abs=0.1)
    assert result.p_value == pytest.approx(stats.ttest_rel(first, second).pvalue, abs=0.02)


def test_speakers_are_resampled_only_when_there_are_ten():
    references, hypotheses = transcripts([0] * 200), transcripts(np.arange(200) // 20)

    def width(speakers):
        names = {key: str(i * speakers // 200) for i, key in enumerate(references)}
        return np.ptp(score(references, hypotheses, names).interval)

    assert width(10) > 3 * width(9)
    assert width(9) == np.ptp(score(references, hypotheses).interval)


def test_a_missing_hypothesis_is_deleted_and_order_does_not_matter():
    references, hypotheses = {"a": ["x", "y"], "b": ["z"], "c": []}, {"b": ["z", "z"], "other": ["q"]}
    result = score(references, hypotheses)
    assert (result.wer, *result[2:9]) == (100, 0, 2, 1, 3, None, 125, 4)
    assert result == score(dict(reversed(references.items())), hypotheses)


def test_a_system_does_not_differ_from_itself():
    hypotheses = transcripts([1, 2, 3])
    assert score(transcripts([0] * 3), hypotheses, against=hypotheses).p_value == 1


def test_references_without_words_are_refused():
    with pytest.raises(InputError):
        score({"a": []}, {})
