"""Puts the steps in order: monophones, triphones, LDA with MLLT, then speaker-adaptive training."""

import functools
import logging
import time
from collections.abc import Iterator, Sequence
from typing import Any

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
    """Rounds of updating the model and aligning again.

    Args:
        trained: Where training stands.
        data: The speech. Its graphs are built once, so the updates must keep the tree.
        updates: A step for each round, such as `reestimate`.
        easy_rounds: How many of the first rounds align only short utterances.
    """
    tree = trained.model.tree
    aligner = functools.cache(lambda: Aligner(data.speech, data.lexicon, tree, data.phones))

    def train_round(before: Trained, number: int) -> Trained:
        chosen = data.easy_utterances() if number < easy_rounds else None
        return steps.realign(updates[number](before, data), data, aligner(), chosen)

    for number in range(len(updates)):
        trained = interim("round", functools.partial(train_round, trained, number), number)
    return trained


def train_monophones(
    data: TrainingSet, gaussians: float, rounds: int, full_rounds: int, vtln: bool, first: Alignment | None
) -> Trained:
    """Grows monophones, flat or from a `first` alignment. The last `full_rounds` align all the speech."""

    def update(number: int, trained: Trained, data: TrainingSet) -> Trained:
        progress = number / max(GROWING_SHARE * rounds, 1)
        return steps.reestimate(steps.grow(trained, data, gaussians, progress), data)

    warp_model = interim("vtln", lambda: train_warp_model(data.speech) if vtln else None)
    updates = [functools.partial(update, number) for number in range(rounds)]
    start = steps.flat_start(data, gaussians, warp_model, first)
    return viterbi_training(start, data, updates, rounds - full_rounds)


def train_tied(
    data: TrainingSet, stage: str, before: Trained, states: int, gaussians: float, rounds: int, *lda: Any
) -> Trained:
    """A stage with a new tree. Each round learns the stage's transform, re-estimates, and aligns again."""
    dimensions, mllt = lda or (0, False)
    transform = steps.adapt_to_speakers if stage == "sat" else steps.learn_mllt if mllt else None

    def update(trained: Trained, data: TrainingSet) -> Trained:
        return steps.reestimate(transform(trained, data) if transform else trained, data)

    def start() -> Trained:
        trained = steps.adapt_to_speakers(before, data) if stage == "sat" else before
        trained = steps.learn_lda(trained, data, dimensions) if lda else trained
        trained = steps.restart_mixtures(steps.tie_states(trained, data, states), data, gaussians)
        return update(trained, data) if lda else trained

    trained = steps.reestimate(viterbi_training(interim("tree", start), data, [update] * rounds), data)
    return steps.finish_sat(trained, data) if stage == "sat" else trained


def spoken_frames(alignment: Alignment) -> int:
    return int(np.sum(unit_phone(alignment.units) >= PAUSES))


def default_states(spoken: int) -> int:
    return round(1.6 * np.sqrt(spoken))


def _monophone_settings(data: TrainingSet, config: AcousticConfig, first: Alignment | None) -> tuple:
    states = len(data.monophones.stay) - data.monophones.pause_states
    rounds = config.monophone_rounds or (16 if first is None else 4)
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
    lda = (config.dimensions, config.mllt) if stage == "lda" else ()
    return stage, before, states, gaussians, rounds, *lda


def train_stages(
    data: TrainingSet, config: AcousticConfig, first: Alignment | None = None
) -> Iterator[Trained]:
    """Trains stream 0 on `data`, flat or from a `first` alignment, and yields each stage up to `config`'s."""
    trained: Trained | None = None
    for stage in STAGES[: STAGES.index(config.stage) + 1]:
        if stage == "tri" != config.stage and first is not None:
            continue  # it would only improve an alignment that is good already
        began, train = time.perf_counter(), train_tied if trained else train_monophones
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
