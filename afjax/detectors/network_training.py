"""Trains neural detectors: languages under one `vmap`, and their chunks over one mesh of all devices."""

import dataclasses
import functools
import logging
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np

from afjax.config import NetworkConfig
from afjax.detectors.chunks import CHUNK_FRAMES, Chunks, spoken_frames
from afjax.detectors.examples import Examples, learnable, pool_name
from afjax.detectors.inputs import NetworkInput
from afjax.detectors.neural import TrainedNetwork
from afjax.detectors.protocol import Features
from afjax.errors import InputError
from afjax.hmm.phones import PAUSES
from afjax.io.checkpoints import interim
from afjax.io.trees import saved
from afjax.runtime.parallel import progress
from afjax.streams.heads import KINDS, Heads
from afjax.streams.learning import LabelledChunks, Learner, network_optimiser
from afjax.streams.network import Network, NeuralDetectors, with_outputs

BATCH_CHUNKS = 32  # of each language, rounded up to a multiple of the devices
HELD_OUT_BATCHES = 8
PERIODS = 8  # training is judged and saved this many times
AXIS = "chunks"
Pool = Sequence[Examples]  # the languages that one network learns from

logger = logging.getLogger(__name__)


@saved
class NetworkProgress(NamedTuple):
    """Every array has a row for each network."""

    leaves: tuple[np.ndarray, ...]  # of the learner's state
    best: dict[str, Any]
    best_loss: np.ndarray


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


def _stack(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *parts: np.stack(parts), *trees)


