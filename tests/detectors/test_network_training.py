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
from afjax.detectors.network_training import stack_networks, sweep_point, train_networks
from afjax.detectors.protocol import Features
from afjax.detectors.sampling import Sampler, batch_shapes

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
    speech = SimpleNamespace(
        points=points, lengths=np.full(8, 800), offsets=800 * np.arange(9), local_utterances=range(8)
    )
    return Examples(name, speech, ipa, phone, np.ones_like(phone), phone)


LANGUAGES = language("tonal", "a", "á", "m"), language("hissing", "a", "s", "t")


def train(config=CONFIG, languages=LANGUAGES, states=0):
    pools = [[examples] for examples in languages]
    return train_networks(pools, Points(), FEATURES, states, config, [sweep_point(config, 0)])[0]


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


@pytest.mark.parametrize("whole", [False, True], ids=["chunks", "whole"])
def test_a_row_holds_one_utterance_and_its_padding_no_label(whole):
    lengths = np.array([40, 300, 131, 700, 96, 190])
    owner, offsets = np.repeat(np.arange(6), lengths), np.cumsum([0, *lengths])
    points = np.column_stack([owner, np.arange(len(owner)) - offsets[owner]])
    speech = SimpleNamespace(points=points, lengths=lengths, offsets=offsets, local_utterances=range(6))
    pool = [Examples("one", speech, ("", "", "a"), np.full(len(owner), 2), owner, owner)]
    batches, seen = (
        Sampler(pool, Points(), FEATURES, (), batch_shapes(pool, 40, 8, whole), True).batches(0),
        set(),
    )
    for batch in batches:
        for rows, length, state in zip(batch.features, batch.lengths, batch.targets.state, strict=True):
            assert (rows[:length, 0] == state[0]).all() and (state[:length] == state[0]).all()
            assert (state[length:] == -1).all()
            if whole or lengths[state[0]] < 110:
                assert rows[0, 1] == 0 and rows[length - 1, 1] > lengths[state[0]] - 2.2
            seen.add(state[0])
    assert seen == set(range(6))


def test_a_sweep_of_the_built_in_network_gives_what_separate_runs_give():
    config, pools = dataclasses.replace(CONFIG, epochs=8), [[LANGUAGES[0]]]
    other = dataclasses.replace(config, learning_rate=0.01, dropout=0.3, feature_weight=1, sequence_weight=2)
    points = [sweep_point(config, 0), sweep_point(other, 1)]
    (first,), (second,) = train_networks(pools, Points(), FEATURES, 5, config, points)
    ((alone,),) = train_networks(pools, Points(), FEATURES, 5, config, points[1:])
    jax.tree.map(
        lambda a, b: np.testing.assert_allclose(a, b, atol=2e-4), second.parameters, alone.parameters
    )
    assert np.abs(first.layer("states")[0] - second.layer("states")[0]).mean() > 0.01


ON_SIX_DEVICES = """
import runpy, sys, jax, numpy as np
from afjax.cli import runtime
runtime.prepare()
test = runpy.run_path(sys.argv[1])
test["test_stacked_languages_score_under_one_vmap_with_what_they_lack_masked"](test["train"](), 0)
test["train"](languages=test["LANGUAGES"][:1], states=5)
"""


@pytest.mark.slow
def test_six_devices_share_the_chunks_also_in_double_precision():
    settings = {"JAX_NUM_CPU_DEVICES": "6", "JAX_ENABLE_X64": "1"}
    subprocess.run([sys.executable, "-c", ON_SIX_DEVICES, __file__], env=os.environ | settings, check=True)
