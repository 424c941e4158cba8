"""How a network learns output vectors for phones that are composed from their features."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from afjax.networks.batches import PaddedBatch
from afjax.networks.objective import Judged, Learner, heads_loss
from afjax.streams.composed import compose

VECTORS = "output_vectors"  # their place among a network's parameters
OWN_KEPT = 0.5  # the share of steps in which a phone has its own part, so that its features learn it too
OWN_SHRINKAGE = 2e-4


def new_vectors(features: int, phones: int, bottleneck: int) -> dict[str, np.ndarray]:
    """All zero, so what training never meets adds nothing."""
    shapes = {"features": (3, features), "own": (3, phones), "silence": ()}
    return {name: np.zeros((*shape, bottleneck + 1), np.float32) for name, shape in shapes.items()}


class ComposedLearner(Learner):
    """A `Learner` whose head of states is composed."""

    features: Any = None  # [phones, 3, features]; all zero for plain phone classes

    def setup(self) -> None:
        super().setup()
        phones, _, features = self.features.shape
        self.vectors = self.param(VECTORS, lambda _: new_vectors(features, phones, self.bottleneck))

    def judged(self, embedded: Float[Array, "batch steps bottleneck"], shifts: Array) -> Judged:
        composes = self.features.any()
        kept = jax.random.bernoulli(
            self.make_rng("dropout"), OWN_KEPT if composes else 1.0, (len(self.features),)
        )
        layer = compose(self.vectors, self.features, jnp.diag(kept).astype(jnp.float32))
        scores = (embedded.reshape(-1, embedded.shape[-1]) @ layer[:, :-1].T).reshape(*embedded.shape[:2], -1)
        logits = super().judged(embedded, shifts).logits._replace(states=scores + layer[:, -1])
        return Judged(logits, shifts, OWN_SHRINKAGE * composes * jnp.sum(self.vectors["own"] ** 2))


def composed_loss(
    judged: Judged,
    batch: PaddedBatch,
    log_priors: Float[np.ndarray, "languages states"],
    feature_weight: float,
) -> tuple[Float[Array, ""], dict[str, Array]]:
    """Each row's softmax has its own language's priors, so the logits are likelihoods for any inventory."""
    states = judged.logits.states + jnp.asarray(log_priors)[batch.targets.language[:, :1]]
    return heads_loss(judged._replace(logits=judged.logits._replace(states=states)), batch, feature_weight)
