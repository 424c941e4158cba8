"""Köhler's monophones: Viterbi training of shared phones, all from one first alignment and one LDA.

A number of Gaussians counts those of the phones; 0 lets it follow from the amount of speech.
"""

import dataclasses

import numpy as np
from jaxtyping import Float

from afjax.acoustic import fitting
from afjax.acoustic.adaptation import fit_mllt
from afjax.acoustic.alignment import Alignment
from afjax.acoustic.model import StateMixtures
from afjax.config import Config, SharingConfig
from afjax.hmm.tree import estimate_transitions
from afjax.io.storage.checkpoints import resumable
from afjax.runtime.tiles import power_of_two
from afjax.training import steps
from afjax.training.stages import train_acoustic, viterbi_training
from afjax.training.state import Trained, TrainingSet

FIRST_GAUSSIANS = 5  # for each state of the model that makes the first alignment
FRAMES_PER_GAUSSIAN = 60
MOST_PER_STATE = 48  # on average
MLLT_COMPONENTS = 4


def first_monophones(data: TrainingSet, config: Config, first: Alignment | None = None) -> Trained:
    """Small monophones on deltas."""
    gaussians = FIRST_GAUSSIANS * (len(data.monophones.stay) - data.monophones.pause_states)
    small = dataclasses.replace(config.acoustic, stage="mono", gaussians=gaussians)
    return train_acoustic(data, small, first and Alignment(data.phones, first.units))


def shared_start(data: TrainingSet, config: Config, first: Alignment | None = None) -> Trained:
    """Trains the alignment, LDA and MLLT from which all of Köhler's methods start; the mixtures won't fit.

    Args:
        data: The pool, with its phones shared by IPA.
        config: Its `acoustic` settings apply.
        first: An alignment to take the place of a flat start.
    """
    trained = first_monophones(data, config, first)
    dimensions, mllt = config.acoustic.dimensions, config.acoustic.mllt

    def transformed() -> Trained:
        start = steps.learn_lda(trained, data, dimensions)
        if not mllt:
            return start
        features, (_, blocks) = data.features(start.model), data.blocks(start)
        sizes = fitting.allocate(blocks.counts, MLLT_COMPONENTS * len(blocks.counts), MLLT_COMPONENTS)
        mixtures = fitting.grow_mixtures(features, blocks, sizes, MLLT_COMPONENTS, 1)
        rotation = fit_mllt(data.speech, features, mixtures, data.phone_states(start))
        return start.with_model(projection=start.model.projection @ rotation.T)

    return resumable("transform", transformed, data.speech.fingerprint, trained, dimensions, mllt)


def _tie_variances(mixtures: StateMixtures, frames: Float[np.ndarray, " states"]) -> StateMixtures:
    """Every Gaussian takes the mean variance of the phones' Gaussians."""
    counts = frames[:, None] * np.exp(mixtures.phones.log_weights)
    variance = np.einsum("sm,smd->d", counts / counts.sum(), mixtures.phones.variances).astype(np.float32)
    return StateMixtures(*(each._replace(variances=np.full_like(each.means, variance)) for each in mixtures))


def refine(
    trained: Trained,
    data: TrainingSet,
    config: SharingConfig,
    update_phones: fitting.Update = fitting.update_mixtures,
) -> Trained:
    """Re-estimates and aligns in turn."""

    def update(trained: Trained, data: TrainingSet) -> Trained:
        trained = steps.reestimate(trained, data, 1, update_phones)
        if not config.global_variance:
            return trained
        tied = _tie_variances(trained.model.mixtures, data.blocks(trained)[1].counts)
        return trained.with_model(mixtures=tied)

    tree = estimate_transitions(trained.model.tree, data.states(trained), trained.alignment.units)
    return update(viterbi_training(trained.with_model(tree=tree), data, [update] * config.iterations), data)


def train_shared(start: Trained, data: TrainingSet, config: SharingConfig, gaussians: int = 0) -> Trained:
    """Trains the monophones of LDP, IPA-MAP or MUL-CLUS, which differ only in the phones that they share.

    Args:
        start: From `shared_start`.
        data: The pool, with a model phone for each phone of each language.
        config: The iterations, and whether the variance is global.
        gaussians: Of all phones together; 0 lets it follow from the amount of speech.
    """

    def train() -> Trained:
        alignment = Alignment(data.phones, start.alignment.units)
        trained = start.with_model(tree=data.monophones)._replace(alignment=alignment)
        counts = data.blocks(trained)[1].counts
        total = gaussians or min(counts.sum() // FRAMES_PER_GAUSSIAN, MOST_PER_STATE * len(counts))
        room = min(power_of_two(2 * -(-total // len(counts))), steps.MOST_COMPONENTS)
        return refine(steps.restart_mixtures(trained, data, total, room), data, config)

    settings = gaussians, config.iterations, config.global_variance
    return resumable("monophones", train, start, data.fingerprint, *settings)
