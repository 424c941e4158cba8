"""Where dev allows it, a model decodes in one pass at its network's frame rate."""

import dataclasses

import numpy as np
import pytest

import afjax
from afjax.data import load_speech
from afjax.decoding import passes
from afjax.io import read_data
from afjax.model.weights import weighted_only
from afjax.scoring import edit_distance
from afjax.training import tune_language, tuning


def tuned(model, tiny_corpus, cost):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tuning, "ONE_PASS_COST", cost)
        patch.setattr(tuning, "DISPENSABLE_WEIGHT", np.inf)
        patch.setattr(tuning, "dev_errors", lambda log: -len(log["curve"]))  # the streams are kept
        language = tune_language(model, model.language(), load_speech(read_data(tiny_corpus / "dev")))
    return dataclasses.replace(model, languages=(language,))


@pytest.fixture(scope="module")
def neural(tiny_model):
    model = afjax.load_model(tiny_model)
    return dataclasses.replace(model, streams=model.streams[1:])


@pytest.fixture(scope="module")
def quick(neural, tiny_corpus):
    return tuned(neural, tiny_corpus, np.inf)


def test_it_makes_no_first_pass_and_errs_as_tuning_said(quick, tiny_corpus, monkeypatch):
    monkeypatch.setattr(passes, "FirstPass", None)
    used, language = weighted_only(quick, quick.language())
    assert used.acoustic is None and used.topology.stride == 3 and used.stream_names[0].endswith(":states")
    weights = dict(quick.stream_weights(quick.language()))
    assert weights["stream 0"] == 0 and [*map(weights.get, used.stream_names)] == [*language.weights.streams]
    summary = afjax.transcribe(quick, tiny_corpus / "dev").summary
    assert summary["wer"] == pytest.approx(quick.language().tuning["passes"]["one"], abs=5)


def test_the_pure_function_hears_the_same(quick, prompts):
    samples, recogniser = prompts[0][0], afjax.as_recogniser(quick)
    (words,) = afjax.recognise(recogniser, samples[None], np.array([len(samples)])).words
    heard = tuple(recogniser.vocabulary[word] for word in words if word >= 0)
    assert heard == afjax.transcribe(quick, samples)["audio"].text


def test_stream_0_still_decodes_alone_and_aligns(quick, neural, prompts):
    samples, said = prompts[0]
    assert edit_distance(said, afjax.transcribe(quick, samples, streams=False)["audio"].text) < len(said) / 2
    ours, base = (
        afjax.align(quick, samples, " ".join(said), streams=each)["audio"] for each in (True, False)
    )
    assert np.abs(np.subtract(*([word.end for word in each.words] for each in (ours, base)))).mean() < 0.05


def test_weights_of_a_users_own_bring_stream_0_back(quick):
    weights = quick.language().weights
    even = dataclasses.replace(quick.language(), weights=weights._replace(streams=weights.streams + 0.1))
    used, _ = weighted_only(quick, even)
    assert used.acoustic is quick.acoustic and used.topology.stride == 1


def test_two_passes_stay_where_one_costs_too_much_or_a_stream_adapts(neural, tiny_model, tiny_corpus):
    language = tuned(neural, tiny_corpus, -np.inf).language()
    assert language.needs_stream0 and language.on_dev["wer"] == language.tuning["passes"]["two"]
    assert "passes" not in afjax.load_model(tiny_model).language().tuning