def _fit(
    learner: Learner, chunks: list[Chunks], judged: list[Chunks], period: int, seed: int
) -> NetworkProgress:
    mesh, by_chunk = jax.sharding.Mesh(np.array(jax.devices()), AXIS), jax.P(None, AXIS)
    spread = functools.partial(jax.shard_map, mesh=mesh, in_specs=(jax.P(), by_chunk), out_specs=jax.P())
    on_mesh = dataclasses.replace(learner, axis=AXIS)
    step = jax.jit(spread(jax.vmap(on_mesh.step)), donate_argnums=0)
    judge = jax.jit(spread(jax.vmap(on_mesh.loss)))
    count = -(-BATCH_CHUNKS // mesh.size) * jax.local_device_count()

    def draw(languages: list[Chunks], number: int) -> LabelledChunks:
        training = languages is chunks
        random = np.random.default_rng([seed * training, number, jax.process_index()])
        batch = _stack([language.draw(random, count, training and learner.augment) for language in languages])
        return jax.make_array_from_process_local_data(jax.NamedSharding(mesh, by_chunk), batch)

    start = jax.jit(learner.start)(seed, chunks[0].draw(np.random.default_rng(0), 1, False))
    start = _stack([start] * len(chunks))
    leaves, structure = jax.tree.flatten(start)

    def train_period(first: int, before: NetworkProgress) -> NetworkProgress:
        state = jax.device_put(jax.tree.unflatten(structure, before.leaves), jax.NamedSharding(mesh, jax.P()))
        with ThreadPoolExecutor(1) as reader:
            coming = reader.submit(draw, chunks, first)
            for number in range(first, first + period):
                batch, coming = coming.result(), reader.submit(draw, chunks, number + 1)
                state, _ = jax.block_until_ready(step(state, batch))
        loss = np.mean([judge(state.parameters, draw(judged, n)) for n in range(HELD_OUT_BATCHES)], axis=0)
        logger.debug("step %d: held-out loss %s", first + period, loss)
        state, better = jax.device_get(state), loss < before.best_loss
        best = jax.tree.map(
            lambda new, old: np.where(better, new.T, old.T).T, (state.parameters, loss), before[1:]
        )
        return NetworkProgress(tuple(jax.tree.leaves(state)), *best)

    done = NetworkProgress(tuple(leaves), start.parameters, np.full(len(chunks), np.inf))
    for number in progress(range(PERIODS), "Training the network", PERIODS):
        done = interim("period", functools.partial(train_period, number * period, done), number)
    return done


def _phones(pool: Pool) -> list[str]:
    return sorted({ipa for examples in pool for ipa in examples.ipa if ipa})


def train_networks(
    pools: Sequence[Pool],
    held_out: Sequence[Pool],
    source: NetworkInput,
    features: Features,
    states: int,
    config: NetworkConfig,
    seed: int,
) -> tuple[TrainedNetwork, ...]:
    """A network for each pool, as it was when best on its `held_out`. `states` is the size of the tree that
    labelled the speech, or 0. All train with the outputs of all, and each then keeps its own."""
    began = time.perf_counter()
    has_feature = np.stack([learnable(pool, features) & ("features" in config.heads) for pool in pools])
    features, has_feature = features.only(has_feature.any(axis=0)), has_feature[:, has_feature.any(axis=0)]
    inventories = [_phones(pool) * ("phones" in config.heads) for pool in pools]
    phones = tuple(sorted(set().union(*inventories)))
    sizes = KINDS, len(features.names), (PAUSES + len(phones)) * bool(phones), states
    held_out = [dev if spoken_frames(dev) else pool for dev, pool in zip(held_out, pools, strict=True)]
    chunks, judged = ([Chunks(pool, source, features, phones) for pool in part] for part in (pools, held_out))

    frames = max(map(spoken_frames, pools))
    config = sized(config, frames, source)
    network = Network(sum(sizes), config.width, config.layers, dropout=config.dropout)
    period = max(round(config.epochs * frames / (BATCH_CHUNKS * CHUNK_FRAMES * PERIODS)), 1)
    optimiser = network_optimiser(config.learning_rate, PERIODS * period)
    learner = Learner(network, sizes, optimiser, config.augment, source.mel_bins, source.optional)
    _, best, losses = _fit(learner, chunks, judged, period, seed)

    def unstack(row: int) -> TrainedNetwork:
        name, inventory = pool_name(pools[row]), tuple(inventories[row])
        if not np.isfinite(losses[row]):
            remedy = "Lower the setting network.learning_rate."
            raise InputError(f"the network of {name} diverged: its loss is never a number", remedy=remedy)
        has_phone = np.isin([""] * PAUSES + [*phones], ["", *inventory])[: sizes[2]]
        kept = Heads(np.ones(KINDS, bool), has_feature[row], has_phone, np.ones(states, bool))
        priors = Heads(*map(np.compress, kept, chunks[row].priors(*sizes[2:])))
        outputs = np.flatnonzero(np.concatenate(kept))
        parameters = with_outputs(jax.tree.map(lambda part: part[row], best), outputs)
        summary = name, has_feature[row].sum(), losses[row], time.perf_counter() - began
        logger.info("%s/%s: %d features, held-out loss %.2f; %.0f s", source.name, *summary)
        shape = network.shape | {"outputs": len(outputs)}
        return TrainedNetwork(
            name, source, shape, parameters, features.only(kept.features), inventory, priors
        )

    return tuple(map(unstack, range(len(pools))))


def stack_networks(networks: Sequence[TrainedNetwork], features: Sequence[str]) -> NeuralDetectors:
    """These features' detectors, with a first axis for the networks, which must be of one width and depth.
    They hear what needs no first pass, and a feature that a network lacks is masked."""

    def detectors(trained: TrainedNetwork) -> NeuralDetectors:
        known = trained.features.names
        chosen = np.array([known.index(name) if name in known else 0 for name in features], int)
        network = Network(**trained.shape | {"outputs": KINDS + len(features)})
        parameters = with_outputs(trained.parameters, np.r_[:KINDS, KINDS + chosen])
        entry = parameters["params"]["entry"]
        kernel = entry["kernel"].reshape(network.stride, -1, network.width)
        kernel = kernel[:, : kernel.shape[1] - trained.input.optional].reshape(-1, network.width)
        parameters["params"]["entry"] = entry | {"kernel": kernel}
        priors = trained.priors.kind, np.asarray(trained.priors.features)[chosen]
        return NeuralDetectors(network, parameters, *priors, np.isin(features, known))

    return _stack([detectors(network) for network in networks])
