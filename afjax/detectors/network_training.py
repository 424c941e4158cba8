"""Trains neural detectors: languages under one `vmap`, and their chunks over one mesh of all devices."""

import dataclasses
import functools
import logging
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from afjax.config import NetworkConfig
from afjax.detectors.chunks import CHUNK_FRAMES, Chunks, count_priors, spoken_frames
from afjax.detectors.composed import ComposedNetwork
from afjax.detectors.encoded import EncoderInput
from afjax.detectors.examples import Examples, learnable, pool_name
from afjax.detectors.inputs import NetworkInput
from afjax.detectors.neural import TrainedNetwork
from afjax.detectors.protocol import Features
from afjax.detectors.warm_start import warm_parameters
from afjax.errors import InputError
from afjax.hmm.phones import PAUSES
from afjax.io.storage.checkpoints import interim
from afjax.runtime.parallel import progress
from afjax.streams.heads import KINDS, Heads
from afjax.streams.learning import LabelledChunks, Learner, LearnerState, network_optimiser
from afjax.streams.network import Network, NeuralDetectors, with_outputs
from afjax.streams.sequence import estimate_denominator

BATCH_CHUNKS = 32  # of each language, rounded up to a multiple of the devices
PERIODS = 8  # training is saved this many times
STRIDE = 3
WARM_EFFORT = 0.5  # of the epochs, for a network that has a start
AXIS = "chunks"
Pool = Sequence[Examples]  # the languages that one network learns from

logger = logging.getLogger(__name__)


def sized(config: NetworkConfig, frames: float, source: NetworkInput) -> NetworkConfig:
    """Little speech needs a small network, and more passes to get as many updates. An encoder has done the
    work of the lower layers already."""
    layers, epochs = (6, 10 * (config.effort or 1)) if source.mel_bins else (3, 13)
    return dataclasses.replace(
        config,
        width=config.width or (128 if frames < 1e5 else 192 if frames < 2e6 else 384),
        layers=config.layers or layers,
        epochs=config.epochs or round(epochs * np.clip((frames / 5e5) ** -0.35, 0.4, 2.4)),
    )


def _from_start(config: NetworkConfig, start: ComposedNetwork) -> NetworkConfig:
    shape, effort = start.network.shape, WARM_EFFORT * (config.effort or 1)
    return dataclasses.replace(config, width=shape["width"], layers=shape["layers"], effort=effort)


def _stack(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *parts: np.stack(parts), *trees)


