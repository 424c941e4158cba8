"""Mixtures in float64 NumPy, written as in a textbook."""

import numpy as np
from scipy import special, stats

from afjax.gmm.mixtures import Mixtures


def random_mixtures(rng, shape, components, dims, unused=0.0):
    weights = rng.uniform(0.2, 1, (*shape, components))
    dropped = (rng.random(weights.shape) < unused) & (weights < weights.max(axis=-1, keepdims=True))
    log_weights = special.log_softmax(np.where(dropped, -np.inf, np.log(weights)), axis=-1)
    size = (*weights.shape, dims)
    parts = log_weights, rng.normal(0, 1.5, size), rng.uniform(0.3, 2, size)
    return Mixtures(*(part.astype(np.float32) for part in parts))


def component_scores(mixtures, features):
    log_weights, means, variances = (np.asarray(part, np.float64) for part in mixtures)
    points = np.expand_dims(np.asarray(features, np.float64), tuple(range(1, means.ndim)))
    return log_weights + stats.norm.logpdf(points, means, np.sqrt(variances)).sum(axis=-1)


def mixture_scores(mixtures, features):
    return special.logsumexp(component_scores(mixtures, features), axis=-1)


def sample(rng, mixture, frames):
    component = rng.choice(len(mixture.means), frames, p=special.softmax(np.float64(mixture.log_weights)))
    return rng.normal(mixture.means[component], np.sqrt(mixture.variances[component])).astype(np.float32)
