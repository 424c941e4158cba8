"""Puts the steps in order: monophones, triphones, LDA with MLLT, then speaker-adaptive training."""

import functools
import logging
import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from afjax.acoustic.aligner import Aligner
from afjax.acoustic.alignment import Alignment
from afjax.acoustic.vtln import train_warp_model
from afjax.config import STAGES, AcousticConfig
from afjax.hmm.phones import PAUSES, unit_phone
from afjax.io.storage.checkpoints import interim, resumable
from afjax.training import steps
from afjax.training.state import Trained, TrainingSet

GAUSSIANS_PER_STATE = {"mono": 6, "tri": 6, "lda": 11, "sat": 11}  # tied states get more past two hours
GROWING_SHARE = 0.7  # of the monophones' rounds

logger = logging.getLogger(__name__)


def viterbi_training(
    trained: Trained, data: TrainingSet, updates: Sequence[steps.Step], easy_rounds: int = 0
) -> Trained:
    """Each round applies one of `updates`, then aligns; the first `easy_rounds` only the easy utterances.

    The transcripts' graphs are built once, so the updates must keep the tree.
    """
    aligner = functools.cache(
        functools.partial(Aligner, data.speech, data.lexicon, trained.model.tree, data.phones)
    )

    def train_round(before: Trained, number: int) -> Trained:
        chosen = data.easy_utterances() if number < easy_rounds else None
        return steps.realign(updates[number](before, data), data, aligner(), chosen)

    for number in range(len(updates)):
        trained = interim("round", functools.partial(train_round, trained, number), number)
    return trained


def train_monophones(
    data: TrainingSet,
    gaussians: float,
    rounds: int,
    full_rounds: int,
    vtln: bool,
    alignment: Alignment | None,
) -> Trained:
    """The last `full_rounds` align all the speech."""

    def update(number: int, trained: Trained, data: TrainingSet) -> Trained:
        progress = number / max(GROWING_SHARE * rounds, 1)
        return steps.reestimate(steps.grow(trained, data, gaussians, progress), data)

    warp_model = interim("vtln", lambda: train_warp_model(data.speech) if vtln else None)
    updates = [functools.partial(update, number) for number in range(rounds)]
    start = steps.flat_start(data, gaussians, warp_model, alignment)
    return viterbi_training(start, data, updates, rounds - full_rounds)


def _train_tied(
    start: Trained, data: TrainingSet, rounds: int, transform: steps.Step | None = None
) -> Trained:
    """Rounds of learning a transform, re-estimating the mixtures and aligning again."""

    def update(trained: Trained, data: TrainingSet) -> Trained:
        return steps.reestimate(transform(trained, data) if transform else trained, data)

    return steps.reestimate(viterbi_training(start, data, [update] * rounds), data)


def _retied(trained: Trained, data: TrainingSet, states: int, gaussians: float) -> Trained:
    return steps.restart_mixtures(steps.tie_states(trained, data, states), data, gaussians)


def train_triphones(
    data: TrainingSet, trained: Trained, states: int, gaussians: float, rounds: int
) -> Trained:
    return _train_tied(interim("tree", lambda: _retied(trained, data, states, gaussians)), data, rounds)


def train_lda(
    data: TrainingSet,
    trained: Trained,
    states: int,
    gaussians: float,
    rounds: int,
    dimensions: int,
    mllt: bool,
) -> Trained:
    def start() -> Trained:
        retied = _retied(steps.learn_lda(trained, data, dimensions), data, states, gaussians)
        return steps.reestimate(steps.learn_mllt(retied, data) if mllt else retied, data)

    return _train_tied(interim("tree", start), data, rounds, steps.learn_mllt if mllt else None)


def train_sat(data: TrainingSet, trained: Trained, states: int, gaussians: float, rounds: int) -> Trained:
    start = interim("tree", lambda: _retied(steps.adapt_to_speakers(trained, data), data, states, gaussians))
    return steps.finish_sat(_train_tied(start, data, rounds, steps.adapt_to_speakers), data)


def spoken_frames(alignment: Alignment) -> int:
    return int(np.sum(unit_phone(alignment.units) >= PAUSES))


def default_states(spoken: int) -> int:
    return round(1.6 * np.sqrt(spoken))


def _monophone_settings(data: TrainingSet, config: AcousticConfig, first: Alignment | None) -> tuple:
    states = len(data.monophones.stay) - data.monophones.pause_states
    rounds = config.monophone_rounds or (16 if first is None else 8)
    if config.stage != "mono":
        return GAUSSIANS_PER_STATE["mono"] * states, rounds, 1, config.vtln, first
    return config.gaussians or min(data.speech.loud.sum() / 60, 24 * states), rounds, 4, config.vtln, first


def _tied_settings(stage: str, before: Trained, config: AcousticConfig) -> tuple:
    spoken = spoken_frames(before.alignment)
    states = config.states or default_states(spoken)
    gaussians = states * GAUSSIANS_PER_STATE[stage] * max(1, spoken / 5e5) ** 0.3
    rounds = -(-config.rounds // 2)  # where it only prepares the next stage
    if stage == config.stage:
        gaussians, rounds = config.gaussians or gaussians, config.rounds
    return before, states, gaussians, rounds, *((config.dimensions, config.mllt) if stage == "lda" else ())


def train_stages(
    data: TrainingSet, config: AcousticConfig, first: Alignment | None = None
) -> Iterator[Trained]:
    """The result of each stage up to the configured one, from a flat start or from a `first` alignment."""
    trained: Trained | None = None
    trainers: list[Callable[..., Trained]] = [train_monophones, train_triphones, train_lda, train_sat]
    for stage, train in zip(STAGES[: STAGES.index(config.stage) + 1], trainers, strict=False):
        began = time.perf_counter()
        settings = (
            _tied_settings(stage, trained, config) if trained else _monophone_settings(data, config, first)
        )
        trained = resumable(stage, functools.partial(train, data, *settings), data.fingerprint, *settings)
        fit, seconds = np.nanmean(trained.fit), time.perf_counter() - began
        logger.info("%s: %s; log-likelihood %.2f; %.0f s", stage, trained.model.describe(), fit, seconds)
        yield trained


def train_acoustic(data: TrainingSet, config: AcousticConfig, first: Alignment | None = None) -> Trained:
    """The last of `train_stages`."""
    return list(train_stages(data, config, first))[-1]
