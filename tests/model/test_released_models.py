"""Each kind of model that a release saved still opens, and hears what that release heard."""

import json
import re

import jiwer
import numpy as np
import pytest

import afjax
from afjax.io.storage import models, serialisation
from afjax.model.migrations import MIGRATIONS
from tests.data import make_models
from tests.data.make_models import MODELS, RECORDINGS

FRAME = 0.0101  # seconds; where two paths all but tie, rounding may move a boundary


@pytest.fixture(scope="module")
def forms(tmp_path_factory):
    return make_models.recordings(tmp_path_factory.mktemp("released"))


@pytest.fixture(scope="module", params=MODELS)
def released(request):
    folder = MODELS[request.param]
    return make_models.open_model(request.param), json.loads((folder / "heard.json").read_text("utf-8"))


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


def test_the_words_are_sensible_and_the_streams_have_weight(released, forms, monkeypatch):
    model, _ = released
    monkeypatch.chdir(forms["speaker"].parent)
    heard = make_models.hear_words(model, forms["speaker"])
    said = [make_models.demo_texts()[name] for name in RECORDINGS]
    words = [" ".join(word for *_, word in heard[name]) for name in RECORDINGS]
    assert jiwer.wer(said, words) < (0.35 if model.acoustic.composes else 0.25)  # those have no n-gram
    weights = dict(model.stream_weights(model.languages[0]))
    assert weights["stream 0"] < 0.85 or not model.streams or model.acoustic.composes


def test_it_is_the_same_after_saving_in_the_present_format(released, tmp_path):
    afjax.save_model(released[0], tmp_path)
    assert serialisation.digest(afjax.load_model(tmp_path)) == serialisation.digest(released[0])


def test_each_older_format_has_a_migration():
    assert 1 + len(MIGRATIONS) == models.FORMAT_VERSION


def test_no_model_that_is_shipped_or_kept_holds_an_absolute_path():
    folders = afjax.DEMO_CORPUS.parent / "ready_models", *MODELS.values()
    texts = [p for each in folders for p in each.rglob("*") if p.is_file() and p.parent.name != "d"]
    assert texts and not [path for path in texts if re.search(rb'[ "]/\w+/', path.read_bytes())]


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


@pytest.mark.parametrize("released", make_models.LATER_KINDS, indirect=True)
def test_confidences(compare):
    for name, now, then in compare("confidences"):
        np.testing.assert_allclose(now, then, atol=0.02, err_msg=name)
