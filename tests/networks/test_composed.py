import jax
import numpy as np

from afjax.networks import PaddedBatch
from afjax.networks.composed import VECTORS, ComposedLearner, composed_loss, new_vectors
from afjax.networks.objective import Targets
from afjax.streams.composed import FEATURE_SCALE, compose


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
    learner = ComposedLearner(
        3, 8, 1, 3, 0.0, 4, sizes=(3, 0, 0, 0), features=np.zeros((2, 3, 1), np.float32)
    )
    targets = Targets(none, np.zeros((2, 6, 0), int), none, random.integers(0, 4, (2, 6)), 0 * none)
    batch, key = PaddedBatch(random.normal(size=(2, 6, 5)), np.array([6, 6]), targets), jax.random.key(0)

    def loss_of(variables):
        judged = learner.apply(variables, batch.features, batch.mask, rngs={"dropout": key})
        return composed_loss(judged, batch, log_priors, 0.25)[0]

    loss, gradient = jax.jit(jax.value_and_grad(loss_of))(
        jax.jit(learner.init)(key, batch.features, batch.mask)
    )
    np.testing.assert_allclose(loss, np.log(4), rtol=1e-5)
    heard, lacked = np.abs(gradient["params"][VECTORS]["own"]).sum(axis=(0, 2))
    assert lacked < 1e-9 < 0.01 < heard
