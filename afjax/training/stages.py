"""Trains stream 0: monophones, triphones, LDA with MLLT, then speaker-adaptive training."""

import dataclasses
import functools
import logging
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from afjax.acoustic import fitting
from afjax.acoustic.adaptation import Transforms, apply_transforms, fit_mllt, speaker_transforms
from afjax.acoustic.aligner import Aligner, nothing_aligned
from afjax.acoustic.model import Alignment, Banks, MixtureModel, bank_scorer, model_cepstra, state_blocks
from afjax.acoustic.vtln import train_warp_model
from afjax.config import STAGES, AcousticConfig
from afjax.data.speech import Speech
from afjax.frontend.context import delta_matrix
from afjax.hmm.clustering import grow_tree
from afjax.hmm.phones import PAUSES, UNALIGNED, Phones, spell, unit_phone
from afjax.hmm.start import seed_units
from afjax.hmm.tree import Tree, estimate_transitions, frame_contexts
from afjax.io.checkpoints import Checkpoints
from afjax.io.trees import saved
from afjax.phonetics.features import feature_names, feature_table
from afjax.phonetics.lexicon import Lexicon
from afjax.runtime.tiles import power_of_two

PAUSE_COMPONENTS = 32
MIN_FRAMES_PER_STATE = 60
GAUSSIANS_PER_STATE = {"tri": 6, "lda": 11, "sat": 11}  # up to two hours of speech; more after that
MONOPHONE_FRAMES = 150_000  # enough to find the phones; the last round takes all

logger = logging.getLogger(__name__)


@saved
class Trained(NamedTuple):
    model: MixtureModel
    alignment: Alignment
    fit: np.ndarray  # each utterance's log-likelihood a frame
    transforms: Transforms | None = None  # of the training speakers


