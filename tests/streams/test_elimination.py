import jax
import numpy as np
from scipy import special, stats

from afjax.gmm.tied import TiedMixtures
from afjax.streams.elimination import eliminate, margins_without

NOISE = [1, 4, 5]


def planted(frames):
    """Six states, each mostly one Gaussian. In the NOISE dimensions the means hardly differ."""
    random = np.random.default_rng(0)
    means, deviations = random.normal(0, 1.5, (6, 8)), random.uniform(0.7, 1.3, (6, 8))
    means[:, NOISE], deviations[:, NOISE] = random.normal(0, 0.1, (6, 3)), 1
    states = random.integers(6, size=frames)
    features = random.normal(means[states], deviations[states])
    features[:, NOISE] = random.normal(size=(frames, 3))
    return (
        TiedMixtures(0.94 * np.eye(6) + 0.01, means, deviations[..., None] ** 2 * np.eye(8)),
        features,
        states,
    )


def test_margins_agree_with_deleting_each_dimension():
    model, features, states = planted(21)
    kept = np.arange(8) != 2
    found = jax.jit(margins_without)(model, features, states, kept)
    deviations = np.sqrt(np.diagonal(model.covariances, axis1=1, axis2=2))
    terms = stats.norm.logpdf(features[:, None], model.means, deviations)
    for dimension in np.flatnonzero(kept):
        densities = terms[..., kept & (np.arange(8) != dimension)].sum(axis=2)
        scores = special.logsumexp(densities[:, None] + np.log(model.weights), axis=2)
        margins = [
            row[state] - np.delete(row, state).mean() for row, state in zip(scores, states, strict=True)
        ]
        np.testing.assert_allclose(found[dimension], np.mean(margins), rtol=1e-4)


def test_planted_noise_goes_first():
    dropped = jax.jit(eliminate, static_argnums=3)(*planted(2000), 2).tolist()
    assert sorted(dropped[:3]) == NOISE
    assert len(set(dropped)) == len(dropped) == 6


def test_keeping_everything_drops_nothing():
    assert len(jax.jit(eliminate, static_argnums=3)(*planted(8), 8)) == 0
