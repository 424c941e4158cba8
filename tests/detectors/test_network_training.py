"""Made-up languages, in which each phone is a point with noise around it."""

import dataclasses
import os
import subprocess
import sys
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import afjax
from afjax.config import NetworkConfig
from afjax.detectors.examples import Examples
from afjax.detectors.inputs import interpolate
from afjax.detectors.network_training import stack_networks, train_networks
from afjax.detectors.protocol import Features

SOUNDS = ("", "", "a", "á", "m", "s", "t")
FEATURES = Features(("VOWEL", "NASAL", "FRICATIVE", "TONAL1", "CLICK"), {})
CONFIG = NetworkConfig(width=16, layers=1, epochs=50, learning_rate=0.02)


class Points:
    name, mel_bins, optional = "points", 0, 2

    def reader(self, speech, first_pass=None):
        return lambda positions: interpolate(speech.points, positions)


def language(name, *ipa):
    random, ipa = np.random.default_rng(0), ("", "", *ipa)
    phone = np.repeat(random.integers(len(ipa), size=800), 8)
    points = np.eye(len(SOUNDS) + 2)[[SOUNDS.index(sound) for sound in ipa]][phone]
    points += random.normal(0, 0.2, points.shape)
    speech = SimpleNamespace(points=points, lengths=np.full(8, 800), held_frames=None)
    return Examples(name, speech, ipa, phone, np.ones_like(phone), phone)


LANGUAGES = language("tonal", "a", "á", "m"), language("hissing", "a", "s", "t")


def train(config=CONFIG):
    pools = [[examples] for examples in LANGUAGES]
    return train_networks(pools, Points(), FEATURES, 0, config, 0)


@pytest.fixture(scope="module")
def networks():
    return train()


def test_each_language_keeps_the_features_and_phones_that_it_has(networks):
    tonal, hissing = networks
    assert (tonal.features.names, tonal.phones) == (("VOWEL", "NASAL", "TONAL1"), ("a", "m", "á"))
    assert (hissing.features.names, hissing.phones) == (("VOWEL", "FRICATIVE"), ("a", "s", "t"))
    assert hissing.parameters["params"]["output"]["bias"].shape == (3 + 2 + 5,) == (hissing.shape["outputs"],)
    assert {"stride", "bottleneck", "widest_dilation"} < hissing.shape.keys()


@pytest.mark.parametrize("row", [0, 1])
def test_stacked_languages_score_under_one_vmap_with_what_they_lack_masked(networks, row):
    stacked, examples = stack_networks(networks, FEATURES.names), LANGUAGES[row]
    scores = jax.vmap(afjax.stream_log_likelihoods, (0, None))(stacked, examples.speech.points[:, :-2])
    has = np.isin(FEATURES.names, networks[row].features.names)
    assert scores.shape == (2, 6400, 5, 4) and not scores[row][:, ~has].any()
    right = scores[row][..., :2].argmax(axis=-1) == FEATURES.table(examples.ipa)[examples.phone]
    assert right[examples.spoken][:, has].mean(axis=0).min() > 0.95


def test_a_network_that_diverges_is_an_error_with_a_remedy():
    with pytest.raises(afjax.InputError, match="diverged") as error:
        train(config=dataclasses.replace(CONFIG, learning_rate=1e38, epochs=10))
    assert "learning_rate" in error.value.remedy


ON_SIX_DEVICES = """
import runpy, sys, jax, numpy as np
from afjax.cli import runtime
runtime.prepare()
from afjax.streams.learning import Learner
test, shapes, loss = runpy.run_path(sys.argv[1]), set(), Learner.loss
Learner.loss = lambda self, *given: shapes.add(len(given[1].inputs)) or loss(self, *given)
test["test_stacked_languages_score_under_one_vmap_with_what_they_lack_masked"](test["train"](), 0)
test["train_networks"]([test["LANGUAGES"][:1]], test["Points"](), test["FEATURES"], 5, test["CONFIG"], 0)
assert shapes == {6}, shapes
"""


@pytest.mark.slow
def test_six_devices_share_the_chunks_also_in_double_precision():
    settings = {"JAX_NUM_CPU_DEVICES": "6", "JAX_ENABLE_X64": "1"}
    subprocess.run([sys.executable, "-c", ON_SIX_DEVICES, __file__], env=os.environ | settings, check=True)
