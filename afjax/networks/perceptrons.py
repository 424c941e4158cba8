"""One three-layer perceptron for each group of features (Kirchhoff, Fink and Sagerer 2000, section 2)."""

import itertools
from collections.abc import Callable, Sequence

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float

from afjax.networks.batches import PaddedBatch
from afjax.networks.time_delay import KERNEL_INIT

LOSSES: dict[str, Callable[[Array, Array], Array]] = {
    "cross-entropy": optax.softmax_cross_entropy,
    "squared": lambda logits, targets: optax.squared_error(jax.nn.softmax(logits), targets).sum(axis=-1),
}


class GroupPerceptrons(nn.Module):
    """Gives all groups' outputs before the softmax, side by side. The groups share no parameter."""

    sizes: tuple[int, ...]
    hidden: int = 100  # units for each group

    @nn.compact
    def __call__(
        self, inputs: Float[Array, "*frames inputs"], mask: None = None
    ) -> Float[Array, "*frames outputs"]:
        # The hidden layers are one matrix product.
        layers = nn.relu(nn.Dense(len(self.sizes) * self.hidden, kernel_init=KERNEL_INIT)(inputs))
        pairs = zip(self.sizes, jnp.split(layers, len(self.sizes), axis=-1), strict=True)
        return jnp.concatenate(
            [nn.Dense(size, kernel_init=KERNEL_INIT)(units) for size, units in pairs], axis=-1
        )


def group_loss(
    outputs: Float[Array, "batch frames outputs"], batch: PaddedBatch, sizes: Sequence[int], loss: str
) -> Float[Array, ""]:
    """One of LOSSES through each group's softmax, summed over the groups. The targets are their values."""
    groups = jnp.split(outputs, list(itertools.accumulate(sizes[:-1])), axis=-1)
    losses = [
        LOSSES[loss](logits, jax.nn.one_hot(batch.targets[..., group], logits.shape[-1]))
        for group, logits in enumerate(groups)
    ]
    return jnp.stack(losses).sum(axis=0).mean(where=batch.mask)
