"""Trains one network with composed phones on any number of languages."""

import logging
from collections.abc import Sequence

import jax
import numpy as np
from jaxtyping import Float

from afjax.config import NetworkConfig
from afjax.detectors.chunks import CHUNK_FRAMES, Chunks, count_priors, spoken_frames
from afjax.detectors.composed import ComposedNetwork
from afjax.detectors.encoded import EncoderInput
from afjax.detectors.examples import Examples, learnable
from afjax.detectors.inputs import NetworkInput
from afjax.detectors.network_training import PERIODS, STRIDE, fit
from afjax.detectors.neural import TrainedNetwork
from afjax.detectors.protocol import Features
from afjax.hmm.phones import PAUSES, SILENCE
from afjax.phonetics.composition import COMPOSING_FEATURES, THIRDS, composition
from afjax.phonetics.features import feature_names
from afjax.phonetics.segments import acoustic_identity
from afjax.streams.composed import VECTORS, ComposedLearner, new_vectors
from afjax.streams.heads import KINDS
from afjax.streams.learning import network_optimiser
from afjax.streams.network import Network

BATCH_CHUNKS = 96
ABSENT = -30.0  # the log prior of a phone that a language lacks

logger = logging.getLogger(__name__)


class _AnyLanguage(Chunks):
    speeds = (0.6, 1.15)  # word lists are spoken slowly

    @staticmethod
    def _table(ipa: tuple[str, ...], features: Features, phones: tuple[str, ...]) -> list[np.ndarray]:
        """A vowel with no written tone still has a pitch, so it teaches the tones nothing."""
        kinds, values, classes = Chunks._table(ipa, features, phones)
        tones = np.char.startswith(features.names, "TONAL")
        values[
            np.ix_((values[:, tones] < 1).all(axis=1) & (values[:, features.names.index("VOWEL")] > 0), tones)
        ] = -1
        return [kinds, values, classes]


def _with_states(examples: Examples, sounds: tuple[str, ...]) -> Examples:
    """Numbered as the rows of `compose`."""
    place = {sound: 1 + THIRDS * number for number, sound in enumerate(sounds)}
    first = np.array([*(place.get(acoustic_identity(ipa), -1) for ipa in examples.ipa), -1])[examples.phone]
    state = np.where(examples.phone == SILENCE, 0, np.where(first < 0, -1, first + examples.part))
    return examples._replace(state=state.astype(np.int16))


def _log_priors(chunks: Chunks, states: int) -> Float[np.ndarray, "languages states"]:
    """Silence has the share that the chunks give it."""
    silent = np.mean(np.asarray(chunks.sample(True).state) == 0)
    counts = np.array([np.bincount(np.maximum(each.state, 0), minlength=states)[1:] for each in chunks.pool])  # type: ignore[arg-type]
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
    """`config` must give the sizes and epochs. Unless it `composes`, each phone is a plain class."""
    sounds = tuple(sorted(_sounds(pool)))
    features = Features(feature_names("all"), {})
    features = start.network.features if start else features.only(learnable(pool, features))
    sizes = KINDS, len(features.names), 0, 0
    hears_all = not isinstance(source, EncoderInput)
    network = Network(sum(sizes), config.width, config.layers, STRIDE, config.dropout, hears_all=hears_all)
    chunks = _AnyLanguage([_with_states(each, sounds) for each in pool], source, features, ())
    period = max(round(config.epochs * spoken_frames(pool) / (BATCH_CHUNKS * CHUNK_FRAMES * PERIODS)), 1)
    learner = ComposedLearner(
        *(network, sizes, network_optimiser(config.learning_rate, PERIODS * period)),
        *(config.augment, source.mel_bins),
        features=composes * composition(sounds, COMPOSING_FEATURES),
        log_priors=_log_priors(chunks, 1 + THIRDS * len(sounds)),
    )
    given = {VECTORS: new_vectors(len(COMPOSING_FEATURES), len(sounds), network.bottleneck)}
    if start:
        own = np.equal.outer(sounds, start.heard).astype(np.float32) @ start.vectors["own"]
        given = start.network.parameters | {VECTORS: start.vectors | {"own": own}}
    stacked, loss = fit([learner] * PERIODS, [chunks], period, seed, given, BATCH_CHUNKS)
    logger.info(
        "%d phones of %d languages in %d steps: loss %.3f", len(sounds), len(pool), PERIODS * period, loss[0]
    )
    parameters = jax.tree.map(lambda part: part[0], stacked)
    vectors, priors = parameters.pop(VECTORS), count_priors(chunks.sample(True), 0, 0)
    trained = TrainedNetwork("universal", source, network.shape, parameters, features, (), priors)
    return ComposedNetwork(trained, vectors, COMPOSING_FEATURES, sounds)
