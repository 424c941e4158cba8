"""Mixture detectors: for each feature, one mixture for present and one for absent (Metze 2.3)."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from afjax.gmm.mixtures import HIGHEST, Mixtures, mixture_log_likelihoods

ABSENT, PRESENT, SILENT, NOISY = range(4)  # a feature stream's values
PAUSE_MIXTURES = 2
PRIOR_FRAMES = 1000.0  # how strongly a speaker's priors are held to those of training


class Detectors(NamedTuple):
    """One language's mixture detectors, with their projection. Languages stack along a new first axis."""

    projection: Float[ArrayLike, "inputs dims"]
    mixtures: Mixtures  # silence, noise, then absent and present for each feature
    prior: Float[ArrayLike, " features"]  # P(present) in speech
    trained: Bool[ArrayLike, " features"]  # False where the language lacks the feature


def values_of_mixtures(
    scores: Float[Array, "frames mixtures"], trained: Bool[ArrayLike, " features"]
) -> Float[Array, "frames features 4"]:
    """Sorts mixture scores by stream and value. A missing detector always scores 0, so it never decides."""
    speech = scores[:, PAUSE_MIXTURES:].reshape(len(scores), -1, 2)
    pauses = jnp.broadcast_to(scores[:, None, :PAUSE_MIXTURES], speech.shape)
    return jnp.where(jnp.asarray(trained)[:, None], jnp.concatenate([speech, pauses], axis=-1), 0.0)


@jax.jit
def stream_log_likelihoods(
    detectors: Detectors | Any, features: Float[Array, "frames inputs"]
) -> Float[Array, "frames features 4"]:
    """log p(x_t | feature, value) for the values absent, present, silence and noise.

    Args:
        detectors: Mixtures, or a network, whose result is off by a term that a frame's values share.
        features: The frames that they read.
    """
    if not isinstance(detectors, Detectors):
        return detectors.log_likelihoods(features)
    projected = jnp.matmul(features, detectors.projection, precision=HIGHEST)
    return values_of_mixtures(mixture_log_likelihoods(detectors.mixtures, projected), detectors.trained)


def prior_offsets(
    prior: Float[ArrayLike, " features"], present: Float[ArrayLike, " features"], frames: ArrayLike
) -> Float[Array, "features 4"]:
    """log P_speaker(value) − log P_training(value), from a speaker's counts of speech frames (Metze 2.5)."""
    prior = jnp.asarray(prior)
    adapted = (present + PRIOR_FRAMES * prior) / (frames + PRIOR_FRAMES)
    ratios = jnp.stack([(1 - adapted) / (1 - prior), adapted / prior], axis=-1)
    return jnp.pad(jnp.log(ratios), [(0, 0), (0, 2)])
