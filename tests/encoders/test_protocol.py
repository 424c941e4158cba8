"""What every kind of encoder must do."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from afjax.encoders.loading import LOADERS, load_encoder
from afjax.encoders.protocol import Encoder, row_count
from afjax.encoders.windows import encode_together
from afjax.io.storage.serialisation import digest, flatten, unflatten

BATCH = np.random.default_rng(0).normal(0, 0.1, (3, 8000)).astype(np.float32)
LENGTHS = np.array([3333, 8000, 0], np.int32)


@pytest.fixture(params=["whisper", "w2v-bert"])
def folder(request, folders):
    assert len(folders) == len(LOADERS)
    return folders[request.param]


def encode(encoder, waveforms, lengths):
    return encoder.encode(waveforms, lengths)


def products(jaxpr):
    for equation in jaxpr.eqns:
        if equation.primitive.name in ("dot_general", "conv_general_dilated"):
            yield equation
        for value in equation.params.values():
            if hasattr(value, "eqns"):
                yield from products(value)


def test_an_utterance_is_the_same_in_a_jitted_batch_and_on_the_host(folder):
    encoder = load_encoder(folder)
    assert isinstance(encoder, Encoder)
    together, alone = jax.jit(encode)(encoder, BATCH, LENGTHS), encode_together(encoder, [BATCH[0, :3333]])[0]
    assert (together.shape[1], len(alone), alone.dtype) == (row_count(encoder, 8000), 11, np.float16)
    np.testing.assert_allclose(alone, together[0, :11], rtol=1e-3, atol=2e-4)
    np.testing.assert_array_equal(together[0, 11:], 0.0)
    np.testing.assert_array_equal(together[2], 0.0)


@pytest.mark.parametrize("precision", ["float32", "bfloat16"])
def test_every_product_states_its_precision_and_sums_in_float32(folder, precision):
    jaxpr = jax.make_jaxpr(encode)(load_encoder(folder, precision=precision), BATCH, LENGTHS)
    equations = list(products(jaxpr))
    assert len(equations) > 10
    assert {equation.params["precision"] for equation in equations} == {(jax.lax.Precision.HIGHEST,) * 2}
    assert {equation.outvars[0].aval.dtype.name for equation in equations} == {"float32"}
    assert {equation.invars[0].aval.dtype.name for equation in equations} == {"float32", precision}


def test_half_precision_stays_near_full_precision(folder):
    full, half = (load_encoder(folder, (), name).encode(BATCH, LENGTHS) for name in ("float32", "bfloat16"))
    assert 0 < np.linalg.norm(half - full) < 0.03 * np.linalg.norm(full)


def test_lower_layers_need_no_higher_block(folder):
    both, lower = load_encoder(folder, (2, 1)), load_encoder(folder, (1,))
    assert (both.layers, list(lower.weights["blocks"])) == ((1, 2), ["1"])
    expected, _ = jnp.split(both.encode(BATCH, LENGTHS), 2, axis=-1)
    np.testing.assert_array_equal(lower.encode(BATCH, LENGTHS), expected)


def test_an_encoder_is_the_same_after_saving(folder):
    encoder = load_encoder(folder, precision="bfloat16")
    restored = unflatten(*flatten(encoder))
    assert digest(restored) == digest(encoder) != digest(load_encoder(folder))
    np.testing.assert_array_equal(restored.encode(BATCH, LENGTHS), encoder.encode(BATCH, LENGTHS))
