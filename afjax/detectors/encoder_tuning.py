"""Tunes a pretrained encoder's upper blocks, together with the network that first learned on it frozen."""

import dataclasses
import functools
import logging
import time
from collections.abc import Sequence
from typing import Any

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from afjax.config import NetworkConfig
from afjax.data.speech import FRAME_SECONDS, Speech
from afjax.detectors.copies import with_copies
from afjax.detectors.encoded import EncoderInput
from afjax.detectors.examples import Examples
from afjax.detectors.inputs import NetworkInput, Reader, interpolate
from afjax.detectors.neural import TrainedNetwork
from afjax.detectors.sampling import Sampler, Shape, spoken_frames
from afjax.encoders.splitting import ADAPTERS, Split, UpperBlocks, split_encoder
from afjax.frontend.context import standardise
from afjax.networks.augment import augment
from afjax.networks.fitting import fit
from afjax.networks.objective import Judged, Learner, SequenceLabels, heads_loss, network_optimiser

SHAPE = Shape(rows=6, frames=264)
WHOLE_RATE = 0.25  # of the learning rate, for blocks that learn without adapters

logger = logging.getLogger(__name__)


def can_tune(source: NetworkInput | None, config: NetworkConfig) -> bool:
    """Features from files, or from an encoder of the user's, have no blocks to tune."""
    has_blocks = isinstance(source, EncoderInput) and hasattr(source.encoder, "block")
    return has_blocks and config.tuned_blocks > 0 and config.tuning_epochs > 0


def normalised_alike(source: Any, pool: Sequence[Examples]) -> EncoderInput:
    """An encoder's `source` that normalises every speaker by the mean and variance of the whole `pool`.

    A speaker's own would move as the blocks learn, and would take a single word's colour away.
    """
    return dataclasses.replace(source, sums=sum(source.speaker_sums(each.speech).sum(0) for each in pool))


def _row_frames(source: Any) -> int:
    return round(1 / (source.frame_rate * FRAME_SECONDS))


class _Tuner(nn.Module):
    upper: UpperBlocks
    learner: Learner

    @nn.compact
    def __call__(
        self, features: Float[Array, "batch frames d"], mask: Bool[Array, "batch frames"], train: bool = False
    ) -> Judged:
        step, frames = _row_frames(self.upper.encoder), np.arange(features.shape[1])
        rows = features[:, ::step].astype(jnp.float32)
        rows = augment(self.make_rng("dropout"), rows, mel_bins=0) if self.learner.augment else rows
        rows = self.upper(rows, mask[:, ::step])
        rows = standardise(rows, self.param("sums", nn.initializers.ones, (1 + 2 * rows.shape[-1],)))
        to_frames = interpolate(np.eye(rows.shape[1]), (frames - step // 2).clip(0) / step)
        return self.learner(to_frames @ rows, mask, train)


@dataclasses.dataclass(frozen=True)
class _BelowCut:
    """The frozen part's rows. Where the cut is a layer that is heard, nothing is encoded again."""

    source: EncoderInput
    split: Split

    def reader(self, speech: Speech, _: object) -> Reader:
        heard, wanted = self.split.upper.encoder.layers, self.split.lower.layers
        if wanted[-1] not in heard:
            return EncoderInput(self.source.name, self.split.lower).reader(speech, raw=True)
        read = self.source.reader(speech, raw=True)
        return lambda positions: np.concatenate(np.split(read(positions), len(heard), -1)[: len(wanted)], -1)


def _split(source: Any, config: NetworkConfig) -> Split:
    cut = max(max(source.encoder.layers) - config.tuned_blocks, 0)
    return split_encoder(source.encoder, cut, config.adapter_rank)


def tune_encoder(
    pools: Sequence[Sequence[Examples]], trained: TrainedNetwork, config: NetworkConfig, seed: int
) -> dict[str, Any]:
    """The parameters that changed, for `with_tuning`. The loss is that of the network's last steps."""
    began, source, (pool,) = time.perf_counter(), trained.input, pools
    assert isinstance(source, EncoderInput)
    split, sizes = _split(source, config), tuple(map(np.size, trained.priors))
    steps = max(round(config.tuning_epochs * spoken_frames(pool) / (SHAPE.rows * SHAPE.frames)), 8)
    below: Any = _BelowCut(source, split)
    varied = with_copies(pool, source, config)
    sampler = Sampler(varied, below, trained.features, trained.phones, [SHAPE] * steps, config.augment)
    loss = functools.partial(heads_loss, feature_weight=config.feature_weight)
    if sizes[-1] and config.sequence:
        weights = {"frame_weight": config.frame_weight, "sequence_weight": config.sequence_weight}
        loss = functools.partial(loss, sequence=SequenceLabels.of(sampler.sample, trained.priors), **weights)
    learner = Learner(**trained.shape, dropout=config.dropout, sizes=sizes, augment=config.augment)
    initial = {"upper": split.parameters, "learner": trained.parameters["params"], "sums": source.sums}
    fitted = fit(
        _Tuner(split.upper, learner),
        loss,
        network_optimiser(config.tuning_rate * (1 if config.adapter_rank else WHOLE_RATE), steps),
        sampler.batches(seed, _row_frames(source.encoder)),
        initial={"params": initial},
        frozen=["sums", *(f"upper/{name}" for name in split.parameters if config.adapter_rank)],
        seed=seed,
        name=f"{trained.name} tuned",
    )
    logger.info("%s: tuned, loss %.2f; %.0f s", trained.name, fitted.loss, time.perf_counter() - began)
    upper, learned = (fitted.variables["params"][part] for part in ("upper", "learner"))
    return {"upper": {ADAPTERS: upper[ADAPTERS]} if config.adapter_rank else upper, "learner": learned}


def untouched_columns(source: Any, config: NetworkConfig) -> int:
    """How many of the first columns stay as they are."""
    layers = source.encoder.layers
    return len(source.sums) // 2 // len(layers) * sum(n <= max(layers) - config.tuned_blocks for n in layers)


def with_tuning(trained: TrainedNetwork, tuned: dict[str, Any], config: NetworkConfig) -> TrainedNetwork:
    encoder = _split(trained.input, config).joined(tuned["upper"])
    source = dataclasses.replace(trained.input, encoder=encoder)  # type: ignore[type-var]
    return dataclasses.replace(trained, input=source, parameters={"params": tuned["learner"]})
