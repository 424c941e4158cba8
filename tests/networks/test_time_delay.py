import jax
import numpy as np
import optax
import pytest

from afjax.networks.time_delay import Network

FEATURES = np.random.default_rng(0).normal(size=(2, 81, 5)).astype(np.float32)


def small_network(**settings):
    network = Network(outputs=3, width=16, bottleneck=8, **settings)
    rng = np.random.default_rng(1)
    shapes = jax.eval_shape(network.init, jax.random.key(0), FEATURES)
    return network, jax.tree.map(lambda leaf: rng.normal(0, 0.2, leaf.shape).astype(np.float32), shapes)


@pytest.mark.parametrize("stride", [1, 2, 3])
def test_an_input_frame_reaches_as_far_as_the_dilations_add_up(stride):
    network, parameters = small_network(stride=stride, layers=4)
    changed = np.arange(38, 38 + stride)
    batch = np.repeat(FEATURES[:1], stride + 1, axis=0)
    batch[np.arange(stride), changed] = np.nan
    logits = jax.jit(network.apply)(parameters, batch)
    assert logits.shape == (stride + 1, 81, 3)
    rows, frames = np.nonzero(np.isnan(logits).any(axis=-1))
    assert np.abs(frames - changed[rows]).max() == stride * (1 + 2 + 3 + 3 + 1) - 1


@pytest.mark.parametrize("length", [1, 31, 40])
def test_masked_padding_changes_nothing(length):
    network, parameters = small_network(layers=3)
    mask = np.arange(81) < np.array([[length], [81]])
    padded = jax.jit(network.apply)(parameters, np.where(mask[..., None], FEATURES, np.nan), mask)
    alone = jax.jit(network.apply)(parameters, FEATURES[:1, :length])
    np.testing.assert_allclose(padded[0, :length], alone[0], atol=1e-5)


def test_the_output_layer_applies_to_chosen_frames():
    network, parameters = small_network(layers=1)
    embedded = network.apply(parameters, FEATURES, method="embed")
    logits = network.apply(parameters, embedded[1, ::7], method="classify")
    np.testing.assert_allclose(logits, network.apply(parameters, FEATURES)[1, ::7], atol=1e-5)


def test_dropout_follows_its_key():
    network, parameters = small_network(layers=2, dropout=0.5)
    run = jax.jit(lambda key: network.apply(parameters, FEATURES, train=True, rngs={"dropout": key}))
    np.testing.assert_array_equal(run(jax.random.key(0)), run(jax.random.key(0)))
    assert not np.allclose(run(jax.random.key(0)), run(jax.random.key(1)))


def test_learns_a_label_that_lies_in_another_frame_at_the_full_rate():
    network, parameters = small_network(layers=2)
    features = np.random.default_rng(2).normal(size=(128, 40, 5)).astype(np.float32)
    optimiser = optax.adam(0.02)

    def loss(parameters, features):
        logits = network.apply(parameters, features)[:, :-3]
        labels = features[:, 3:, :3].argmax(axis=-1)
        return optax.softmax_cross_entropy_with_integer_labels(logits, labels).mean()

    @jax.jit
    def step(parameters, state):
        updates, state = optimiser.update(jax.grad(loss)(parameters, features), state)
        return optax.apply_updates(parameters, updates), state

    state = optimiser.init(parameters)
    for _ in range(100):
        parameters, state = step(parameters, state)
    assert jax.jit(loss)(parameters, FEATURES) < 0.6 * np.log(3)
