"""Output vectors for phones as sums of their features' vectors, and how a network learns them."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from afjax.streams.heads import Heads
from afjax.streams.learning import LabelledChunks, Learner

VECTORS = "output_vectors"  # their place among a network's parameters
FEATURE_SCALE = 0.3  # a phone has a dozen features, which all move at each step
OWN_KEPT = 0.5  # the share of steps in which a phone has its own part, so that its features learn it too
OWN_SHRINKAGE = 2e-4


def compose(
    vectors: dict[str, Any],
    features: Float[ArrayLike, "phones 3 features"],
    own: Float[ArrayLike, "phones heard"],
    xp: Any = jnp,
) -> Float[Array, "1+3*phones bottleneck+1"]:
    """Silence, then each third of each phone. A row is a kernel and, last, a bias."""
    by_features = FEATURE_SCALE * xp.matmul(xp.swapaxes(features, 0, 1), vectors["features"])
    thirds = xp.swapaxes(by_features + xp.matmul(own, vectors["own"]), 0, 1)
    return xp.concatenate([vectors["silence"][None], thirds.reshape(-1, thirds.shape[-1])])


def new_vectors(features: int, phones: int, bottleneck: int) -> dict[str, np.ndarray]:
    """All zero, so what training never meets adds nothing."""
    shapes = {"features": (3, features), "own": (3, phones), "silence": ()}
    return {name: np.zeros((*shape, bottleneck + 1), np.float32) for name, shape in shapes.items()}


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class ComposedLearner(Learner):
    """The head of states is composed. Its softmax runs over the states of each chunk's own language, with
    that language's priors added, so the logits themselves are log-likelihoods that suit any inventory."""

    features: Float[np.ndarray, "phones 3 features"]  # all zero for plain phone classes
    log_priors: Float[np.ndarray, "languages 1+3*phones"]

    def logits(self, parameters: Any, embedded: Array, batch: LabelledChunks, key: Array) -> Heads:
        kept = jax.random.bernoulli(key, OWN_KEPT if self.features.any() else 1.0, self.features.shape[:1])
        layer = compose(parameters[VECTORS], self.features, jnp.diag(kept).astype(jnp.float32))
        scores = (embedded.reshape(-1, embedded.shape[-1]) @ layer[:, :-1].T).reshape(*embedded.shape[:2], -1)
        offsets = layer[:, -1] + jnp.asarray(self.log_priors)[batch.language]
        return super().logits(parameters, embedded, batch, key)._replace(states=scores + offsets[:, None])

    def loss(self, parameters: Any, batch: LabelledChunks, key: Array) -> Float[Array, ""]:
        shrinkage = OWN_SHRINKAGE * self.features.any() * jnp.sum(parameters[VECTORS]["own"] ** 2)
        return super().loss(parameters, batch, key) + shrinkage
