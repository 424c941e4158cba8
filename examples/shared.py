"""For the examples that take a model's folder; by default, the one that the demo leaves."""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import soundfile

import afjax

TRAIN, DEV, TEST = (afjax.DEMO_CORPUS / split for split in ("train", "dev", "test"))


def load_model() -> afjax.Model:
    return afjax.load_model(sys.argv[1] if len(sys.argv) > 1 else "afjax-demo/model")


def cepstra(ids: tuple[str, ...], lengths: np.ndarray) -> jax.Array:
    """[frames, 13] for demo utterances laid end to end."""
    waveforms = (soundfile.read(afjax.DEMO_CORPUS / "audio" / f"{name}.opus")[0] for name in ids)
    joined = np.concatenate([np.resize(*pair) for pair in zip(waveforms, 160 * lengths, strict=True)])
    return jax.nn.standardize(jax.jit(afjax.mfcc)(joined), axis=0)


def fit_detectors(features: jax.Array, values: jax.Array) -> afjax.Detectors:
    """One Gaussian for each value of each feature. `values` is [frames, features]."""
    is_value = jax.nn.one_hot(values, 4)
    members = jnp.concatenate([is_value[:, 0, 2:], is_value[..., :2].reshape(len(values), -1)], axis=1)
    counts = members.sum(axis=0)[:, None] + 1  # a frame's worth of the overall mean and variance
    means = members.T @ features / counts
    variances = (members.T @ features**2 + 1) / counts - means**2
    mixtures = afjax.Mixtures(jnp.zeros((len(means), 1)), means[:, None], variances[:, None])
    absent, present = counts[2:].reshape(-1, 2).T
    return afjax.Detectors(
        jnp.eye(13), mixtures, present / (absent + present), jnp.minimum(absent, present) > 50
    )
