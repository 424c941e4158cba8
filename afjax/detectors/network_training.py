"""Trains a neural detector on one language or a pool of them."""

import dataclasses
import functools
import logging
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from afjax.config import NetworkConfig
from afjax.detectors.chunks import CHUNK_FRAMES, Chunks
from afjax.detectors.examples import Examples, learnable, pool_name
from afjax.detectors.inputs import NetworkInput
from afjax.detectors.neural import TrainedNetwork
from afjax.detectors.protocol import Features
from afjax.hmm.phones import PAUSES
from afjax.io.checkpoints import Checkpoints
from afjax.io.trees import saved
from afjax.runtime.parallel import compiled, parallel, progress
from afjax.streams.augment import augment, drop_columns
from afjax.streams.heads import Targets, head_loss, split_heads
from afjax.streams.network import Network

SHARDS = 4  # of a batch, each on a core or device; fixed, so that the result is the same on any machine
SHARD_CHUNKS = 8
HELD_OUT_SHARDS = 32
PERIODS = 8  # training is judged and saved this many times
WEIGHT_DECAY = 0.05

logger = logging.getLogger(__name__)


@saved
class NetworkProgress(NamedTuple):
    leaves: tuple[np.ndarray, ...]  # of the parameters and the optimiser's state
    best: dict[str, Any]
    best_loss: float


def sized(config: NetworkConfig, frames: float, source: NetworkInput) -> NetworkConfig:
    """Little speech needs a small network, and more passes to get as many updates. An encoder has done the
    work of the lower layers already."""
    layers, epochs = (6, 10) if source.mel_bins else (3, 6)
    return dataclasses.replace(
        config,
        width=config.width or (128 if frames < 1e5 else 192 if frames < 2e6 else 384),
        layers=config.layers or layers,
        epochs=config.epochs or round(epochs * np.clip((frames / 5e5) ** -0.35, 0.4, 2.4)),
    )


def _optimiser(schedule: optax.Schedule) -> optax.GradientTransformation:
    """Muon for the hidden layers, which learn as much from far fewer passes, and Adam for the rest."""

    def hidden_matrix(path: tuple, leaf: jax.Array) -> Any:
        is_hidden = leaf.ndim == 2 and "output" not in jax.tree_util.keystr(path)
        return optax.contrib.MuonDimensionNumbers() if is_hidden else None

    muon = optax.contrib.muon(
        schedule,
        beta=0.9,
        weight_decay=WEIGHT_DECAY,
        adam_b2=0.98,
        adam_weight_decay=WEIGHT_DECAY,
        muon_weight_dimension_numbers=functools.partial(jax.tree.map_with_path, hidden_matrix),
        consistent_rms=0.2,
    )
    return optax.chain(optax.clip_by_global_norm(5.0), muon)


