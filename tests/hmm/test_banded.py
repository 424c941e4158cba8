import numpy as np

from afjax.hmm.banded import BAND, chain_posteriors


def dense_posteriors(scores, state, optional):
    nodes = len(state)
    moves = np.eye(nodes) + np.eye(nodes, k=1) + np.eye(nodes, k=2) * np.roll(optional, 1)
    likelihoods, alpha, beta = np.exp(scores[:, state].astype(float)), [np.eye(nodes)[0]], [moves[:, -1]]
    for ahead, behind in zip(likelihoods, likelihoods[::-1], strict=True):
        alpha.append(alpha[-1] @ moves * ahead / alpha[-1].sum())
        beta.append(moves @ (beta[-1] * behind) / beta[-1].sum())
    joint = np.array(alpha[1:]) * np.array(beta[-2::-1])
    return joint / joint.sum(axis=1, keepdims=True)


def test_a_moving_band_gives_the_posteriors_of_all_paths():
    random = np.random.default_rng(0)
    state, optional = random.integers(9, size=700), np.arange(700) % 7 == 0
    truth = np.arange(900) * 700 // 900
    scores = (random.normal(size=(900, 9)) + 2 * np.eye(9)[state[truth]]).astype(np.float32)
    low = np.clip(truth - BAND // 2, 0, 700 - BAND)
    found, path = chain_posteriors(
        np.pad(scores, ((0, 9), (0, 0))),
        np.pad(state, (0, 2)),
        np.pad(optional, (0, 2)),
        np.pad(low, (0, 9), "edge"),
        900,
        699,
    )
    expected = dense_posteriors(scores, state, optional)
    np.testing.assert_allclose(found[:900], expected @ np.eye(9)[state], atol=1e-3)
    assert np.mean(path[:900] == expected.argmax(axis=1)) > 0.99
