import numpy as np
import pytest

from afjax.cli.main import run_command
from afjax.detectors import Examples
from afjax.model import read_ready
from experiments.universal import composition, make, measure, tapes


def test_single_words_keep_their_labels():
    phone = np.repeat([0, 2, 3, 4, 5, 2, 3, 4, 5, 0], 12)
    for seed in range(8):
        frames = phone[:, None] * np.ones(160)
        samples, rows = tapes._word(np.random.default_rng(seed), frames, phone, 0 * phone)
        levels, labels = samples.reshape(-1, 160).max(axis=1), phone[rows]
        assert labels[0] == labels[-1] == 0 < labels.max() and (levels <= labels).all()
        assert np.mean(levels == labels) > 0.9


def test_the_common_phones_follow_each_other_as_they_did():
    phone = np.array([0, 2, 3, 2, 3, 0])
    language = make.any_language([Examples("", None, ("", "", "p", "ˈa"), phone, 0 * phone, None)])
    bigrams = language.lm.orders[1]
    likely = [
        [language.lm.vocabulary[word] for word in pair] for pair in bigrams.words[bigrams.log_prob > -0.1]
    ]
    assert likely == [["<s>", "p"], ["p", "a"]]


@pytest.mark.slow
def test_the_models_are_made_and_measured(corpora, tmp_path):
    flags = [f"--corpora={corpora}", f"--out={tmp_path}", "--quick"]
    teacher = "--encoder=openai/whisper-tiny"
    assert run_command("make", make, [*flags, teacher, "--model=universal"]) == 0
    assert read_ready("universal", tmp_path).acoustic.parts[0].network.shape["width"] == 32
    assert run_command("measure", measure, [*flags, "--models=universal"]) == 0
    assert (
        run_command("composition", composition, [*flags, teacher, "--targets=prompts-ru", "--minutes=0,30"])
        == 0
    )
    assert "Within 20 ms" in (tmp_path / "ready.md").read_text()
    assert (tmp_path / "composition.md").read_text().count("prompts-ru") == 2


@pytest.mark.slow
def test_the_tracks_are_judged(corpora, tmp_path):
    from experiments.universal import praat, tones, tracks

    flags = [f"--corpora={corpora}", f"--out={tmp_path}", "--quick"]
    assert run_command("tones", tones, flags) == run_command("praat", praat, flags) == 0
    assert run_command("tracks", tracks, [*flags, "--models=universal"]) == 0
    assert "TONAL1" in (tmp_path / "universal/contrasts.json").read_text()
