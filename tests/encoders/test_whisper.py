import jax
import numpy as np
import pytest

from afjax.encoders.whisper import Block, Stem, encode, encode_utterance

WAVEFORM = np.random.default_rng(0).normal(0, 0.1, 56 * 16000 + 77).astype(np.float32)


@pytest.fixture(scope="module")
def encoder():
    key, rng = jax.random.key(0), np.random.default_rng(1)
    stem = jax.eval_shape(Stem(64).init, key, np.zeros((2, 80)))["params"]
    block = jax.eval_shape(Block().init, key, np.zeros((1, 64)), np.ones(1, bool))["params"]
    shapes = {"stem": stem, "blocks": {"1": block, "2": block}, "final_norm": block["final_layer_norm"]}
    return jax.tree.map(lambda leaf: rng.normal(0, 0.2, leaf.shape).astype(np.float32), shapes)


def encode_alone(encoder, waveform, layers):
    return encode(encoder, waveform[None], np.array([len(waveform)]), layers)[0]


def test_an_utterance_is_the_same_alone_in_a_jitted_batch_and_on_the_host(encoder):
    alone = encode_alone(encoder, WAVEFORM[:3333], (2, 1))
    assert alone.shape == (11, 2, 64)
    batch = WAVEFORM[:24000].reshape(3, 8000)
    together = jax.jit(encode, static_argnums=3)(encoder, batch, np.array([3333, 8000, 0]), (2, 1))
    np.testing.assert_allclose(together[0, :11], alone, atol=1e-4)
    np.testing.assert_array_equal(together[0, 11:], 0.0)
    np.testing.assert_array_equal(together[2], 0.0)
    on_host = encode_utterance(encoder, WAVEFORM[:3333], (2, 1))
    assert on_host.dtype == np.float16
    np.testing.assert_allclose(on_host, alone, rtol=1e-3, atol=1e-4)


def test_blocks_above_the_last_layer_are_not_run(encoder):
    hollow = encoder | {"blocks": {"1": encoder["blocks"]["1"], "2": None}}
    expected = encode_alone(encoder, WAVEFORM[:3333], (2, 1))[:, 1:]
    np.testing.assert_array_equal(encode_alone(hollow, WAVEFORM[:3333], (1,)), expected)


def test_long_audio_changes_window_in_the_middle_of_each_overlap(encoder):
    found = encode_utterance(encoder, WAVEFORM, (1,))
    first, second, third = (
        encode_utterance(encoder, WAVEFORM[s:][:480000], (1,)) for s in (0, 400000, 800000)
    )
    assert len(found) == 2801
    np.testing.assert_array_equal(found, np.concatenate([first[:1375], second[125:1375], third[125:]]))


def test_empty_audio_has_no_frames(encoder):
    assert encode_utterance(encoder, WAVEFORM[:0], (1,)).shape == (0, 1, 64)


def test_a_missing_layer_or_an_overlong_window_is_refused(encoder):
    with pytest.raises(ValueError, match="between 0 and 2"):
        encode_alone(encoder, WAVEFORM[:3333], (3,))
    with pytest.raises(ValueError, match="30 seconds"):
        encode_alone(encoder, WAVEFORM, (1,))
