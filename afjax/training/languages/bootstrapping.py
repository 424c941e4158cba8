"""Starts new languages from a trained model: it aligns their speech, or is itself adapted to it."""

import dataclasses

import jax
import numpy as np

from afjax.acoustic import fitting
from afjax.acoustic.adaptation import speaker_transforms
from afjax.acoustic.aligner import align_adapted
from afjax.acoustic.alignment import Alignment
from afjax.acoustic.model import MixtureModel, StateMixtures
from afjax.config import SharingConfig
from afjax.data.speech import Speech
from afjax.gmm.mixtures import Mixtures
from afjax.hmm.phones import unit_step
from afjax.model.languages import bind_lexicon
from afjax.model.system import Model
from afjax.multilingual.transfer import adapt_mixtures, copy_phones
from afjax.training.languages.pooling import Pool
from afjax.training.stages import viterbi_training
from afjax.training.state import Trained, TrainingSet
from afjax.training.steps import adapt_to_speakers

RELEVANCE = 8.0  # frames that each Gaussian of the old model counts for
ROUNDS = 3
TRANSFORM_STEPS = 3
ALIGNING_STEPS = 2  # of each speaker's transform, as in decoding


def borrow_alignment(init: Model, pool: Pool) -> Alignment:
    """Aligns the pool by the model's own phones, or their nearest."""
    known = {language.name: language for language in init.languages}
    phones = [bind_lexicon(init, corpus.lexicon, known.get(corpus.name)) for corpus in pool.corpora]
    joined = pool.join_phones(phones)
    return align_adapted(init.by_state(joined), pool.speech, pool.lexicon, joined)


def as_segments(init: Model, pool: Pool, alignment: Alignment, config: SharingConfig) -> Alignment:
    """Recasts the steps of the old model's HMMs as those of the new one's."""
    tree, units = init.topology.tree, alignment.units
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
    """A model with phones of these `names`, each a copy of the `model`'s phone in `sources`. Pauses lead."""
    tree, states = copy_phones(model.tree, names, sources)

    def copied(mixtures: StateMixtures) -> StateMixtures:
        # A phone that is not IPA copies spoken noise, whose mixtures have more room.
        room = np.shape(mixtures.phones.log_weights)[1]
        every = map(np.concatenate, zip(_heaviest(mixtures.pauses, room), mixtures.phones, strict=True))
        return mixtures._replace(phones=Mixtures(*(part[states[tree.pause_states :]] for part in every)))

    adapted = model.adapted_mixtures and copied(model.adapted_mixtures)
    return MixtureModel(tree, model.warp_model, model.projection, copied(model.mixtures), adapted)


def _transform(trained: Trained, data: TrainingSet) -> Trained:
    """One fMLLR transform for all the speech, folded into the projection and the means."""
    model, speech, states = trained.model, data.speech, data.phone_states(trained)
    as_one = Speech([dataclasses.replace(said, speaker="") for said in speech.utterances], speech.waveforms)
    features = data.features(model)
    transforms = speaker_transforms(as_one, features, model.mixtures.phones, states, steps=TRANSFORM_STEPS)
    matrix, offset = transforms[0, :, :-1], transforms[0, :, -1]
    mixtures = StateMixtures(*(group._replace(means=group.means - offset) for group in model.mixtures))
    return trained.with_model(projection=model.projection @ matrix.T, mixtures=mixtures)


def _map_update(mixtures: Mixtures, variance: np.ndarray, moments: np.ndarray) -> Mixtures:
    return jax.device_get(adapt_mixtures(mixtures, moments.astype(np.float32), RELEVANCE))


def _adapt(prior: MixtureModel, trained: Trained, data: TrainingSet) -> Trained:
    """Adapts `prior` itself to the latest alignment, so that the rounds don't drift from it."""

    def adapted(mixtures: StateMixtures, seen: Trained) -> StateMixtures:
        features, pairs = data.adapted_features(seen), zip(mixtures, data.blocks(seen), strict=True)
        fitted = (fitting.fit_mixtures(group, features, blocks, 1, _map_update) for group, blocks in pairs)
        return StateMixtures(*fitted)

    trained = _transform(Trained(prior, trained.alignment, trained.fit), data)
    mixtures, second = adapted(trained.model.mixtures, trained), trained.model.adapted_mixtures
    second = second and adapted(second, adapt_to_speakers(trained, data, TRANSFORM_STEPS))
    return trained.with_model(mixtures=mixtures, adapted_mixtures=second)


def adapt_model(
    model: MixtureModel, pool: Pool, borrowed: Alignment, shared: bool
) -> tuple[MixtureModel, Alignment]:
    """Adapts a model to the pool. Each sound gets its own copy of the phone that it borrowed."""
    data = pool.share(pool.sounds(shared, every=True), paired=False)
    sources = np.zeros(len(data.monophones.phones), int)
    sources[data.phones.model_phone] = borrowed.phones.model_phone
    prior = copy_model(model, data.monophones.phones, sources)

    def update(trained: Trained, data: TrainingSet) -> Trained:
        trained = _adapt(prior, trained, data)
        return adapt_to_speakers(trained, data, ALIGNING_STEPS) if prior.adapts else trained

    start = Trained(prior, Alignment(data.phones, borrowed.units), np.full(len(pool.speech), np.nan))
    return _adapt(prior, viterbi_training(start, data, [update] * ROUNDS), data)[:2]
