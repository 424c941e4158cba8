"""Starts new languages from a trained model: it aligns their speech, or is itself adapted to it."""

import dataclasses

import jax
import numpy as np

from afjax.acoustic import fitting
from afjax.acoustic.adaptation import apply_transforms, speaker_transforms
from afjax.acoustic.aligner import Aligner, align_adapted
from afjax.acoustic.model import Alignment, Banks, MixtureModel, state_blocks
from afjax.config import SharingConfig
from afjax.data.speech import Speech
from afjax.gmm.mixtures import Mixtures
from afjax.hmm.phones import unit_step
from afjax.model.languages import bind_lexicon
from afjax.model.system import Model
from afjax.multilingual.transfer import adapt_mixtures, copy_phones
from afjax.training.languages.pooling import Pool

RELEVANCE = 8.0  # frames that each Gaussian of the old model counts for
ROUNDS = 3
TRANSFORM_STEPS = 3


def borrow_alignment(init: Model, pool: Pool) -> Alignment:
    """Aligns the pool by the model's own phones, or their nearest."""
    known = {language.name: language for language in init.languages}
    phones = [bind_lexicon(init, corpus.lexicon, known.get(corpus.name)) for corpus in pool.corpora]
    return align_adapted(init.acoustic, pool.speech, pool.lexicon, pool.join_phones(phones))


def as_segments(init: Model, pool: Pool, alignment: Alignment, config: SharingConfig) -> Alignment:
    """Recasts the steps of the old model's HMMs as those of the new one's."""
    tree, units = init.acoustic.tree, alignment.units
    states = alignment.states(tree, pool.speech)
    stride = np.where(config.paired_states & (states >= tree.pause_states), 2, 1)
    recast = units - unit_step(units) + stride * tree.state_part[states]
    return alignment._replace(units=np.where(units < 0, units, recast).astype(np.int32))


def _heaviest(mixtures: Mixtures, room: int) -> Mixtures:
    """The mixtures cut down, or padded, to `room` components."""
    order = np.argsort(-mixtures.log_weights, axis=1).take(np.arange(room), axis=1, mode="clip")
    log_weights, means, variances = (part[np.arange(len(order))[:, None], order] for part in mixtures)
    log_weights = np.where(np.arange(room) < mixtures.log_weights.shape[1], log_weights, -np.inf)
    return Mixtures(log_weights - np.logaddexp.reduce(log_weights, axis=1, keepdims=True), means, variances)


def copy_model(model: MixtureModel, names: tuple[str, ...], sources: np.ndarray) -> MixtureModel:
    """A model whose phones are copies of `sources`, pauses first."""
    tree, states = copy_phones(model.tree, names, sources)

    def copied(banks: Banks) -> Banks:
        # A phone that is not IPA copies spoken noise, whose mixtures have more room.
        room = np.shape(banks.phones.log_weights)[1]
        every = map(np.concatenate, zip(_heaviest(banks.pauses, room), banks.phones, strict=True))
        return banks._replace(phones=Mixtures(*(part[states[tree.pause_states :]] for part in every)))

    adapted = model.adapted_banks and copied(model.adapted_banks)
    return MixtureModel(tree, model.warp_model, model.projection, copied(model.banks), adapted)


def _transform(model: MixtureModel, speech: Speech, alignment: Alignment) -> MixtureModel:
    """One fMLLR transform for all the speech, folded into the projection and the means."""
    features, (_, blocks) = (
        model.features(speech),
        state_blocks(model.tree, alignment.states(model.tree, speech)),
    )
    as_one = Speech([dataclasses.replace(each, speaker="") for each in speech.utterances], speech.waveforms)
    transforms = None
    for _ in range(TRANSFORM_STEPS):
        transforms = speaker_transforms(as_one, features, model.banks.phones, [blocks], transforms)
    assert transforms is not None
    matrix, offset = transforms[0, :, :-1], transforms[0, :, -1]
    banks = Banks(*(bank._replace(means=bank.means - offset) for bank in model.banks))
    return dataclasses.replace(model, projection=model.projection @ matrix.T, banks=banks)


def _adapt_banks(banks: Banks, features: np.ndarray, blocks: tuple[fitting.Blocks, ...]) -> Banks:
    def adapt(bank: Mixtures, own: fitting.Blocks) -> Mixtures:
        moments = np.asarray(fitting.gather_statistics(bank, features, own).moments, np.float32)
        return jax.device_get(adapt_mixtures(bank, moments, RELEVANCE))

    return Banks(*map(adapt, banks, blocks))


def _adapt(prior: MixtureModel, speech: Speech, alignment: Alignment) -> MixtureModel:
    model = _transform(prior, speech, alignment)
    features, blocks = model.features(speech), state_blocks(model.tree, alignment.states(model.tree, speech))
    adapted = model.adapted_banks
    if adapted is not None:
        transforms = None
        for _ in range(TRANSFORM_STEPS):
            transforms = speaker_transforms(speech, features, adapted.phones, blocks[1:], transforms)
        adapted = _adapt_banks(adapted, apply_transforms(speech, features, transforms), blocks)
    return dataclasses.replace(
        model, banks=_adapt_banks(model.banks, features, blocks), adapted_banks=adapted
    )


def adapt_model(
    model: MixtureModel, pool: Pool, borrowed: Alignment, shared: bool
) -> tuple[MixtureModel, Alignment]:
    """Each sound gets a copy of the phone that it borrowed, so that two which borrowed one can move apart."""
    sharing = pool.share(pool.sounds(shared, every=True))
    sources = np.zeros(len(sharing.names), int)
    sources[sharing.phones.model_phone] = borrowed.phones.model_phone
    prior, alignment = copy_model(model, sharing.names, sources), Alignment(sharing.phones, borrowed.units)
    aligner = Aligner(pool.speech, pool.lexicon, prior.tree, sharing.phones)
    for _ in range(ROUNDS):
        alignment, _ = aligner.align(_adapt(prior, pool.speech, alignment).scorer(pool.speech, alignment))
    return _adapt(prior, pool.speech, alignment), alignment
