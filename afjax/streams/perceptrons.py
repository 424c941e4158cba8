"""One three-layer perceptron for each group of features (Kirchhoff, Fink and Sagerer 2000, section 2)."""

import itertools
from collections.abc import Callable, Sequence

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, ArrayLike, Float, Int

from afjax.streams.network import KERNEL_INIT

LOSSES: dict[str, Callable[[Array, Array], Array]] = {
    "cross-entropy": optax.softmax_cross_entropy,
    "squared": lambda logits, targets: optax.squared_error(jax.nn.softmax(logits), targets).sum(axis=-1),
}


class GroupPerceptrons(nn.Module):
    """Gives all groups' outputs before the softmax, side by side. The groups share no parameter."""

    sizes: tuple[int, ...]
    hidden: int = 100  # units for each group

    @nn.compact
    def __call__(self, inputs: Float[Array, "frames inputs"]) -> Float[Array, "frames outputs"]:
        # The hidden layers are one matrix product.
        layers = nn.relu(nn.Dense(len(self.sizes) * self.hidden, kernel_init=KERNEL_INIT)(inputs))
        pairs = zip(self.sizes, jnp.split(layers, len(self.sizes), axis=-1), strict=True)
        return jnp.concatenate(
            [nn.Dense(size, kernel_init=KERNEL_INIT)(units) for size, units in pairs], axis=-1
        )


def split_groups(outputs: Float[ArrayLike, "frames outputs"], sizes: Sequence[int]) -> list[Array]:
    return jnp.split(outputs, list(itertools.accumulate(sizes[:-1])), axis=-1)


def group_loss(
    outputs: Float[Array, "frames outputs"],
    values: Int[Array, "frames groups"],
    sizes: Sequence[int],
    loss: str = "cross-entropy",
) -> Float[Array, ""]:
    """One of LOSSES through each group's softmax, summed over the groups, a frame."""
    losses = [
        LOSSES[loss](logits, jax.nn.one_hot(value, logits.shape[-1]))
        for logits, value in zip(split_groups(outputs, sizes), values.T, strict=True)
    ]
    return jnp.stack(losses).sum(axis=0).mean()
