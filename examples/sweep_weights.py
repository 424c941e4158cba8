"""Searches one recording under a grid of stream weights and word penalties, in one compiled call."""

import jax
import jax.numpy as jnp
from shared import load_model

import afjax

SHARES, PENALTIES = jnp.array([0.0, 0.3, 0.6, 0.9]), jnp.array([-40.0, 0.0, 8.0])
inputs = afjax.search_inputs(load_model(), afjax.DEMO_CORPUS / "audio" / "en-agent_pass.opus")
count = len(inputs.weights.streams) - 1


def search(share: jax.Array, penalty: jax.Array) -> jax.Array:
    weights = afjax.Weights(jnp.append(1 - share, jnp.full(count, share / count)), inputs.weights.scale)
    scores = afjax.combine(weights, inputs.base, inputs.log_likelihoods, inputs.values)
    return afjax.beam_search(inputs.graph, scores, inputs.lengths, 13.0, penalty, capacity=1024).words


grid = jax.jit(jax.vmap(jax.vmap(search, (None, 0)), (0, None)))(SHARES, PENALTIES)
for share, row in zip(SHARES, grid, strict=True):
    for penalty, words in zip(PENALTIES, row, strict=True):
        print(
            f"streams {share:.1f}, penalty {penalty:+3.0f}:",
            *(inputs.vocabulary[w] for w in words[words >= 0]),
        )
