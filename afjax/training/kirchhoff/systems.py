"""Trains any of Kirchhoff's systems, from parts that they share."""

import dataclasses
import functools
import logging
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Int

from afjax.config import JOINT_DIMENSIONS, STATE_RULES, Config
from afjax.data.speech import Speech
from afjax.detectors.kirchhoff.features import (
    AF_NAMES,
    MFCC_NAMES,
    Perceptrons,
    joint_features,
    train_perceptrons,
)
from afjax.detectors.kirchhoff.models import CombinedModel, Observations, TiedModel
from afjax.frontend.context import moments, standardise
from afjax.frontend.lda import estimate_lda
from afjax.hmm.clustering import sum_by
from afjax.io.storage.checkpoints import resumable
from afjax.streams.elimination import eliminate
from afjax.training.corpora import LoadedCorpus
from afjax.training.kirchhoff.codebooks import fit_tied_mixtures, state_families
from afjax.training.kirchhoff.states import train_states
from afjax.training.state import Trained

SELECTION_SHARE = 0.3  # of the frames, for the diagonal codebook

logger = logging.getLogger(__name__)
_eliminate = jax.jit(eliminate, static_argnums=3)


@dataclasses.dataclass(frozen=True)
class Systems:
    """Trains each part when a system first needs it."""

    speech: Speech
    bootstrap: Trained  # the diagonal mixtures whose tree and alignment all systems take
    config: Config

    @property
    def feature_names(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Of the joint features: the MFCCs, then the articulatory ones."""
        return MFCC_NAMES, AF_NAMES

    @functools.cached_property
    def perceptrons(self) -> Perceptrons:
        sizes, seed, alignment = self.config.kirchhoff, self.config.seed, self.bootstrap.alignment
        train = functools.partial(train_perceptrons, self.speech, alignment, sizes, seed)
        settings = sizes.hidden, sizes.epochs, sizes.loss, seed
        return resumable("perceptrons", train, self.speech.fingerprint, alignment, *settings)

    @functools.cached_property
    def dropped(self) -> Int[np.ndarray, " dropped"]:
        """The joint features that backward elimination drops, in order."""
        sizes = self.config.kirchhoff
        settings = sizes.dimensions, sizes.gaussians, sizes.iterations, sizes.selection_frames
        return self._part("elimination", self._select, self.perceptrons, *settings, self.config.seed)

    def system(self, name: str, af_weight: float = 1.0) -> TiedModel | CombinedModel:
        if name not in STATE_RULES:
            return self.tied(name)
        # Either way the scores keep one system's range, which the beam and the start of tuning suit.
        weights = np.array([1, af_weight], np.float32)
        weights /= weights.sum() if name == "product" else weights.max()
        return CombinedModel((self.tied("mfcc"), self.tied("af")), name, weights)

    def tied(self, name: str) -> TiedModel:
        sizes, columns = self.config.kirchhoff, np.arange(JOINT_DIMENSIONS)
        if name == "selected":
            columns = np.setdiff1d(columns, self.dropped)
        elif name != "lda":
            columns = columns[: len(MFCC_NAMES)] if name == "mfcc" else columns[len(MFCC_NAMES) :]
        perceptrons = None if name == "mfcc" else self.perceptrons
        dimensions = sizes.dimensions if name == "lda" else len(columns)
        gaussians = sizes.af_gaussians if name == "af" else sizes.gaussians
        settings = columns, dimensions, gaussians, sizes.iterations
        model = self._part("codebook", self._codebook, perceptrons, *settings)
        logger.info("%s: %s", name, model.describe())
        return model

    def _part(self, name: str, train: Callable[..., Any], *arguments: object) -> Any:
        return resumable(name, lambda: train(*arguments), self.speech.fingerprint, self.bootstrap, *arguments)

    def _codebook(
        self, perceptrons: Perceptrons | None, columns: np.ndarray, dims: int, gaussians: int, iterations: int
    ) -> TiedModel:
        """A codebook on some `columns` of the joint features.

        An LDA that keeps every dimension changes nothing that full covariances can model. It suits their
        diagonal start, though, and keeps them well conditioned in float32.
        """
        states = self.bootstrap.alignment.states(tree := self.bootstrap.model.tree, self.speech)
        features = joint_features(self.speech, perceptrons)[:, columns]
        mean = features.mean(axis=0, dtype=np.float64).astype(np.float32)
        features -= mean
        spoken, classes = features[states >= tree.pause_states], states[states >= tree.pause_states]
        counts = np.bincount(classes, minlength=len(tree.stay))
        scatter = spoken.T.astype(np.float64) @ spoken
        projection = estimate_lda(counts, sum_by(classes, spoken, len(counts)), scatter, dims)
        families = state_families(tree)
        mixtures = fit_tied_mixtures(features @ projection, states, families, gaussians, iterations)
        return TiedModel(tree, Observations(perceptrons, columns, mean, projection), mixtures)

    def _select(
        self, perceptrons: Perceptrons, dims: int, gaussians: int, iterations: int, frames: int, seed: int
    ) -> Int[np.ndarray, " dropped"]:
        states = self.bootstrap.alignment.states(tree := self.bootstrap.model.tree, self.speech)
        features = joint_features(self.speech, perceptrons)
        features = np.asarray(standardise(features, moments(features, np.ones(len(features)))), np.float32)
        order = np.random.default_rng(seed).permutation(len(features))
        few, families = order[: round(SELECTION_SHARE * len(order))], state_families(tree)
        model = fit_tied_mixtures(features[few], states[few], families, gaussians, iterations, diagonal=True)
        # From the other end of the order come frames that the codebook has not seen.
        judged = order[states[order] >= tree.pause_states][-frames:]
        return np.asarray(_eliminate(model, features[judged], states[judged], dims))


def kirchhoff_systems(corpus: LoadedCorpus, config: Config) -> Systems:
    """Trains the states that Kirchhoff's systems share on a `corpus`, by `config`. `.system` trains each."""
    return Systems(corpus.train, train_states(corpus, config), config)
