import jax
import numpy as np
from afjax.streams.learning import LabelledChunks, network_optimiser
from afjax.streams.network import Network

from afjax.streams.composed import FEATURE_SCALE, VECTORS, ComposedLearner, compose, new_vectors
from afjax.streams.heads import Targets


def test_a_vector_is_the_sum_of_its_features_and_its_own_part():
    random = np.random.default_rng(0)
    vectors = jax.tree.map(lambda part: random.normal(size=part.shape), new_vectors(5, 2, 4))
    features, own = random.random((3, 3, 5)), np.array([[0, 1], [0, 0], [1, 0]], float)
    rows = [vectors["silence"]]
    for phone, heard in enumerate((1, None, 0)):
        for third in range(3):
            row = FEATURE_SCALE * sum(
                features[phone, third, f] * vectors["features"][third, f] for f in range(5)
            )
            rows.append(row if heard is None else row + vectors["own"][third, heard])
    np.testing.assert_allclose(compose(vectors, features, own, np), rows, atol=1e-12)
    np.testing.assert_allclose(compose(vectors, features, own), rows, atol=1e-5)


def test_a_phone_that_the_language_lacks_learns_nothing_of_its_own():
    random, none = np.random.default_rng(0), np.full((2, 6), -1)
    log_priors = np.where([[1, 1, 1, 1, 0, 0, 0], [1, 0, 0, 0, 1, 1, 1]], np.log(0.25), -30).astype(
        np.float32
    )
    network, parts = Network(3, 8, 1, 3, 0.0, 4), np.zeros((2, 3, 1), np.float32)
    learner = ComposedLearner(
        network, (3, 0, 0, 0), network_optimiser(0.1, 16), False, features=parts, log_priors=log_priors
    )
    targets = Targets(none, np.zeros((2, 6, 0), int), none, random.integers(0, 4, (2, 6)))
    batch = LabelledChunks(random.normal(size=(2, 6, 5)).astype(np.float32), targets, np.zeros(2, int))
    state = jax.jit(learner.start)(0, batch, {VECTORS: new_vectors(1, 2, 4)})
    loss, gradient = jax.jit(jax.value_and_grad(learner.loss))(state.parameters, batch, state.key)
    np.testing.assert_allclose(loss, np.log(4), rtol=1e-5)
    heard, lacked = np.abs(gradient[VECTORS]["own"]).sum(axis=(0, 2))
    assert lacked < 1e-9 < 0.01 < heard
