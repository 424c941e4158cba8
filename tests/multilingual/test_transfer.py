import itertools

import numpy as np

from afjax.gmm.mixtures import Mixtures
from afjax.hmm.clustering import grow_tree
from afjax.hmm.phones import PAUSE_NAMES
from afjax.hmm.tree import find_states, monophone_tree
from afjax.multilingual.transfer import adapt_mixtures, copy_phones


def test_a_copied_phone_finds_its_originals_state_in_every_context():
    random = np.random.default_rng(0)
    monophones = monophone_tree((*PAUSE_NAMES, "a", "b", "c"))
    states, contexts = random.integers(15, size=4000), random.integers([5, 5, 4], size=(4000, 3))
    features = (3 * contexts + random.normal(size=contexts.shape)).astype(np.float32)
    tree = grow_tree(monophones, states, contexts, features, np.eye(5, dtype=bool), 60, 10)
    assert set(tree.asks[tree.state < 0]) == {0, 1, 2}

    sources = np.array([0, 1, 4, 2, 4, 1])
    copy, originals = copy_phones(tree, (*PAUSE_NAMES, "c", "a", "cː", "?"), sources)
    phone, step, left, right, place = np.array(list(itertools.product(*map(range, (6, 3, 6, 6, 4))))).T
    found = find_states(copy, copy.roots[phone, step], np.stack([left, right, place], axis=1))
    old_contexts = np.stack([sources[left], sources[right], place], axis=1)
    assert (originals[found] == find_states(tree, tree.roots[sources[phone], step], old_contexts)).all()
    assert (copy.state_phone[found] == phone).all() and (np.diff(copy.state_phone) >= 0).all()


def test_adaptation_moves_from_the_prior_to_the_data():
    log_weights = np.array([[np.log(0.5), np.log(0.5), -np.inf]])
    prior = Mixtures(log_weights, np.ones((1, 3, 1)), np.full((1, 3, 1), 2.0))

    def adapted(frames):
        moments = np.zeros((1, 3, 3))
        moments[0, 0] = frames * np.array([1, 3, 3**2 + 0.5])
        return adapt_mixtures(prior, moments, 8.0)

    for found, expected in zip(adapted(0), prior, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-6)
    np.testing.assert_allclose(adapted(8).means[0, :, 0], [2, 1, 1])
    much = adapted(1e5)
    np.testing.assert_allclose([much.means[0, 0, 0], much.variances[0, 0, 0]], [3, 0.5], atol=0.01)
    np.testing.assert_allclose(np.exp(much.log_weights[0]), [1, 0, 0], atol=1e-3)
