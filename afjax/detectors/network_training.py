"""Trains neural detectors. Languages, and the points of a sweep, go through the trainer as one program."""

import dataclasses
import functools
import itertools
import logging
import time
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from afjax.config import NETWORK_AXES, NetworkConfig
from afjax.detectors.composed import ComposedNetwork
from afjax.detectors.copies import with_copies
from afjax.detectors.encoded import EncoderInput
from afjax.detectors.examples import Examples, learnable, pool_name
from afjax.detectors.inputs import NetworkInput
from afjax.detectors.neural import TrainedNetwork
from afjax.detectors.protocol import Features
from afjax.detectors.sampling import CHUNK_FRAMES, Sampler, batch_shapes, spoken_frames
from afjax.detectors.warm_start import warm_parameters
from afjax.hmm.phones import PAUSES
from afjax.networks.fitting import Settings, fit_together
from afjax.networks.objective import STRIDE, Learner, SequenceLabels, heads_loss, network_optimiser
from afjax.networks.time_delay import Network, with_outputs
from afjax.networks.trainer import Trainer
from afjax.networks.user_module import UserModule
from afjax.runtime.tiles import in_parts
from afjax.streams.heads import KINDS, Heads, NeuralDetectors

BATCH_CHUNKS = 32  # of each language
WARM_EFFORT = 0.5  # of the epochs, for a network that has a start
Pool = Sequence[Examples]  # the languages that one network learns from

logger = logging.getLogger(__name__)


def with_default_sizes(config: NetworkConfig, frames: float, source: NetworkInput) -> NetworkConfig:
    """Fills in the width, layers and epochs. Little speech needs a small network, and more passes to get as
    many updates. An encoder has done the work of the lower layers already."""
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


def step_count(config: NetworkConfig, frames: float, chunks: int) -> int:
    return max(round(config.epochs * frames / (chunks * CHUNK_FRAMES)), 8)


def sweep_point(config: NetworkConfig, seed: int) -> Settings:
    """The settings in which networks that train together may differ."""
    return {"seed": seed} | {name: float(getattr(config, name)) for name in NETWORK_AXES}


def _phones(pool: Pool) -> list[str]:
    return sorted({ipa for examples in pool for ipa in examples.ipa if ipa})


def train_networks(
    pools: Sequence[Pool],
    source: NetworkInput,
    features: Features,
    states: int,
    config: NetworkConfig,
    points: Sequence[Settings],
    start: ComposedNetwork | None = None,
    trunk: UserModule | None = None,
) -> list[list[TrainedNetwork]]:
    """For each `sweep_point`, a network for each pool. `states` is the size of the tree that labelled the
    speech, or 0. With a `start`, they take its shape and its parameters.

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

    frames, hears_all = max(map(spoken_frames, pools)), not isinstance(source, EncoderInput)
    config = with_default_sizes(config if start is None else _from_start(config, start), frames, source)
    network = Network(sum(sizes), config.width, config.layers, STRIDE, hears_all=hears_all, trunk=trunk)
    steps = step_count(config, frames, BATCH_CHUNKS)
    shapes = batch_shapes([*itertools.chain(*pools)], steps, BATCH_CHUNKS, whole=trunk is not None)
    varied = (with_copies(pool, source, config) for pool in pools)
    samplers = [Sampler(pool, source, features, phones, shapes, config.augment) for pool in varied]
    priors = [sampler.priors(*sizes[2:]) for sampler in samplers]
    by_frames = steps - round(config.sequence * steps) if states and len(pools) == 1 else steps
    sequence = SequenceLabels.of(samplers[0].sample, priors[0]) if by_frames < steps else None
    heard: dict[str, Any] = {
        "augment": config.augment,
        "mel_bins": source.mel_bins,
        "optional": source.optional,
    }

    def trainer(learning_rate: Any, dropout: Any, feature_weight: Any, **weights: Any) -> Trainer:
        loss = functools.partial(heads_loss, feature_weight=feature_weight)
        later = {by_frames: functools.partial(loss, sequence=sequence, **weights)} if sequence else {}
        learner = Learner(**network.shape, dropout=dropout, sizes=sizes, **heard)
        return Trainer(learner, {0: loss, **later}, network_optimiser(learning_rate, steps))

    initial = None
    if start:
        initial = warm_parameters(start, pools[0], features.names, phones, priors[0], source.optional)
    runs = list(itertools.product(points, range(len(pools))))
    batches = functools.cache(
        lambda row, seed: samplers[row].batches(seed, 1 if hears_all or trunk else STRIDE)
    )
    fitted = fit_together(
        trainer,
        [point for point, _ in runs],
        [batches(row, point["seed"]) for point, row in runs],
        initial=initial,
        names=[f"{source.name}/{pool_name(pools[row])}{_differences(point, points)}" for point, row in runs],
    )

    def own_part(run: int) -> TrainedNetwork:
        row, (_, parameters, loss) = runs[run][1], fitted[run]
        name, inventory = pool_name(pools[row]), tuple(inventories[row])
        has_phone = np.isin([""] * PAUSES + [*phones], ["", *inventory])[: sizes[2]]
        kept = Heads(np.ones(KINDS, bool), has_feature[row], has_phone, np.ones(states, bool))
        prior = jax.tree.map(np.compress, kept, priors[row])
        outputs = np.flatnonzero(np.concatenate(kept))
        parameters = with_outputs(parameters, outputs)
        summary = name, has_feature[row].sum(), loss, time.perf_counter() - began
        logger.info("%s/%s: %d features, loss %.2f; %.0f s", source.name, *summary)
        shape = network.shape | {"outputs": len(outputs)}
        learned = features.only(has_feature[row])
        return TrainedNetwork(name, source, shape, parameters, learned, inventory, prior)

    return in_parts([*map(own_part, range(len(runs)))], len(pools))


def _differences(point: Settings, points: Sequence[Settings]) -> str:
    return "".join(
        f" {key}={value:g}" for key, value in point.items() if any(p[key] != value for p in points)
    )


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

    return jax.tree.map(lambda *parts: np.stack(parts), *map(detectors, networks))
