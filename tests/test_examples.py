import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

import afjax

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def example(tiny_model, tiny_corpus, monkeypatch):
    """Runs a script with the tiny model, on the few utterances whose words that knows."""
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setattr(sys, "argv", ["example", str(tiny_model)])
    monkeypatch.setattr("shared.TRAIN", tiny_corpus / "train")
    monkeypatch.setattr("shared.DEV", tiny_corpus / "dev")
    monkeypatch.setattr("shared.TEST", tiny_corpus / "test")
    return lambda name: runpy.run_path(str(EXAMPLES / f"{name}.py"))


def test_the_picture_shows_the_models_features(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert example("plot_tracks")["shown"] == ["VOICED", "VOWEL", "NASAL", "FRICATIVE"]
    assert (tmp_path / "tracks.png").read_bytes().startswith(b"\x89PNG")


def run_on(monkeypatch, name, *folders):
    monkeypatch.setattr(sys, "argv", [name, *map(str, folders)])
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


@pytest.mark.slow
def test_the_recipe_is_short_and_builds_a_system_that_hears(tiny_corpus, monkeypatch, capsys):
    source = (EXAMPLES / "recipe.py").read_text("utf-8")
    assert len(source.splitlines()) <= 130 and not re.search(r"afjax\.train\b", source)
    run_on(monkeypatch, "recipe", tiny_corpus)
    rates = re.findall(r"([\d.]+)% with", capsys.readouterr().out.splitlines()[-1])
    assert len(rates) == 2 and max(map(float, rates)) < 50


@pytest.mark.slow
def test_detectors_do_best_in_their_own_language(corpora, monkeypatch):
    table = np.asarray(run_on(monkeypatch, "vmap_languages", corpora / "cv-de", corpora / "cv-ja")["table"])
    assert table.argmax(axis=0).tolist() == [0, 1] and table.min() > 60


def test_a_missing_language_is_named(monkeypatch, tmp_path):
    with pytest.raises(SystemExit, match="no corpus at .*absent"):
        run_on(monkeypatch, "vmap_languages", tmp_path / "absent")


def test_a_higher_penalty_term_gives_more_words(example):
    counts = np.sum(example("sweep_weights")["grid"] >= 0, axis=-1)
    assert (counts[:, 0] < counts[:, -1]).all()


def test_the_own_stream_favours_vowels_where_it_is_loud_and_joins_the_weights(example):
    found = example("own_stream")
    loud_then_quiet = np.random.default_rng(0).normal(size=3200) * np.repeat([1, 0.01], 1600)
    assert found["log_posteriors"](loud_then_quiet, 20).argmax(axis=1).tolist() == [1] * 10 + [0] * 10
    assert "vowels" in found["weights"] and sum(found["weights"].values()) == pytest.approx(1)


@pytest.mark.slow
def test_the_own_network_is_short_and_learns_the_phones(example, capsys, tmp_path):
    assert len((EXAMPLES / "own_network.py").read_text("utf-8").splitlines()) <= 70
    found = example("own_network")
    assert found["fitted"].loss < 0.3 and capsys.readouterr().out.count("% with") == 2
    afjax.save_model(found["richer"], tmp_path)
    assert found["word_errors"](afjax.load_model(tmp_path)) == found["word_errors"](found["richer"])


@pytest.mark.slow
def test_learning_the_means_lowers_the_errors_that_it_learns_from(example):
    found = example("mwe_into_detectors")
    start, weights, both = (float(found["errors"](own, found["dev"])) for own in found["results"].values())
    assert both < weights < start
