"""Viterbi training of context-independent phones on one LDA for all languages."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
from jaxtyping import Float

from afjax.acoustic import fitting
from afjax.acoustic.adaptation import fit_mllt
from afjax.acoustic.aligner import Aligner
from afjax.acoustic.model import Alignment, Banks, MixtureModel, bank_scorer, model_cepstra, state_blocks
from afjax.config import Config, SharingConfig
from afjax.gmm.mixtures import Mixtures
from afjax.hmm.phones import PAUSES
from afjax.hmm.tree import THREE_STATES, Tree, estimate_transitions, monophone_tree
from afjax.runtime.tiles import power_of_two
from afjax.training.languages.pooling import Pool, Sharing
from afjax.training.stages import PAUSE_COMPONENTS, Trained

PAIRED_STATES = (0, 0, 1, 1, 2, 2)
FRAMES_PER_GAUSSIAN = 60
MOST_PER_STATE = 48  # on average
MLLT_COMPONENTS = 4

Update = Callable[[Mixtures, np.ndarray, fitting.Blocks], Mixtures]


def phone_tree(names: tuple[str, ...], config: SharingConfig) -> Tree:
    topology = PAIRED_STATES if config.paired_states else THREE_STATES
    return monophone_tree(names, [THREE_STATES] * PAUSES + [topology] * (len(names) - PAUSES))


def with_shared_lda(pool: Pool, trained: Trained, config: Config) -> Trained:
    """Replaces the projection alone. The mixtures no longer fit it."""
    speech, model = pool.speech, trained.model
    states = trained.alignment.states(model.tree, speech)
    cepstra, classes = (
        model_cepstra(speech, model.warp_model),
        np.maximum(states - model.tree.pause_states, -1),
    )
    projection = fitting.fit_lda(speech, cepstra, classes, config.acoustic.dimensions)
    if config.acoustic.mllt:
        features, (_, blocks) = speech.project(cepstra, projection), state_blocks(model.tree, states)
        sizes = fitting.allocate(blocks.counts, MLLT_COMPONENTS * len(blocks.counts), MLLT_COMPONENTS)
        mixtures = fitting.grow_mixtures(features, blocks, sizes, MLLT_COMPONENTS, 1)
        projection = projection @ fit_mllt(features, mixtures, blocks).T
    return trained._replace(model=dataclasses.replace(model, projection=projection))


def _tie_variances(banks: Banks, frames: Float[np.ndarray, " states"]) -> Banks:
    """Every Gaussian takes the mean variance of the phones' Gaussians."""
    counts = frames[:, None] * np.exp(banks.phones.log_weights)
    variance = np.einsum("sm,smd->d", counts / counts.sum(), banks.phones.variances).astype(np.float32)
    return Banks(*(bank._replace(variances=np.zeros_like(bank.means) + variance) for bank in banks))


@dataclasses.dataclass(frozen=True)
class MonophoneTrainer:
    """`start` gives the front end and the first alignment."""

    pool: Pool
    start: Trained
    config: SharingConfig

    @functools.cached_property
    def features(self) -> Float[np.ndarray, "frames dims"]:
        return self.start.model.features(self.pool.speech)

    def blocks(self, tree: Tree, alignment: Alignment) -> tuple[fitting.Blocks, fitting.Blocks]:
        return state_blocks(tree, alignment.states(tree, self.pool.speech))

    def train(self, sharing: Sharing, gaussians: int = 0) -> Trained:
        """By default, the number of Gaussians follows from the amount of speech."""
        tree, alignment = (
            phone_tree(sharing.names, self.config),
            Alignment(sharing.phones, self.start.alignment.units),
        )
        pauses, phones = self.blocks(tree, alignment)
        states = len(phones.counts)
        gaussians = gaussians or min(phones.counts.sum() // FRAMES_PER_GAUSSIAN, MOST_PER_STATE * states)
        room = min(power_of_two(2 * -(-gaussians // states)), 256)
        banks = [
            fitting.grow_mixtures(self.features, blocks, fitting.allocate(blocks.counts, total, most), most)
            for blocks, total, most in (
                (pauses, PAUSE_COMPONENTS * len(pauses.counts), PAUSE_COMPONENTS),
                (phones, gaussians, room),
            )
        ]
        return self.iterate(dataclasses.replace(self.start.model, tree=tree, banks=Banks(*banks)), alignment)

    def iterate(
        self, model: MixtureModel, alignment: Alignment, update: Update = fitting.reestimate
    ) -> Trained:
        """Aligns and re-estimates in turn. `update` re-estimates the phones' mixtures."""
        speech, fit = self.pool.speech, self.start.fit
        model = self._reestimate(model, alignment, update)
        aligner = Aligner(speech, self.pool.lexicon, model.tree, alignment.phones)
        for _ in range(self.config.iterations):
            alignment, fit = aligner.align(bank_scorer(speech, model.banks, self.features))
            model = self._reestimate(model, alignment, update)
        return Trained(model, alignment, fit)

    def _reestimate(self, model: MixtureModel, alignment: Alignment, update: Update) -> MixtureModel:
        states = alignment.states(model.tree, self.pool.speech)
        pauses, phones = state_blocks(model.tree, states)
        banks = Banks(
            fitting.reestimate(model.banks.pauses, self.features, pauses),
            update(model.banks.phones, self.features, phones),
        )
        if self.config.global_variance:
            banks = _tie_variances(banks, phones.counts)
        return dataclasses.replace(
            model, banks=banks, tree=estimate_transitions(model.tree, states, alignment.units)
        )
