"""How a neural detector learns: one pure step, which maps over languages and over devices."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, ArrayLike, Float, Int

from afjax.hmm.paths import take
from afjax.streams.augment import augment, drop_columns, thin_columns
from afjax.streams.heads import Heads, Targets, head_loss, split_heads
from afjax.streams.network import Network
from afjax.streams.sequence import Denominator, sequence_loss

WEIGHT_DECAY = 0.05
FRAME_WEIGHT, SEQUENCE_WEIGHT = 0.1, 5.0  # in sequence training


class LabelledChunks(NamedTuple):
    inputs: Float[ArrayLike, "chunks frames dims"]
    targets: Targets
    language: Int[ArrayLike, " chunks"] | None = None  # its place in the pool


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


@dataclasses.dataclass(frozen=True, eq=False)
class Learner:
    """What stays fixed while a network learns. Its methods are pure."""

    network: Network
    sizes: tuple[int, ...]  # of the four `Heads`
    optimiser: optax.GradientTransformation
    augment: bool = True
    mel_bins: int = 0  # leading columns that are a mel spectrum
    optional: int = 0  # trailing columns that the network must learn to do without
    denominator: Denominator | None = None  # turns on sequence training
    axis: str | None = None  # of a `shard_map` whose devices each hold some of the chunks

    def start(self, seed: Int[ArrayLike, ""], batch: LabelledChunks, given: Any = None) -> LearnerState:
        """From random parameters, but for the collections that are `given`."""
        first, later = jax.random.split(jax.random.PRNGKey(seed))
        parameters = {**self.network.init(first, batch.inputs), **(given or {})}
        return LearnerState(parameters, self.optimiser.init(parameters), later)

    def logits(self, parameters: Any, embedded: Array, batch: LabelledChunks, key: Array) -> Heads:
        outputs: Any = self.network.apply(parameters, embedded, method="classify")
        return split_heads(outputs, self.sizes)

    def loss(self, parameters: Any, batch: LabelledChunks, key: Array) -> Float[Array, ""]:
        """The mean over all devices' chunks, with augmentation and dropout."""
        own = jax.random.fold_in(key, jax.lax.axis_index(self.axis) if self.axis else 0)
        augmenting, omitting, dropping, shifting = jax.random.split(own, 4)
        inputs = drop_columns(omitting, jnp.asarray(batch.inputs), self.optional)
        inputs = inputs if self.network.hears_all else thin_columns(omitting, inputs)
        inputs = augment(augmenting, inputs, self.mel_bins) if self.augment else inputs
        embedded = self.network.apply(
            parameters, inputs, train=True, rngs={"dropout": dropping}, method="embed"
        )
        # One frame of each stride is judged, since its neighbours would teach the heads little more.
        (count, length, _), stride = inputs.shape, self.network.stride
        frames = stride * jnp.arange(length // stride) + jax.random.randint(shifting, (count, 1), 0, stride)
        embedded, targets = jax.tree.map(lambda part: jax.vmap(take)(part, frames), (embedded, batch.targets))
        logits = self.logits(parameters, embedded, batch, key)
        loss = head_loss(logits, targets)
        if self.denominator is not None:
            by_sequence = sequence_loss(self.denominator, logits, batch.targets, frames)
            loss = FRAME_WEIGHT * loss + SEQUENCE_WEIGHT * by_sequence
        return jax.lax.psum(loss, self.axis) / jax.lax.axis_size(self.axis) if self.axis else loss

    def step(self, state: LearnerState, batch: LabelledChunks) -> tuple[LearnerState, dict[str, Array]]:
        now, later = jax.random.split(state.key)
        loss, gradient = jax.value_and_grad(self.loss)(state.parameters, batch, now)
        updates, optimiser = self.optimiser.update(gradient, state.optimiser, state.parameters)
        return LearnerState(optax.apply_updates(state.parameters, updates), optimiser, later), {"loss": loss}
