"""Trains a network that spells by CTC from an encoder's rows. It needs no table and no alignment."""

import dataclasses
import logging
import time
from collections.abc import Sequence

import numpy as np
from jaxtyping import Array

from afjax.config import NetworkConfig
from afjax.detectors.copies import with_copies
from afjax.detectors.examples import Examples, pool_name
from afjax.detectors.inputs import NetworkInput
from afjax.detectors.letters import LetterNetwork, letter_rows
from afjax.networks.augment import augment, thin_columns
from afjax.networks.batches import padded_batches
from afjax.networks.fitting import fit
from afjax.networks.losses import ctc
from afjax.networks.objective import network_optimiser
from afjax.networks.time_delay import Network
from afjax.runtime import large_arrays

BATCH_ROWS = 1536

logger = logging.getLogger(__name__)


class _Learner(Network):
    def __call__(self, features: Array, mask: Array, train: bool = False) -> Array:  # type: ignore[override]
        key = self.make_rng("dropout")
        return super().__call__(augment(key, thin_columns(key, features), mel_bins=0), mask, train)


def train_letters(
    pools: Sequence[Sequence[Examples]],
    source: NetworkInput,
    columns: int | None,
    config: NetworkConfig,
    seed: int,
) -> LetterNetwork:
    """It hears the first so many `columns` of the `source`."""
    began, (pool,) = time.perf_counter(), pools
    parts = [each.speech for each in with_copies(pool, source, config)]
    texts = [" ".join(each.words or ()) for speech in parts for each in speech.utterances]
    letters = "".join(sorted(set("".join(texts))))
    rows = (own for speech in parts for own in map(letter_rows(source, speech, columns), range(len(speech))))
    features = large_arrays.kept_together(own.astype(np.float16) for own in rows)
    network = _Learner(1 + len(letters), config.width or 192, 3, stride=1, dropout=config.dropout)
    untrained = LetterNetwork(letters, columns, network.shape, {})
    epochs = -(-config.letter_epochs * len(pool) // len(parts))
    targets = list(map(untrained.labels, texts))
    batches = padded_batches(features, targets, epochs, batch_frames=BATCH_ROWS, seed=seed)
    optimiser = network_optimiser(config.learning_rate, len(batches))
    name = f"{source.name}/{pool_name(pool)} letters"
    _, parameters, loss = fit(network, ctc, optimiser, batches, seed=seed, name=name)
    logger.info("%s: %d of them, loss %.2f; %.0f s", name, len(letters), loss, time.perf_counter() - began)
    return dataclasses.replace(untrained, parameters=parameters)
