import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def example(tiny_model, tiny_corpus, monkeypatch):
    """Runs a script with the tiny model, on the few utterances whose words that knows."""
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setattr(sys, "argv", ["example", str(tiny_model)])
    monkeypatch.setattr("shared.DEV", tiny_corpus / "dev")
    monkeypatch.setattr("shared.TEST", tiny_corpus / "test")
    return lambda name: runpy.run_path(str(EXAMPLES / f"{name}.py"))


def test_the_picture_shows_the_models_features(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert example("plot_tracks")["shown"] == ["VOICED", "VOWEL", "NASAL", "FRICATIVE"]
    assert (tmp_path / "tracks.png").read_bytes().startswith(b"\x89PNG")


def test_detectors_do_better_in_their_own_language(example):
    table = np.asarray(example("vmap_languages")["table"])
    assert table.diagonal().mean() > max(table[0, 2], table[2, 0], 60)


def test_a_higher_penalty_term_gives_more_words(example):
    counts = np.sum(example("sweep_weights")["grid"] >= 0, axis=-1)
    assert (counts[:, 0] < counts[:, -1]).all()


def test_the_own_stream_gets_a_weight(example):
    weights = example("own_stream")["weights"]
    assert 0 <= weights["vowels"] < 1 and sum(weights.values()) == pytest.approx(1)


def test_learning_the_means_lowers_the_errors_that_it_learns_from(example):
    found = example("mwe_into_detectors")
    start, weights, both = (float(found["errors"](own, found["dev"])) for own in found["results"].values())
    assert both < weights < start
