"""Trains every language's detectors, and tests each on every language, in one compiled call.

The demo has one language, so three voices made from it by warping stand in for three languages.
"""

import jax
import jax.numpy as jnp
from shared import DEV, TEST, cepstra, fit_detectors, load_model

import afjax

WARPS = (0.8, 1.0, 1.2)
model = load_model()


def labelled(data: object) -> tuple[jax.Array, jax.Array]:
    """Features [languages, frames, 13], and the values [frames, features] on the recognised path."""
    inputs, (_, paths) = afjax.search_inputs(model, data), afjax.nbest_paths(model, data)
    return jnp.stack([cepstra(inputs.ids, inputs.lengths, warp) for warp in WARPS]), inputs.values[0][
        paths[0]
    ]


def accuracy(detectors: afjax.Detectors, features: jax.Array, values: jax.Array) -> jax.Array:
    scores = afjax.stream_log_likelihoods(detectors, features)
    counted = (values < 2) & detectors.trained  # speech, and features that the language has
    return 100 * jnp.mean(scores[..., :2].argmax(axis=-1) == values, where=counted)


@jax.jit
def across_languages(train: tuple, test: tuple) -> jax.Array:
    stacked = jax.vmap(fit_detectors, (0, None))(*train)
    return jax.vmap(jax.vmap(accuracy, (None, 0, None)), (0, None, None))(stacked, *test)


table = across_languages(labelled(DEV), labelled(TEST))
print("Frame accuracy in percent; rows are the detectors' language, columns the speech's:")
print(table.round(1))
