"""Trains one network with composed phones on any number of languages."""

import functools
import logging
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from afjax.config import NetworkConfig
from afjax.detectors.composed import ComposedNetwork
from afjax.detectors.encoded import EncoderInput
from afjax.detectors.examples import Examples, learnable
from afjax.detectors.inputs import NetworkInput
from afjax.detectors.network_training import step_count
from afjax.detectors.neural import TrainedNetwork
from afjax.detectors.protocol import Features
from afjax.detectors.sampling import Sampler, batch_shapes, spoken_frames
from afjax.hmm.phones import PAUSES, SILENCE
from afjax.networks.composed import VECTORS, ComposedLearner, composed_loss
from afjax.networks.fitting import fit
from afjax.networks.objective import STRIDE, network_optimiser
from afjax.networks.time_delay import Network
from afjax.phonetics.composition import COMPOSING_FEATURES, THIRDS, composition
from afjax.phonetics.features import feature_names
from afjax.phonetics.segments import acoustic_identity
from afjax.streams.heads import KINDS

BATCH_CHUNKS = 96
ABSENT = -30.0  # the log prior of a phone that a language lacks

logger = logging.getLogger(__name__)


class _AnyLanguage(Sampler):
    speeds = (0.6, 1.15)  # word lists are spoken slowly


def _with_states(examples: Examples, sounds: tuple[str, ...]) -> Examples:
    """Numbered as the rows of `compose`."""
    place = {sound: 1 + THIRDS * number for number, sound in enumerate(sounds)}
    first = np.array([*(place.get(acoustic_identity(ipa), -1) for ipa in examples.ipa), -1])[examples.phone]
    state = np.where(examples.phone == SILENCE, 0, np.where(first < 0, -1, first + examples.part))
    return examples._replace(state=state.astype(np.int16))


def _log_priors(sampler: Sampler, states: int) -> Float[np.ndarray, "languages states"]:
    """Silence has the share that training gives it."""
    silent = np.mean(sampler.sample.state == 0, where=np.asarray(sampler.sample.kind) >= 0)
    counts = np.array([np.bincount(np.maximum(each.state, 0), minlength=states)[1:] for each in sampler.pool])  # type: ignore[arg-type]
    names = [each.name for each in sampler.pool]
    counts = np.equal.outer(names, names) @ counts  # a language may come in several parts
    shares = np.column_stack(
        [np.full(len(counts), silent), (1 - silent) * counts / counts.sum(axis=1)[:, None]]
    )
    return np.log(shares + np.exp(ABSENT), dtype=np.float32)


def _sounds(pool: Sequence[Examples]) -> set[str]:
    spoken = (each.ipa[phone] for each in pool for phone in np.unique(each.phone) if phone >= PAUSES)
    return set(map(acoustic_identity, spoken)) - {""}


def train_composed(
    pool: Sequence[Examples],
    source: NetworkInput,
    config: NetworkConfig,
    seed: int = 0,
    composes: bool = True,
    start: ComposedNetwork | None = None,
) -> ComposedNetwork:
    """Trains one network whose output vectors for phones are composed from their features, tones apart.

    Args:
        pool: The labelled speech of each language.
        source: What the network hears.
        config: It must give the width, the layers and the epochs.
        seed: Of the first parameters and of the batches.
        composes: Without it, each phone is a plain class.
        start: A network to go on from.
    """
    sounds = tuple(sorted(_sounds(pool)))
    features = Features(tuple(name for name in feature_names("all") if not name.startswith("TONAL")), {})
    features = start.network.features if start else features.only(learnable(pool, features))
    sizes = KINDS, len(features.names), 0, 0
    hears_all = not isinstance(source, EncoderInput)
    network = Network(sum(sizes), config.width, config.layers, STRIDE, hears_all=hears_all)
    steps = step_count(config, spoken_frames(pool), BATCH_CHUNKS)
    labelled, shapes = [_with_states(each, sounds) for each in pool], batch_shapes(pool, steps, BATCH_CHUNKS)
    sampler, initial = _AnyLanguage(labelled, source, features, (), shapes, config.augment), None
    learner = ComposedLearner(
        **network.shape,
        dropout=config.dropout,
        sizes=sizes,
        augment=config.augment,
        mel_bins=source.mel_bins,
        features=composes * composition(sounds, COMPOSING_FEATURES),
    )
    if start:
        own = np.equal.outer(sounds, start.heard).astype(np.float32) @ start.vectors["own"]
        initial = {"params": start.network.parameters["params"] | {VECTORS: start.vectors | {"own": own}}}
    log_priors = _log_priors(sampler, 1 + THIRDS * len(sounds))
    loss = functools.partial(composed_loss, log_priors=log_priors, feature_weight=config.feature_weight)
    optimiser, batches = (
        network_optimiser(config.learning_rate, steps),
        sampler.batches(seed, 1 if hears_all else STRIDE),
    )
    _, parameters, last = fit(learner, loss, optimiser, batches, initial=initial, seed=seed, name="composed")
    logger.info("%d phones in %d steps: loss %.3f", len(sounds), steps, last)
    vectors, priors = parameters["params"].pop(VECTORS), sampler.priors(0, 0)
    trained = TrainedNetwork("universal", source, network.shape, parameters, features, (), priors)
    return ComposedNetwork(trained, vectors, COMPOSING_FEATURES, sounds)
