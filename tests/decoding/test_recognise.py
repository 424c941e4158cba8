"""The pure recogniser against `transcribe`, on released models of each kind."""

import dataclasses
import functools
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import soundfile

import afjax
from afjax.decoding import search
from afjax.decoding.passes import frame_scores
from tests.data.make_models import MODELS, RECORDINGS, demo_audio

recognise = jax.jit(afjax.recognise)


@functools.cache
def model_of(kind):
    return afjax.load_model(MODELS[kind])


@pytest.fixture(scope="module")
def waveforms():
    return {name: soundfile.read(demo_audio(name), dtype="float32")[0][:48000] for name in RECORDINGS[:2]}


@pytest.fixture(scope="module")
def batch(waveforms):
    """Padded with rubbish, and with a row that is all padding."""
    samples = np.full((3, 48001), np.nan, np.float32)
    waveforms[RECORDINGS[1]] = waveforms[RECORDINGS[1]][:35555]
    for row, waveform in zip(samples, waveforms.values(), strict=False):
        row[: len(waveform)] = waveform
    return jax.device_put((samples, np.array([*map(len, waveforms.values()), 0], np.int32)))


def texts(recogniser, words):
    return [tuple(recogniser.vocabulary[word] for word in row if word >= 0) for row in np.asarray(words)]


@pytest.mark.parametrize(
    "kind", ["default", "whisper", pytest.param("kirchhoff-combined", marks=pytest.mark.slow)]
)
def test_it_hears_what_transcribe_hears_with_no_transfer(kind, waveforms, batch):
    model = model_of(kind)
    recogniser = afjax.as_recogniser(model)
    assert all(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(recogniser))
    with jax.transfer_guard("disallow"):
        heard = recognise(recogniser, *batch)
    expected = [transcript.text for transcript in afjax.transcribe(model, waveforms).values()]
    assert texts(recogniser, heard.words) == [*expected, ()] and all(expected)
    assert (np.diff((np.asarray(heard.words) < 0).astype(int)) >= 0).all()
    np.testing.assert_array_equal((heard.labels >= 0).sum(axis=1), (batch[1] + 80) // 160)


@pytest.mark.slow
def test_its_scores_are_those_of_search_inputs_and_have_gradients(waveforms, batch):
    model = model_of("model-1")
    recogniser, x = afjax.as_recogniser(model), afjax.search_inputs(model, waveforms)
    direction = np.random.default_rng(0).normal(size=len(x.classes)).astype(np.float32)

    def total(recogniser):
        scores = frame_scores(recogniser, *batch)
        return jnp.sum(scores * direction), scores

    gradients, scores = jax.jit(jax.grad(total, has_aux=True, allow_int=True))(recogniser)
    real = np.concatenate([rows[:length] for rows, length in zip(scores, x.lengths, strict=False)])
    expected = afjax.combine(x.weights, x.base, x.log_likelihoods, x.values, x.classes)
    np.testing.assert_allclose(real, expected, atol=0.03)
    slope = jnp.sum(scores * direction) / recogniser.weights.scale  # the scores are linear in the scale
    np.testing.assert_allclose(gradients.weights.scale, slope, rtol=1e-3)
    for part in (
        gradients.streams[0].stacked.mixtures,
        gradients.networks[0].parameters,
        gradients.weights.streams,
    ):
        assert all(np.isfinite(leaf).all() and np.any(leaf) for leaf in jax.tree.leaves(part))


def test_the_pruned_search_maps_over_weights_and_lowers_for_accelerators(waveforms, batch, monkeypatch):
    monkeypatch.setattr(search, "EXACT_ARCS", 0)
    model = model_of("default")
    recogniser = afjax.as_recogniser(model)
    settings = [recogniser.weights, recogniser.weights._replace(scale=jnp.float32(0.002))]

    @jax.jit
    def sweep(recogniser, stacked, *batch):
        return jax.vmap(lambda weights: afjax.recognise(recogniser._replace(weights=weights), *batch))(
            stacked
        )

    arguments = recogniser, jax.tree.map(lambda *parts: jnp.stack(parts), *settings), *batch
    heard = [texts(recogniser, words)[:2] for words in sweep(*arguments).words]
    for weights, words in zip(settings, heard, strict=True):
        language = dataclasses.replace(model.language(), weights=jax.device_get(weights))
        expected = afjax.transcribe(dataclasses.replace(model, languages=(language,)), waveforms)
        assert words == [transcript.text for transcript in expected.values()]
    assert heard[0] != heard[1]
    module = jax.export.export(sweep, platforms=["cuda", "tpu"])(*arguments).mlir_module()
    assert not re.findall(
        r"custom_call @\w*callback|stablehlo\.(?:send|recv|infeed|outfeed)|[<x]f64>", module
    )


def test_a_network_and_stream_0_are_held_once():
    model = model_of("default")
    shapes = [leaf.shape for leaf in jax.tree.leaves(afjax.as_recogniser(model))]
    assert shapes.count(model.acoustic.projection.shape) == 1
    assert shapes.count(model.streams[0].network.parameters["params"]["entry"]["kernel"].shape) == 1


def test_what_it_cannot_do_is_refused(batch):
    with pytest.raises(afjax.InputError, match="scored on the host"):
        afjax.as_recogniser(model_of("feature-folder"))
    with pytest.raises(ValueError, match=r"\[batch, samples\]"):
        afjax.recognise(afjax.as_recogniser(model_of("default")), batch[0][0], batch[1][0])


def test_silence_and_hiss_give_no_words_and_transcribe_says_so(waveforms, batch, caplog):
    model, hiss = model_of("default"), np.random.default_rng(0).normal(size=48001).astype(np.float32)
    rows = {"zeros": 0 * hiss, "hiss": hiss, "speech": np.resize(waveforms[RECORDINGS[0]], 48001)}
    recogniser = afjax.as_recogniser(model)
    heard = recognise(recogniser, *jax.device_put((np.stack([*rows.values()]), np.full(3, 48001, np.int32))))
    assert list(map(bool, texts(recogniser, heard.words))) == [False, False, True] and heard.complete.all()
    assert [bool(each.words) for each in afjax.transcribe(model, rows).values()] == [False, False, True]
    assert "no speech, and so no words, in zeros, hiss." in caplog.text
