"""How a neural detector learns: one pure step, which maps over languages and over devices."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import optax
from jaxtyping import Array, ArrayLike, Float, Int

from afjax.streams.augment import augment, drop_columns
from afjax.streams.heads import Targets, head_loss, split_heads
from afjax.streams.network import Network

WEIGHT_DECAY = 0.05


class LabelledChunks(NamedTuple):
    inputs: Float[ArrayLike, "chunks frames dims"]
    targets: Targets


class LearnerState(NamedTuple):
    parameters: Any
    optimiser: optax.OptState
    key: Array  # as plain integers, which can be saved


def network_optimiser(learning_rate: float, steps: int) -> optax.GradientTransformation:
    """Muon for the hidden layers, which learn as much from far fewer passes, and Adam for the rest."""

    def hidden_matrix(path: tuple, leaf: Array) -> Any:
        is_hidden = leaf.ndim == 2 and "output" not in jax.tree_util.keystr(path)
        return optax.contrib.MuonDimensionNumbers() if is_hidden else None

    muon = optax.contrib.muon(
        optax.warmup_cosine_decay_schedule(0, learning_rate, steps // 16, steps, 0.01 * learning_rate),
        beta=0.9,
        weight_decay=WEIGHT_DECAY,
        adam_b2=0.98,
        adam_weight_decay=WEIGHT_DECAY,
        muon_weight_dimension_numbers=functools.partial(jax.tree.map_with_path, hidden_matrix),
        consistent_rms=0.2,
    )
    return optax.chain(optax.clip_by_global_norm(5.0), muon)


@dataclasses.dataclass(frozen=True)
class Learner:
    """What stays fixed while a network learns. Its methods are pure."""

    network: Network
    sizes: tuple[int, ...]  # of the four `Heads`
    optimiser: optax.GradientTransformation
    augment: bool = True
    mel_bins: int = 0  # leading columns that are a mel spectrum
    optional: int = 0  # trailing columns that the network must learn to do without
    axis: str | None = None  # of a `shard_map` whose devices each hold some of the chunks

    def start(self, seed: Int[ArrayLike, ""], batch: LabelledChunks) -> LearnerState:
        first, later = jax.random.split(jax.random.PRNGKey(seed))
        parameters = self.network.init(first, batch.inputs)
        return LearnerState(parameters, self.optimiser.init(parameters), later)

    def loss(self, parameters: Any, batch: LabelledChunks, key: Array | None = None) -> Float[Array, ""]:
        """The mean over all devices' frames. A key turns on augmentation and dropout."""
        inputs: Any = batch.inputs
        rngs, frames = None, self.network.judged_frames(inputs.shape[1])
        if key is not None:
            key = jax.random.fold_in(key, jax.lax.axis_index(self.axis) if self.axis else 0)
            augmenting, omitting, dropping = jax.random.split(key, 3)
            inputs, rngs = drop_columns(omitting, inputs, self.optional), {"dropout": dropping}
            inputs = augment(augmenting, inputs, self.mel_bins) if self.augment else inputs
        embedded: Any = self.network.apply(parameters, inputs, train=bool(rngs), rngs=rngs, method="embed")
        logits: Any = self.network.apply(parameters, embedded[:, frames], method="classify")
        targets = jax.tree.map(lambda part: part[:, frames], batch.targets)
        loss = head_loss(split_heads(logits, self.sizes), targets)
        return jax.lax.psum(loss, self.axis) / jax.lax.axis_size(self.axis) if self.axis else loss

    def step(self, state: LearnerState, batch: LabelledChunks) -> tuple[LearnerState, dict[str, Array]]:
        now, later = jax.random.split(state.key)
        loss, gradient = jax.value_and_grad(self.loss)(state.parameters, batch, now)
        updates, optimiser = self.optimiser.update(gradient, state.optimiser, state.parameters)
        return LearnerState(optax.apply_updates(state.parameters, updates), optimiser, later), {"loss": loss}