def fit(
    learners: Sequence[Learner],
    languages: Sequence[Chunks],
    period: int,
    seed: int,
    given: Any = None,
    batch_chunks: int = BATCH_CHUNKS,
) -> tuple[Any, np.ndarray]:
    """Each learner trains for `period` steps, from the parameters that are `given` and random others.

    Gives the parameters and the last loss, by language.
    """
    mesh, by_chunk = jax.sharding.Mesh(np.array(jax.devices()), AXIS), jax.P(None, AXIS)
    count, network = -(-batch_chunks // mesh.size) * jax.local_device_count(), learners[0].network

    @functools.partial(jax.jit, static_argnums=0, donate_argnums=1)
    def step(learner: Learner, state: LearnerState, batch: LabelledChunks) -> Any:
        stacked = jax.vmap(dataclasses.replace(learner, axis=AXIS).step)
        return jax.shard_map(stacked, mesh=mesh, in_specs=(jax.P(), by_chunk), out_specs=jax.P())(
            state, batch
        )

    def draw(number: int) -> LabelledChunks:
        random = np.random.default_rng([seed, number, jax.process_index()])
        batch = _stack(
            [
                chunks.draw(random, count, learners[0].augment, 1 if network.hears_all else network.stride)
                for chunks in languages
            ]
        )
        return jax.make_array_from_process_local_data(jax.NamedSharding(mesh, by_chunk), batch)

    start = jax.jit(learners[0].start)(seed, languages[0].draw(np.random.default_rng(0), 1, False), given)
    leaves, structure = jax.tree.flatten(_stack([start] * len(languages)))

    def train_period(first: int, leaves: Sequence[np.ndarray]) -> tuple[list[np.ndarray], np.ndarray]:
        state = jax.device_put(jax.tree.unflatten(structure, leaves), jax.NamedSharding(mesh, jax.P()))
        with ThreadPoolExecutor(1) as reader:
            coming, losses = reader.submit(draw, first), []
            for number in range(first, first + period):
                batch, coming = coming.result(), reader.submit(draw, number + 1)
                state, info = step(learners[first // period], state, batch)
                losses.append(np.asarray(info["loss"]))
        return jax.device_get(jax.tree.leaves(state)), np.mean(losses, axis=0)

    for number in progress(range(len(learners)), "Training the network", len(learners)):
        leaves, loss = interim("period", functools.partial(train_period, number * period, leaves), number)
        if not all(np.isfinite(part).all() for part in (loss, *leaves)):
            remedy = "Lower the setting network.learning_rate."
            raise InputError("the network's training diverged: its loss is not a number", remedy=remedy)
    return jax.tree.unflatten(structure, leaves).parameters, loss


def _phones(pool: Pool) -> list[str]:
    return sorted({ipa for examples in pool for ipa in examples.ipa if ipa})


def train_networks(
    pools: Sequence[Pool],
    source: NetworkInput,
    features: Features,
    states: int,
    config: NetworkConfig,
    seed: int,
    start: ComposedNetwork | None = None,
) -> tuple[TrainedNetwork, ...]:
    """A network for each pool. `states` is the size of the tree that labelled the speech, or 0.
    With a `start`, they take its shape and its parameters.

    All train with the outputs of all, and each then keeps its own. None stops early: a held-out loss favours
    a network that is unsure, wherever transcripts or the lexicon are poor.
    """
    began = time.perf_counter()
    has_feature = np.stack([learnable(pool, features) & ("features" in config.heads) for pool in pools])
    in_any = np.asarray(has_feature.any(axis=0))
    features, has_feature = features.only(in_any), has_feature[:, in_any]
    inventories = [_phones(pool) * ("phones" in config.heads) for pool in pools]
    phones = tuple(sorted(set().union(*inventories)))
    sizes = KINDS, len(features.names), (PAUSES + len(phones)) * bool(phones), states
    chunks = [Chunks(pool, source, features, phones) for pool in pools]

    frames = max(map(spoken_frames, pools))
    config = sized(config if start is None else _from_start(config, start), frames, source)
    network = Network(
        sum(sizes),
        config.width,
        config.layers,
        STRIDE,
        config.dropout,
        hears_all=not isinstance(source, EncoderInput),
    )
    period = max(round(config.epochs * frames / (BATCH_CHUNKS * CHUNK_FRAMES * PERIODS)), 1)
    optimiser = network_optimiser(config.learning_rate, PERIODS * period)
    learner = Learner(network, sizes, optimiser, config.augment, source.mel_bins, source.optional)
    priors = [count_priors(language.sample(config.augment), *sizes[2:]) for language in chunks]
    learners = [learner] * PERIODS
    if states and len(pools) == 1 and (last := round(config.sequence * PERIODS)):
        denominator = estimate_denominator(chunks[0].sample(config.augment), priors[0], STRIDE)
        learners[-last:] = [dataclasses.replace(learner, denominator=denominator)] * last
    given = start and warm_parameters(start, pools[0], features.names, phones, priors[0], source.optional)
    stacked, losses = fit(learners, chunks, period, seed, given)

    def unstack(row: int) -> TrainedNetwork:
        name, inventory = pool_name(pools[row]), tuple(inventories[row])
        has_phone = np.isin([""] * PAUSES + [*phones], ["", *inventory])[: sizes[2]]
        kept = Heads(np.ones(KINDS, bool), has_feature[row], has_phone, np.ones(states, bool))
        prior = jax.tree.map(np.compress, kept, priors[row])
        outputs = np.flatnonzero(np.concatenate(kept))
        parameters = with_outputs(jax.tree.map(lambda part: part[row], stacked), outputs)
        summary = name, has_feature[row].sum(), losses[row], time.perf_counter() - began
        logger.info("%s/%s: %d features, loss %.2f; %.0f s", source.name, *summary)
        shape = network.shape | {"outputs": len(outputs)}
        learned = features.only(has_feature[row])
        return TrainedNetwork(name, source, shape, parameters, learned, inventory, prior)

    return tuple(map(unstack, range(len(pools))))


def stack_networks(networks: Sequence[TrainedNetwork], features: Sequence[str]) -> NeuralDetectors:
    """These features' detectors, with a first axis for the networks, which must be of one width and depth.
    They hear what needs no first pass, and a feature that a network lacks is masked."""

    def detectors(trained: TrainedNetwork) -> NeuralDetectors:
        known = trained.features.names
        chosen = np.array([known.index(name) if name in known else 0 for name in features], int)
        network = dataclasses.replace(Network(**trained.shape), outputs=KINDS + len(features))
        parameters = with_outputs(trained.parameters, np.r_[:KINDS, KINDS + chosen])
        entry = parameters["params"]["entry"]
        kernel = entry["kernel"].reshape(network.stride if network.hears_all else 1, -1, network.width)
        kernel = kernel[:, : kernel.shape[1] - trained.input.optional].reshape(-1, network.width)
        parameters["params"]["entry"] = entry | {"kernel": kernel}
        priors = trained.priors.kind, np.asarray(trained.priors.features)[chosen]
        return NeuralDetectors(network, parameters, *priors, np.isin(features, known))

    return _stack([detectors(network) for network in networks])