@dataclasses.dataclass(frozen=True)
class Trainer:
    """`monophones` fixes the model's phones and their topologies; `phones` ties the lexicon to them."""

    speech: Speech
    lexicon: Lexicon
    phones: Phones
    monophones: Tree
    config: AcousticConfig
    checkpoints: Checkpoints

    def train(self, first_alignment: Alignment | None = None) -> Trained:
        """Runs the stages up to the configured one, from a flat start unless an alignment is given."""
        return list(self.stages(first_alignment))[-1]

    def stages(self, first_alignment: Alignment | None = None) -> Iterator[Trained]:
        config, inputs = self.config, (self.lexicon, self.phones, self.monophones, first_alignment)
        self.checkpoints.depend_on(self.speech.fingerprint, *inputs)
        start = functools.partial(self._mono, first_alignment)
        trained = self._stage("mono", start, config.vtln, config.monophone_rounds)
        yield trained
        later = {"tri": self._tri, "lda": self._lda, "sat": self._sat}
        for name in STAGES[1 : STAGES.index(config.stage) + 1]:
            settings = (config.dimensions, config.mllt) if name == "lda" else ()
            stage = functools.partial(later[name], trained)
            trained = self._stage(name, stage, config.states, config.rounds, *settings)
            yield trained

    def _stage(self, name: str, stage: Callable[[], Trained], *settings: object) -> Trained:
        began = time.perf_counter()
        is_last = name == self.config.stage
        sizes = (self.config.gaussians if is_last else 0, is_last and name == "mono")
        trained = self.checkpoints.step(name, stage, *settings, *sizes)
        fit, seconds = np.nanmean(trained.fit), time.perf_counter() - began
        logger.info("%s: %s; log-likelihood %.2f; %.0f s", name, trained.model.describe(), fit, seconds)
        return trained

    def _gaussians(self, stage: str, default: float) -> float:
        return self.config.gaussians if stage == self.config.stage and self.config.gaussians else default

    def _align(
        self,
        aligner: Aligner,
        model: MixtureModel,
        features: np.ndarray,
        transforms: Transforms | None = None,
        chosen: list[int] | None = None,
    ) -> Trained:
        alignment, fit = aligner.align(bank_scorer(self.speech, model.banks, features, transforms), chosen)
        if np.isnan(fit).all():
            raise nothing_aligned()
        return Trained(model, alignment, fit, transforms)

    def _mono(self, first_alignment: Alignment | None) -> Trained:
        speech, tree = self.speech, self.monophones
        warp_model = self.checkpoints.step(
            "vtln", lambda: train_warp_model(speech) if self.config.vtln else None
        )
        projection = delta_matrix(13).astype(np.float32)
        features = speech.project(model_cepstra(speech, warp_model), projection)
        # Short utterances are the easiest to align, but the very shortest lack most phones.
        order = np.argsort(
            speech.lengths * np.random.default_rng(0).uniform(1, 4, len(speech)), kind="stable"
        )
        chosen = order[: np.searchsorted(np.cumsum(speech.lengths[order]), MONOPHONE_FRAMES) + 1].tolist()
        alignment = first_alignment or self._seed(chosen)

        states = len(tree.stay) - tree.pause_states
        is_last = self.config.stage == "mono"
        gaussians = self._gaussians(
            "mono", min(speech.loud.sum() / 60, 24 * states) if is_last else 6 * states
        )
        components = (PAUSE_COMPONENTS, _room(gaussians, states))
        rounds = self.config.monophone_rounds or (16 if first_alignment is None else 8)
        aligner = functools.cache(lambda: Aligner(speech, self.lexicon, tree, self.phones))

        def train_round(number: int, banks: Banks | None, alignment: Alignment) -> Trained:
            labels = alignment.states(tree, speech)
            grown = min(1.0, number / max(0.7 * rounds, 1))
            fitted = []
            for bank, blocks in enumerate(state_blocks(tree, labels)):
                full = (len(blocks.counts) * PAUSE_COMPONENTS, gaussians)[bank]
                total = len(blocks.counts) * (full / len(blocks.counts)) ** grown
                mixtures = (
                    banks[bank] if banks else fitting.start_mixtures(features, blocks, components[bank])
                )
                mixtures = fitting.enlarge(mixtures, fitting.allocate(blocks.counts, total, components[bank]))
                fitted.append(fitting.reestimate(mixtures, features, blocks, 2))
            model = MixtureModel(
                estimate_transitions(tree, labels, alignment.units), warp_model, projection, Banks(*fitted)
            )
            everything = number >= rounds - (4 if is_last else 1)
            return self._align(aligner(), model, features, chosen=None if everything else chosen)

        trained = self.checkpoints.step("round", functools.partial(train_round, 0, None, alignment))
        for number in range(1, rounds):
            trained = self.checkpoints.step(
                "round", functools.partial(train_round, number, trained.model.banks, trained.alignment)
            )
        return trained

    def _seed(self, chosen: list[int]) -> Alignment:
        speech, spelling = self.speech, spell(self.lexicon, self.phones)
        steps = (self.monophones.roots >= 0).sum(axis=1)[self.phones.model_phone]
        units = np.full(speech.offsets[-1], UNALIGNED, np.int32)
        for index in chosen:
            words, rows = speech.utterances[index].words or (), speech.span(index)
            units[rows] = seed_units(words, spelling, steps, speech.loud[rows])
        return Alignment(self.phones, units)

    def _retie(self, stage: str, trained: Trained, features: np.ndarray) -> Trained:
        """A new tree, and mixtures grown from single Gaussians, on the alignment so far."""
        speech, alignment = self.speech, trained.alignment
        spoken = int(np.sum(unit_phone(alignment.units) >= PAUSES))
        leaves = self.config.states or default_states(spoken)
        tree = tie_states(speech, self.monophones, alignment, features, leaves)
        pauses, phones = state_blocks(tree, alignment.states(tree, speech))
        gaussians = self._gaussians(
            stage, leaves * (GAUSSIANS_PER_STATE[stage]) * max(1, spoken / 5e5) ** 0.3
        )
        banks = []
        for blocks, total, room in (
            (pauses, np.inf, PAUSE_COMPONENTS),
            (phones, gaussians, _room(gaussians, len(phones.counts))),
        ):
            sizes = fitting.allocate(blocks.counts, min(total, room * len(blocks.counts)), room)
            banks.append(fitting.grow_mixtures(features, blocks, sizes, room))
        return trained._replace(model=dataclasses.replace(trained.model, tree=tree, banks=Banks(*banks)))

    def _refine(
        self, trained: Trained, adapt: Callable[[Trained], Trained] = lambda trained: trained
    ) -> Trained:
        """Rounds of updating the transforms, re-estimating the mixtures and aligning again."""
        aligner = functools.cache(
            functools.partial(Aligner, self.speech, self.lexicon, trained.model.tree, self.phones)
        )

        def train_round(trained: Trained) -> Trained:
            trained = adapt(trained)
            features = trained.model.features(self.speech)
            model = self._reestimate(trained, apply_transforms(self.speech, features, trained.transforms))
            return self._align(aligner(), model, features, trained.transforms)

        for _ in range(self.config.rounds):
            trained = self.checkpoints.step("round", functools.partial(train_round, trained))
        features = apply_transforms(self.speech, trained.model.features(self.speech), trained.transforms)
        return trained._replace(model=self._reestimate(trained, features))

    def _reestimate(self, trained: Trained, features: np.ndarray, iterations: int = 2) -> MixtureModel:
        model, states = trained.model, trained.alignment.states(trained.model.tree, self.speech)
        pairs = zip(model.banks, state_blocks(model.tree, states), strict=True)
        banks = Banks(*(fitting.reestimate(bank, features, blocks, iterations) for bank, blocks in pairs))
        return dataclasses.replace(
            model, banks=banks, tree=estimate_transitions(model.tree, states, trained.alignment.units)
        )

    def _phone_blocks(self, trained: Trained) -> fitting.Blocks:
        return state_blocks(trained.model.tree, trained.alignment.states(trained.model.tree, self.speech))[1]

    def _tri(self, trained: Trained) -> Trained:
        return self._refine(
            self.checkpoints.step(
                "tree", lambda: self._retie("tri", trained, trained.model.features(self.speech))
            )
        )

    def _lda(self, trained: Trained) -> Trained:
        def start() -> Trained:
            model, states = trained.model, trained.alignment.states(trained.model.tree, self.speech)
            classes = np.where(states >= model.tree.pause_states, states, -1)
            cepstra = model_cepstra(self.speech, model.warp_model)
            model = dataclasses.replace(
                model, projection=fitting.fit_lda(self.speech, cepstra, classes, self.config.dimensions)
            )
            retied = rotate(self._retie("lda", trained._replace(model=model), model.features(self.speech)))
            return retied._replace(model=self._reestimate(retied, retied.model.features(self.speech)))

        def rotate(trained: Trained) -> Trained:
            if not self.config.mllt:
                return trained
            model = trained.model
            rotation = fit_mllt(
                model.features(self.speech), model.banks.phones, self._phone_blocks(trained)
            ).T
            banks = Banks(*(bank._replace(means=bank.means @ rotation) for bank in model.banks))
            return trained._replace(
                model=dataclasses.replace(model, projection=model.projection @ rotation, banks=banks)
            )

        return self._refine(self.checkpoints.step("tree", start), rotate)

    def _sat(self, trained: Trained) -> Trained:
        features = trained.model.features(self.speech)

        def adapt(trained: Trained) -> Trained:
            phones, blocks = trained.model.banks.phones, [self._phone_blocks(trained)]
            return trained._replace(
                transforms=speaker_transforms(self.speech, features, phones, blocks, trained.transforms)
            )

        def start() -> Trained:
            adapted = adapt(trained)
            return self._retie("sat", adapted, apply_transforms(self.speech, features, adapted.transforms))

        final = self._refine(self.checkpoints.step("tree", start), adapt)
        # The first pass needs the same states on features that are not adapted yet.
        unadapted = self._reestimate(final, features, 3)
        return final._replace(model=dataclasses.replace(unadapted, adapted_banks=final.model.banks))


def default_states(spoken_frames: int) -> int:
    return round(1.6 * np.sqrt(spoken_frames))


def _room(gaussians: float, states: int) -> int:
    return min(power_of_two(round(1.25 * gaussians / states)), 256)


def tie_states(
    speech: Speech,
    monophones: Tree,
    alignment: Alignment,
    features: np.ndarray,
    leaves: int,
    min_frames: int = MIN_FRAMES_PER_STATE,
) -> Tree:
    """Grows a tree whose questions are the articulatory features of the neighbours."""
    phones, units = alignment
    ipa = dict(zip(phones.model_phone.tolist(), phones.ipa, strict=True))
    classes = feature_table(
        [ipa.get(phone, "") for phone in range(len(monophones.phones))], feature_names("all")
    ).T
    contexts = frame_contexts(phones, units, speech.offsets)
    tree = grow_tree(
        monophones,
        alignment.states(monophones, speech),
        contexts,
        features,
        classes,
        leaves,
        min_frames,
    )
    return estimate_transitions(tree, alignment.states(tree, speech), units)
