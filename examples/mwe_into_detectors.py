"""Follows the gradient of the expected word errors through the stream weights into the detectors' means."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
from shared import DEV, TEST, cepstra, fit_detectors, load_model

import afjax

STEPS = 40
model = load_model()


def prepare(data: object) -> dict:
    inputs, (nbest, paths) = afjax.search_inputs(model, data), afjax.nbest_paths(model, data)
    owners = np.repeat(np.eye(len(inputs.ids), dtype=np.float32), inputs.lengths, axis=1)
    features = cepstra(inputs.ids, inputs.lengths)
    return {
        "nbest": nbest,
        "paths": paths,
        "owners": owners,
        "features": features,
        "values": inputs.values[0],
    }


dev, test = prepare(DEV), prepare(TEST)
detectors = fit_detectors(dev["features"], dev["values"][dev["paths"][0]])
base, count = model.language().base_weights, len(detectors.prior)


def errors(learned: dict, data: dict, eta: float = 1.0) -> jax.Array:
    """The lists keep their alignments, so a hypothesis's score is a sum of the detectors' along its path."""
    moved = detectors._replace(
        mixtures=detectors.mixtures._replace(means=learned.get("means", detectors.mixtures.means))
    )
    streams = afjax.stream_log_likelihoods(moved, data["features"])
    weights = afjax.Weights(jnp.append(0, learned["weights"]), base.scale)
    scores = afjax.combine(weights, jnp.zeros((1, 1)), streams, data["values"])
    along = jnp.take_along_axis(scores, data["paths"].T, axis=1)  # [frames, hypotheses]
    nbest = data["nbest"]
    nbest = nbest._replace(
        streams=nbest.streams[..., :1], graph=nbest.graph + data["owners"] @ (along - along[:, :1])
    )
    return 100 * afjax.expected_word_errors(base, nbest, eta)


def train(learned: dict) -> dict:
    optimiser = optax.partition(
        {"weights": optax.adam(1e-3), "means": optax.adam(1e-2)}, {k: k for k in learned}
    )
    state, gradient = optimiser.init(learned), jax.jit(jax.grad(errors))
    for _ in range(STEPS):
        updates, state = optimiser.update(gradient(learned, dev), state)
        learned = optax.apply_updates(learned, updates)
    return learned


start = {"weights": jnp.full(count, 0.01)}
results = {
    "Maximum likelihood": start,
    "Weights by MWE": train(start),
    "Weights and means by MWE": train(start | {"means": detectors.mixtures.means}),
}
rates = {
    name: [float(errors(learned, data, 100.0)) for data in (dev, test)] for name, learned in results.items()
}
for name, (on_dev, on_test) in rates.items():
    print(f"{name}: {on_dev:.1f}% word errors on dev, which it learns from, and {on_test:.1f}% on test")
