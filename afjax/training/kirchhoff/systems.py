"""Trains any of Kirchhoff's systems, from parts that they share."""

import dataclasses
import functools
import logging

import jax
import numpy as np
from jaxtyping import Int

from afjax.config import JOINT_DIMENSIONS, STATE_RULES, Config
from afjax.detectors.kirchhoff.features import MFCC_NAMES, Perceptrons, joint_features, train_perceptrons
from afjax.detectors.kirchhoff.models import CombinedModel, Observations, TiedModel
from afjax.frontend.lda import estimate_lda
from afjax.hmm.clustering import sum_by
from afjax.io.checkpoints import Checkpoints
from afjax.streams.elimination import eliminate
from afjax.training.corpora import BaseSystem, LoadedCorpus
from afjax.training.kirchhoff.codebooks import fit_tied_mixtures, state_families
from afjax.training.kirchhoff.states import train_states
from afjax.training.stages import Trained

SELECTION_SHARE = 0.3  # of the frames, for the diagonal codebook

logger = logging.getLogger(__name__)
_eliminate = jax.jit(eliminate, static_argnums=3)


@dataclasses.dataclass
class Systems:
    """Each part is trained when it is first needed, and saved under its own inputs alone."""

    corpus: LoadedCorpus
    config: Config
    checkpoints: Checkpoints
    _tied: dict[str, TiedModel] = dataclasses.field(default_factory=dict, init=False)

    @functools.cached_property
    def bootstrap(self) -> Trained:
        """The diagonal mixtures whose tree and alignment all systems take."""
        return train_states(self.corpus, self.config, self.checkpoints)

    @functools.cached_property
    def states(self) -> Int[np.ndarray, " frames"]:
        return self.bootstrap.alignment.states(self.bootstrap.model.tree, self.corpus.train)

    @functools.cached_property
    def perceptrons(self) -> Perceptrons:
        own, seed = self.config.kirchhoff, self.config.seed
        train = functools.partial(train_perceptrons, self.corpus.train, self.bootstrap.alignment, own, seed)
        return self._branch().step("perceptrons", train, own.hidden, own.epochs, own.loss, seed)

    @functools.cached_property
    def dropped(self) -> Int[np.ndarray, " dropped"]:
        """The joint features that backward elimination drops, in order."""
        own = self.config.kirchhoff
        settings = own.gaussians, own.iterations, own.dimensions, own.selection_frames, self.config.seed
        return self._branch(self.perceptrons).step("elimination", self._eliminate, *settings)

    def system(self, name: str, af_weight: float = 1.0) -> TiedModel | CombinedModel:
        if name not in STATE_RULES:
            return self.tied(name)
        # Either way the scores keep one system's range, which the beam and the start of tuning suit.
        weights = np.array([1, af_weight], np.float32)
        weights /= weights.sum() if name == "product" else weights.max()
        return CombinedModel((self.tied("mfcc"), self.tied("af")), name, weights)

    def tied(self, name: str) -> TiedModel:
        if name not in self._tied:
            own, columns = self.config.kirchhoff, self._columns(name)
            inputs = (
                None if name == "mfcc" else self.perceptrons,
                columns,
                own.dimensions if name == "lda" else len(columns),
                own.af_gaussians if name == "af" else own.gaussians,
            )
            model = self._branch(*inputs).step("codebook", lambda: self._fit(*inputs), own.iterations)
            logger.info("%s: %s", name, model.describe())
            self._tied[name] = model
        return self._tied[name]

    def _branch(self, *inputs: object) -> Checkpoints:
        shared = self.corpus.train.fingerprint, self.bootstrap.model.tree, self.bootstrap.alignment
        return self.checkpoints.branch(*shared, *inputs)

    def _columns(self, name: str) -> Int[np.ndarray, " columns"]:
        joint = np.arange(JOINT_DIMENSIONS)
        if name == "selected":
            return np.setdiff1d(joint, self.dropped)
        return {"mfcc": joint[: len(MFCC_NAMES)], "af": joint[len(MFCC_NAMES) :], "lda": joint}[name]

    def _fit(self, perceptrons: Perceptrons | None, columns: np.ndarray, dims: int, size: int) -> TiedModel:
        """An LDA that keeps every dimension changes nothing that full covariances can model. It suits their
        diagonal start, though, and keeps them well conditioned in float32."""
        tree, states = self.bootstrap.model.tree, self.states
        features = joint_features(self.corpus.train, perceptrons)[:, columns]
        mean = features.mean(axis=0, dtype=np.float64).astype(np.float32)
        features -= mean
        spoken, classes = features[states >= tree.pause_states], states[states >= tree.pause_states]
        counts = np.bincount(classes, minlength=len(tree.stay))
        scatter = spoken.T.astype(np.float64) @ spoken
        projection = estimate_lda(counts, sum_by(classes, spoken, len(counts)), scatter, dims)
        mixtures = fit_tied_mixtures(
            features @ projection, states, state_families(tree), size, self.config.kirchhoff.iterations
        )
        return TiedModel(tree, Observations(perceptrons, columns, mean, projection), mixtures)

    def _eliminate(self) -> Int[np.ndarray, " dropped"]:
        own, tree = self.config.kirchhoff, self.bootstrap.model.tree
        features = joint_features(self.corpus.train, self.perceptrons)
        features = (features - features.mean(axis=0)) / (features.std(axis=0) + 1e-4)
        order = np.random.default_rng(self.config.seed).permutation(len(features))
        share = order[: round(SELECTION_SHARE * len(order))]
        model = fit_tied_mixtures(
            features[share], self.states[share], state_families(tree), own.gaussians, own.iterations, True
        )
        # From the other end of the order come frames that the codebook has not seen.
        judged = order[self.states[order] >= tree.pause_states][-own.selection_frames :]
        return np.asarray(_eliminate(model, features[judged], self.states[judged], own.dimensions))


def train_system(corpus: LoadedCorpus, config: Config, checkpoints: Checkpoints) -> BaseSystem:
    systems = Systems(corpus, config, checkpoints)
    acoustic = systems.system(config.kirchhoff.system, config.kirchhoff.af_weight)
    return BaseSystem(acoustic, (systems.bootstrap.alignment,))