def train_network(
    pool: Sequence[Examples],
    held_out: Sequence[Examples],
    source: NetworkInput,
    features: Features,
    states: int,
    config: NetworkConfig,
    seed: int,
    checkpoints: Checkpoints,
) -> TrainedNetwork:
    """Returns the parameters that were best on `held_out`. `states` is the size of the recogniser's tree."""
    began = time.perf_counter()
    features = features.only(learnable(pool, features) & ("features" in config.heads))
    phones = (
        tuple(sorted({ipa for own in pool for ipa in own.ipa if ipa})) if "phones" in config.heads else ()
    )
    has_states = "states" in config.heads and any(own.state is not None for own in pool)
    chunks, judged = (Chunks(sources, source, features, phones) for sources in (pool, held_out))
    priors = chunks.priors((PAUSES + len(phones)) * bool(phones), states * has_states)
    sizes = tuple(np.size(prior) for prior in priors)

    config = sized(config, chunks.frames, source)
    shape: dict[str, Any] = {"outputs": sum(sizes), "width": config.width, "layers": config.layers}
    network = Network(**shape, dropout=config.dropout)
    period = max(round(config.epochs * chunks.frames / (SHARDS * SHARD_CHUNKS * CHUNK_FRAMES * PERIODS)), 1)
    schedule = optax.warmup_cosine_decay_schedule(
        0, config.learning_rate, period // 2, PERIODS * period, 0.01 * config.learning_rate
    )
    optimiser = _optimiser(schedule)

    def loss(parameters: Any, inputs: jax.Array, targets: Targets, key: jax.Array | None = None) -> jax.Array:
        rngs, frames = None if key is None else {"dropout": key}, network.judged_frames(CHUNK_FRAMES)
        embedded: Any = network.apply(parameters, inputs, train=key is not None, rngs=rngs, method="embed")
        logits: Any = network.apply(parameters, embedded[:, frames], method="classify")
        return head_loss(split_heads(logits, sizes), jax.tree.map(lambda part: part[:, frames], targets))

    @compiled
    def gradient(parameters: Any, inputs: jax.Array, targets: Targets, draw: jax.Array) -> Any:
        augmenting, omitting, dropping = jax.random.split(jax.random.key(draw), 3)
        inputs = drop_columns(omitting, inputs, source.optional)
        inputs = augment(augmenting, inputs, source.mel_bins) if config.augment else inputs
        return jax.grad(loss)(parameters, inputs, targets, dropping)

    @functools.partial(compiled, donate_argnums=(0, 1))
    def update(parameters: Any, state: Any, gradients: list[Any]) -> tuple[Any, Any]:
        mean = jax.tree.map(lambda *parts: sum(parts) / len(parts), *gradients)
        updates, state = optimiser.update(mean, state, parameters)
        return optax.apply_updates(parameters, updates), state

    def shard_gradient(parameters: Any, step: int, shard: int) -> Any:
        random = np.random.default_rng([seed, step, shard])
        batch = chunks.draw(random, SHARD_CHUNKS, config.augment)
        return jax.block_until_ready(gradient(parameters, *batch, random.integers(2**31, dtype=np.int32)))

    @jax.jit
    def initial(inputs: jax.Array) -> tuple[Any, Any]:
        parameters = network.init(jax.random.key(seed), inputs)
        return parameters, optimiser.init(parameters)

    judge = jax.jit(loss)
    leaves, structure = jax.tree.flatten(initial(chunks.draw(np.random.default_rng(0), 1, False)[0]))

    def train_period(number: int, before: NetworkProgress) -> NetworkProgress:
        parameters, state = jax.tree.unflatten(structure, map(jnp.array, before.leaves))
        for step in range(number * period, (number + 1) * period):
            gradients = list(parallel(functools.partial(shard_gradient, parameters, step), range(SHARDS)))
            parameters, state = update(parameters, state, gradients)
        batches = [
            judged.draw(np.random.default_rng(shard), SHARD_CHUNKS, False) for shard in range(HELD_OUT_SHARDS)
        ]
        held_out_loss = float(
            np.mean(list(parallel(lambda batch: float(judge(parameters, *batch)), batches)))
        )
        logger.debug("period %d: held-out loss %.3f", number, held_out_loss)
        best = (jax.device_get(parameters), held_out_loss) if held_out_loss < before.best_loss else before[1:]
        return NetworkProgress(tuple(jax.device_get(jax.tree.leaves((parameters, state)))), *best)

    done = NetworkProgress(tuple(leaves), {}, np.inf)
    for number in progress(range(PERIODS), "Training the network", PERIODS):
        done = checkpoints.step("period", functools.partial(train_period, number, done))
    trained = TrainedNetwork(pool_name(pool), source, shape, done.best, features, phones, priors)
    logger.info(
        "%s: %d features, held-out loss %.2f; %.0f s",
        trained.name,
        len(features.names),
        done.best_loss,
        time.perf_counter() - began,
    )
    return trained
