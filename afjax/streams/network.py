"""The neural detector: a residual time-delay network that works at a reduced frame rate."""

import dataclasses
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from afjax.streams.heads import KINDS, feature_scores

# Uniform numbers compile much faster than flax's default, the truncated normal.
KERNEL_INIT = nn.initializers.lecun_uniform()


class Network(nn.Module):
    """Maps [batch, frames, d] to logits [batch, frames, outputs].

    It is `classify(embed(features))`; apply either alone with `method="embed"` or `method="classify"`.
    With `train=True` it needs `rngs={"dropout": key}`.
    """

    outputs: int
    width: int = 256
    layers: int = 6
    stride: int = 2
    dropout: float = 0.1
    bottleneck: int = 96
    widest_dilation: int = 3
    hears_all: bool = True  # or only the middle frame of each stride, which suits an encoder's slow rows

    @property
    def shape(self) -> dict[str, int]:
        """The arguments that a trained network needs, so that no later default can change it."""
        names = "outputs", "width", "layers", "stride", "bottleneck", "widest_dilation", "hears_all"
        return {name: getattr(self, name) for name in names}

    @property
    def dilations(self) -> tuple[int, ...]:
        """How many strides each layer looks to either side."""
        return tuple(min(layer + 1, self.widest_dilation) for layer in range(self.layers))

    @property
    def context(self) -> int:
        """The furthest input frame, to either side, that can change an output frame."""
        return self.stride * (sum(self.dilations) + 1) - 1

    def setup(self) -> None:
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
        batch, frames, _ = features.shape
        present = None
        if mask is not None:
            features = jnp.where(mask[..., None], features, 0)
            present = _stack_frames(mask[..., None], self.stride).any(axis=-1, keepdims=True)
        heard = _stack_frames(features, self.stride)
        heard = heard if self.hears_all else jnp.split(heard, self.stride, axis=-1)[self.stride // 2]
        hidden = _on_rows(self.entry, heard)
        for delay, kept in zip(self.delays, self._kept_units(batch, train), strict=True):
            inputs = _layer_norm(hidden) if present is None else _layer_norm(hidden) * present
            hidden += kept * nn.relu(delay(inputs))
        return _on_rows(self.exit, _layer_norm(hidden)).reshape(batch, -1, self.bottleneck)[:, :frames]

    def classify(self, embedded: Float[Array, "... bottleneck"]) -> Float[Array, "... outputs"]:
        """The logits of any selection of embedded frames."""
        return _on_rows(self.output, embedded)

    def _kept_units(self, batch: int, train: bool) -> Array:
        """Dropout scales, shared over time and drawn at once, since random bits are slow on a CPU."""
        if not train or self.dropout == 0:
            return jnp.ones(self.layers, jnp.float32)
        shape = self.layers, batch, 1, self.width
        kept = jnp.float32(1 - self.dropout)
        return jax.random.bernoulli(self.make_rng("dropout"), kept, shape) / kept


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class NeuralDetectors:
    """One language's network, whose outputs begin with the kinds and the features. Languages stack along a
    new first axis."""

    network: Network = dataclasses.field(metadata={"static": True})
    parameters: Any
    kind_prior: Float[ArrayLike, " 3"]
    prior: Float[ArrayLike, " features"]  # P(present) in speech
    trained: Bool[ArrayLike, " features"]  # False where the language lacks the feature

    def log_likelihoods(self, features: Float[Array, "frames inputs"]) -> Float[Array, "frames features 4"]:
        logits: Any = self.network.apply(self.parameters, features[None])
        prior = jnp.asarray(self.prior)
        kind, present, _ = jnp.split(logits[0], [KINDS, KINDS + len(prior)], axis=1)
        scores = feature_scores(kind, present, self.kind_prior, prior)
        return jnp.where(jnp.asarray(self.trained)[:, None], scores, 0)


def with_outputs(parameters: Any, outputs: Int[np.ndarray, " outputs"]) -> Any:
    """The parameters of a network that has these of its outputs only."""
    layers = parameters["params"]
    return {"params": layers | {"output": jax.tree.map(lambda part: part[..., outputs], layers["output"])}}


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
