"""The streams' network: residual time-delay layers at a reduced frame rate, or a user's, under the heads."""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from afjax.networks.user_module import UserModule, by_frame, mode

# Uniform numbers compile much faster than flax's default, the truncated normal.
KERNEL_INIT = nn.initializers.lecun_uniform()


def dropout(
    module: nn.Module, shape: tuple[int, ...], rate: ArrayLike, train: bool
) -> Float[Array, "*shape"]:
    """Factors to multiply by: 0, or 1 / (1 − rate). Unlike flax's, the rate may be traced, as in a sweep.

    Args:
        module: The module whose "dropout" keys are drawn from.
        shape: Of the factors. An axis of size 1 shares them, which saves random bits.
        rate: The share of zeros.
        train: Without it, all are 1.
    """
    if not train:
        return jnp.ones(shape, jnp.float32)
    kept = jnp.asarray(1 - rate, jnp.float32)
    return jax.random.bernoulli(module.make_rng("dropout"), kept, shape) / kept


class Network(nn.Module):
    """Maps [batch, frames, d] to logits [batch, frames, outputs].

    It is `classify(embed(features))`; apply either alone with `method="embed"` or `method="classify"`.
    With `train=True` it needs `rngs={"dropout": key}`.
    """

    outputs: int
    width: int = 256
    layers: int = 6
    stride: int = 2
    dropout: ArrayLike = 0.1
    bottleneck: int = 96
    widest_dilation: int = 3
    hears_all: bool = True  # or only the middle frame of each stride, which suits an encoder's slow rows
    trunk: UserModule | None = None  # in place of the time-delay layers

    @property
    def shape(self) -> dict[str, Any]:
        """The arguments that a trained network needs, so that no later default can change it."""
        names = "outputs", "width", "layers", "stride", "bottleneck", "widest_dilation", "hears_all"
        return {name: getattr(self, name) for name in (*names, *["trunk"] * bool(self.trunk))}

    @property
    def dilations(self) -> tuple[int, ...]:
        """How many strides each layer looks to either side."""
        return tuple(min(layer + 1, self.widest_dilation) for layer in range(self.layers))

    def setup(self) -> None:
        self.own = self.trunk.module.clone(name=None) if self.trunk else None
        self.entry = nn.Dense(self.width, kernel_init=KERNEL_INIT)
        self.delays = [_TimeDelay(dilation) for dilation in self.dilations]
        self.exit = nn.Dense(self.stride * self.bottleneck, kernel_init=KERNEL_INIT)
        self.output = nn.Dense(self.outputs, kernel_init=KERNEL_INIT)

    def __call__(
        self,
        features: Float[Array, "batch frames d"],
        mask: Bool[Array, "batch frames"] | None = None,
        train: bool = False,
    ) -> Float[Array, "batch frames outputs"]:
        return self.classify(self.embed(features, mask, train))

    def embed(
        self,
        features: Float[Array, "batch frames d"],
        mask: Bool[Array, "batch frames"] | None = None,
        train: bool = False,
    ) -> Float[Array, "batch frames bottleneck"]:
        """The input of the output layer. Trailing frames whose mask is false affect no others."""
        (batch, frames, _), present = features.shape, None
        if mask is not None:
            features = jnp.where(mask[..., None], features, 0)
            present = _stack_frames(mask[..., None], self.stride).any(axis=-1, keepdims=True)
        if self.own is not None:
            hidden = by_frame(self.own(features, mask, **mode(self.own, train)), features)
            hidden = _stack_frames(
                hidden * dropout(self, hidden[:, :1].shape, self.dropout, train), self.stride
            )
            return _on_rows(self.exit, hidden).reshape(batch, frames, -1)
        heard = _stack_frames(features, self.stride)
        heard = heard if self.hears_all else jnp.split(heard, self.stride, axis=-1)[self.stride // 2]
        hidden = _on_rows(self.entry, heard)
        scales = dropout(self, (self.layers, batch, 1, self.width), self.dropout, train)
        for delay, kept in zip(self.delays, scales, strict=True):
            inputs = _layer_norm(hidden) if present is None else _layer_norm(hidden) * present
            hidden += kept * nn.relu(delay(inputs))
        return _on_rows(self.exit, _layer_norm(hidden)).reshape(batch, -1, self.bottleneck)[:, :frames]

    def classify(self, embedded: Float[Array, "... bottleneck"]) -> Float[Array, "... outputs"]:
        """The logits of any selection of embedded frames."""
        return _on_rows(self.output, embedded)


def with_outputs(parameters: Any, outputs: Int[np.ndarray, " outputs"]) -> Any:
    """The parameters of a network that has these of its outputs only."""
    layers = parameters["params"]
    output = jax.tree.map(lambda part: part[..., outputs], layers["output"])
    return parameters | {"params": layers | {"output": output}}


class _TimeDelay(nn.Module):
    """A dilated convolution of three taps, as matrix products."""

    dilation: int

    @nn.compact
    def __call__(self, inputs: Float[Array, "batch steps width"]) -> Float[Array, "batch steps width"]:
        width = inputs.shape[-1]
        taps = [_delay(inputs, steps) for steps in (self.dilation, 0, -self.dilation)]
        return _on_rows(nn.Dense(width, kernel_init=KERNEL_INIT, name="taps"), jnp.concatenate(taps, axis=-1))


def _delay(values: Array, steps: int) -> Array:
    return jax.lax.pad(values, jnp.zeros((), values.dtype), [(0, 0, 0), (steps, -steps, 0), (0, 0, 0)])


def _stack_frames(values: Array, stride: int) -> Array:
    batch, frames, size = values.shape
    return jnp.pad(values, [(0, 0), (0, -frames % stride), (0, 0)]).reshape(batch, -1, stride * size)


def _on_rows(layer: nn.Dense, values: Array) -> Array:
    """Applies a layer to a flat matrix, whose gradient needs no transposed copies of a third axis."""
    return layer(values.reshape(-1, values.shape[-1])).reshape(*values.shape[:-1], layer.features)


def _layer_norm(hidden: Array) -> Array:
    """Has no scale or bias, because a linear layer always follows."""
    return jax.nn.standardize(hidden, epsilon=1e-5)
