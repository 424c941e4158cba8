import jax
import numpy as np
import optax
import pytest

from afjax import InputError, networks
from afjax.encoders import load_encoder, split_encoder
from afjax.encoders.layers import Linear

WAVEFORMS = np.random.default_rng(0).normal(0, 0.1, (2, 8000)).astype(np.float32)
LENGTHS = np.array([8000, 4800], np.int32)


@pytest.mark.parametrize("cut", [0, 1])
@pytest.mark.parametrize(("kind", "lost"), [("whisper", 0), ("w2v-bert", 1)])
def test_the_two_parts_give_what_the_whole_gives(folders, kind, lost, cut):
    encoder, mask = load_encoder(folders[kind], (1, 2)), np.arange(25) < LENGTHS[:, None] // 320 - lost
    split = split_encoder(encoder, cut)
    assert len(split.lower.weights["blocks"]) == cut
    rows = split.upper.apply({"params": split.parameters}, split.lower.encode(WAVEFORMS, LENGTHS), mask)
    np.testing.assert_allclose(rows[mask], encoder.encode(WAVEFORMS, LENGTHS)[mask], atol=1e-4)
    jax.tree.map(np.testing.assert_array_equal, split.joined(split.parameters), encoder)
    with pytest.raises(InputError, match="from 0 to 1"):
        split_encoder(encoder, 2)


def test_updates_too_small_for_bfloat16_add_up_above_the_cut(folders):
    split = split_encoder(load_encoder(folders["w2v-bert"], (2,), "bfloat16"), 1)
    batch = networks.PaddedBatch(split.lower.encode(WAVEFORMS, LENGTHS), LENGTHS // 320)
    initial = {"params": split.parameters}
    fitted = networks.fit(
        split.upper, lambda rows, _: rows[..., 0].mean(), optax.adam(1e-6), [batch] * 4, initial=initial
    )
    before, after = (
        each["params"]["2"]["ffn1.output_dense"]["kernel"] for each in (initial, fitted.variables)
    )
    assert after.dtype == np.float32 and np.median(np.abs(after - before)) == pytest.approx(4e-6, rel=0.1)
    joined = split.joined(fitted.variables["params"]).weights["blocks"]["2"]
    assert joined["ffn1.output_dense"]["kernel"].dtype == "bfloat16"


def test_adapters_start_as_nothing_and_melt_into_the_kernels(folders):
    encoder, mask = load_encoder(folders["w2v-bert"], (1, 2)), np.arange(25) < LENGTHS[:, None] // 320 - 1
    split = split_encoder(encoder, 1, rank=4)
    rows, apply = split.lower.encode(WAVEFORMS, LENGTHS), jax.jit(split.upper.apply)
    fresh = {"adapters": jax.jit(split.upper.init)(jax.random.key(0), rows, mask)["params"]["adapters"]}
    moved = jax.tree.map(lambda part: part + np.random.default_rng(0).normal(0, 0.1, part.shape), fresh)
    before, after = (apply({"params": split.parameters | each}, rows, mask)[mask] for each in (fresh, moved))
    np.testing.assert_allclose(before, encoder.encode(WAVEFORMS, LENGTHS)[mask], atol=1e-4)
    np.testing.assert_allclose(after, split.joined(moved).encode(WAVEFORMS, LENGTHS)[mask], atol=1e-4)
    assert np.abs(after - before).mean() > 0.02


def test_gradients_in_bfloat16_are_near_those_of_the_formula():
    values, kernel, weights = (np.random.default_rng(k).normal(size=(8, 8)).astype("f4") for k in range(3))

    def total(values, kernel):
        return (weights * Linear(8, False).apply({"params": {"kernel": kernel}}, values)).sum()

    found = jax.grad(total, (0, 1))(values, jax.numpy.asarray(kernel, "bfloat16"))
    for gradient, expected in zip(found, (weights @ kernel.T, values.T @ weights), strict=True):
        np.testing.assert_allclose(np.float32(gradient), expected, atol=0.06)
