"""Tape teaches the networks, and never the vocabulary; and it is kept only where dev gains."""

import dataclasses
import shutil

import numpy as np
import pytest
import soundfile

import afjax
from afjax.cli.main import run
from afjax.data import load_speech
from afjax.io import read_data
from afjax.scoring.word_network import TimedWord
from afjax.training import load_corpus, system, untranscribed


@pytest.fixture(scope="module")
def model(tiny_model):
    return afjax.load_model(tiny_model)


@pytest.fixture(scope="module")
def tape(tiny_corpus, tmp_path_factory):
    """The test split's audio, with no transcripts."""
    folder = tmp_path_factory.mktemp("tape")
    for each in read_data(tiny_corpus / "test").utterances:
        (folder / each.path.name).write_bytes(each.path.read_bytes())
    return folder


def test_the_drafts_that_are_kept_are_mostly_right(model, tape, tiny_corpus):
    dev, test = (load_speech(read_data(tiny_corpus / split)) for split in ("dev", "test"))
    examples = untranscribed.drafted(model, model, load_speech(read_data(tape)), dev)
    said = {each.id: each.words for each in test.utterances}
    right = [word in said[each.id] for each in examples.speech.utterances for word in each.words]
    assert len(examples.speech) > len(test) / 2 and np.mean(right) > 0.6
    assert len(examples.weights) == examples.speech.offsets[-1] and 0 < examples.weights.min() < 1


def test_a_recording_with_few_sure_stretches_is_left_out_whole(tiny_corpus):
    speech = load_speech(read_data(tiny_corpus / "dev"))
    named = zip(speech.utterances, "aaaabbbb", strict=True)
    speech = dataclasses.replace(speech, utterances=[dataclasses.replace(u, recording=r) for u, r in named])
    chances = 0.9, 0.1, 0.1, 0.1, 0.9, 0.9, 0.1, None
    drafts = [untranscribed.Transcript([TimedWord("a", 0, 60, p)] if p else [], True) for p in chances]
    assert np.flatnonzero(untranscribed._sure(speech, drafts, 0.8)).tolist() == [4, 5]


@pytest.fixture(scope="module")
def out(tiny_model, tmp_path_factory):
    """It has the checkpoints of the model without tape, and the second run finds those of the first."""
    return shutil.copytree(tiny_model, tmp_path_factory.mktemp("taught") / "model")


@pytest.mark.parametrize("gains", [True, False])
def test_dev_decides_and_the_words_stay(
    gains, tiny_model, model, tape, tiny_corpus, out, monkeypatch, capsys
):
    verdicts = iter([0, 1] if gains else [1, 0])
    monkeypatch.setattr(system, "dev_errors", lambda _: next(verdicts))
    flags = f"--corpus={tiny_corpus}", f"--config={tiny_corpus / 'settings.toml'}", f"--out={out}"
    assert not run(["train", *flags, f"--untranscribed={tape}", f"--teacher={tiny_model}"])
    taught = afjax.load_model(out)
    assert ("keeps what it learned" if gains else "no gain") in capsys.readouterr().out
    kernels = (each.streams[-1].network.parameters["params"]["entry"]["kernel"] for each in (model, taught))
    assert np.array_equal(*kernels) != gains and taught.stream_names == model.stream_names
    assert taught.language().lexicon == model.language().lexicon
    np.testing.assert_equal(taught.language().lm.orders, model.language().lm.orders)


def test_noise_changes_nothing(model, tiny_corpus, tmp_path):
    soundfile.write(tmp_path / "hiss.wav", np.random.default_rng(0).normal(0, 0.01, 160_000), 16000)
    corpus, hiss = load_corpus(tiny_corpus), load_speech(read_data(tmp_path))
    after = system.learn_from_tape(model, None, corpus, hiss, model)
    assert after.streams is model.streams and after.language().tuning["tape"]["sure_seconds"] == 0


def test_a_teacher_needs_tape_and_tape_a_network(tiny_corpus, tape):
    with pytest.raises(afjax.InputError, match="no tape"):
        afjax.train(tiny_corpus, teacher="universal")
    with pytest.raises(afjax.InputError, match="own networks"):
        afjax.train(tiny_corpus, untranscribed=tape, config={"streams": False})
