"""Each kind of model that a release saved still opens, and hears what that release heard."""

import json

import jiwer
import numpy as np
import pytest

import afjax
from tests.data import make_models
from tests.data.make_models import MODELS, RECORDINGS

FRAME = 0.0101  # seconds; where two paths all but tie, rounding may move a boundary


@pytest.fixture(scope="module")
def forms(tmp_path_factory):
    return make_models.recordings(tmp_path_factory.mktemp("released"))


@pytest.fixture(scope="module", params=MODELS)
def released(request):
    folder = MODELS[request.param]
    return afjax.load_model(folder), json.loads((folder / "heard.json").read_text("utf-8"))


@pytest.fixture(params=["speaker", "waveforms"])
def compare(request, released, forms, monkeypatch):
    """Gives the pairs of what the model hears now and what it heard then, with their names."""
    model, heard = released
    monkeypatch.chdir(forms["speaker"].parent)

    def pairs(what):
        now, then = make_models.HEARERS[what](model, forms[request.param]), heard[request.param][what]
        assert now.keys() == then.keys()
        return [(name, now[name], then[name]) for name in then]

    return pairs


def test_the_words_are_sensible_and_the_streams_have_weight(released):
    model, heard = released
    said = [make_models.demo_texts()[name] for name in RECORDINGS]
    words = [" ".join(word for *_, word in heard["speaker"]["words"][name]) for name in RECORDINGS]
    assert jiwer.wer(said, words) < 0.25
    weights = dict(model.stream_weights(model.languages[0]))
    assert weights["stream 0"] < 0.85 or not model.streams


def test_scores(compare):
    for name, now, then in compare("scores"):
        np.testing.assert_allclose(now, then, rtol=2e-3, atol=0.02, err_msg=name)


@pytest.mark.parametrize("what", ["words", "phones"])
def test_times(compare, what):
    for name, now, then in compare(what):
        assert [text for *_, text in now] == [text for *_, text in then], name
        np.testing.assert_allclose(
            [row[:2] for row in now], [row[:2] for row in then], atol=FRAME, err_msg=name
        )


def test_feature_tracks(compare):
    for name, now, then in compare("tracks"):
        np.testing.assert_allclose(now, then, atol=0.01, err_msg=name)
