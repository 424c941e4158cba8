import jax
import numpy as np
import pytest

from afjax.acoustic import adaptation
from afjax.config import AcousticConfig
from afjax.data.speech import load_speech
from afjax.gmm.mixtures import count_gaussians
from afjax.io.corpus.data import read_data
from afjax.io.formats.lexicon import read_lexicon
from afjax.io.storage.serialisation import digest
from afjax.training import stages, steps
from afjax.training.stages import train_acoustic, viterbi_training
from afjax.training.state import training_set

GAUSSIANS = 400


@pytest.fixture(scope="module")
def data(tiny_corpus):
    speech = load_speech(read_data(tiny_corpus / "train"), 24)
    return training_set(speech, read_lexicon(tiny_corpus / "lexicon.txt"))


@pytest.fixture(scope="module")
def monophones(data):
    return viterbi_training(steps.flat_start(data, GAUSSIANS), data, [steps.reestimate] * 3)


def fit(trained, data):
    return np.average(steps.realign(trained, data).fit, weights=data.speech.lengths)


def test_a_flat_start_has_each_states_mean(data):
    start = steps.flat_start(data, GAUSSIANS)
    states, features = start.alignment.states(data.monophones, data.speech), start.model.features(data.speech)
    means = np.concatenate([group.means[:, 0] for group in start.model.mixtures])
    for state in np.flatnonzero(np.bincount(states[states >= 0]) >= 20):
        np.testing.assert_allclose(means[state], features[states == state].mean(axis=0), atol=1e-4)


def test_the_loop_is_its_steps_in_turn(data, monophones):
    by_hand = steps.realign(steps.reestimate(monophones, data).with_model(tree=monophones.model.tree), data)
    looped = viterbi_training(monophones, data, [steps.reestimate])
    assert digest((looped.model.mixtures, looped.alignment)) == digest(
        (by_hand.model.mixtures, by_hand.alignment)
    )


@pytest.mark.parametrize(
    "step",
    [
        steps.adapt_to_speakers,
        lambda trained, data: steps.grow(trained, data, GAUSSIANS),
        lambda trained, data: steps.restart_mixtures(
            steps.tie_states(trained, data, 200, 20), data, GAUSSIANS
        ),
    ],
    ids=["fMLLR", "growing", "tying"],
)
def test_a_step_fits_the_speech_better_and_leaves_its_input_alone(step, data, monophones):
    before = digest(monophones)
    with_step, without = (steps.reestimate(trained, data) for trained in (step(monophones, data), monophones))
    assert fit(with_step, data) > fit(without, data) and digest(monophones) == before


def test_growth_follows_its_progress(data, monophones):
    sizes = [
        count_gaussians(steps.grow(monophones, data, 170, at).model.mixtures.phones) for at in (0, 0.5, 1, 2)
    ]
    assert len(monophones.model.mixtures.phones.means) == sizes[0] < sizes[1] < sizes[2] == sizes[3] <= 171


def test_the_tables_follow_the_model_that_asks(data, monophones):
    changed = steps.tie_states(steps.learn_lda(monophones, data, 20), data, 200, 20)
    for trained in (monophones, changed, monophones):
        states = trained.alignment.states(trained.model.tree, data.speech)
        features = data.speech.project(data.speech.cepstra, trained.model.projection)
        np.testing.assert_array_equal(data.features(trained.model), features)
        assert data.features(trained.model) is trained.model.features(data.speech)
        np.testing.assert_array_equal(data.states(trained), states)
        counts = np.concatenate([blocks.counts for blocks in data.blocks(trained)])
        np.testing.assert_array_equal(counts, np.bincount(states, minlength=len(counts)))


def test_mllt_from_a_sample_is_close_to_that_from_all_frames(data, monophones, monkeypatch):
    whole = fit(steps.reestimate(steps.learn_mllt(monophones, data), data), data)
    monkeypatch.setattr(adaptation, "MLLT_FRAMES", np.sum(data.phone_states(monophones) >= 0) // 2)
    sampled = fit(steps.reestimate(steps.learn_mllt(monophones, data), data), data)
    assert sampled != whole and sampled == pytest.approx(whole, abs=1.5)


def test_only_the_last_stage_takes_all_rounds(data, monkeypatch):
    rounds = []
    monkeypatch.setattr(
        stages, "viterbi_training", lambda start, _, each, *__: rounds.append(len(each)) or start
    )
    train_acoustic(data, AcousticConfig("lda", vtln=False, mllt=False, monophone_rounds=1, rounds=3))
    assert rounds == [1, 2, 3]


@pytest.mark.slow
def test_every_stage_trains_in_64_bit_mode(data):
    config, mode = AcousticConfig(vtln=False, monophone_rounds=3, rounds=1), jax.config.jax_enable_x64
    expected = train_acoustic(data, config)
    jax.config.update("jax_enable_x64", True)  # a context manager would not reach the workers' threads
    try:
        trained = train_acoustic(data, config)
    finally:
        jax.config.update("jax_enable_x64", mode)
    assert trained.model.adapts and trained.fit.mean() == pytest.approx(expected.fit.mean(), abs=1)
