"""The steps that train stream 0. Each takes a `Trained` and the data, and gives the next `Trained`."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from afjax.acoustic import fitting
from afjax.acoustic.adaptation import fit_mllt, speaker_transforms
from afjax.acoustic.aligner import Aligner, nothing_aligned
from afjax.acoustic.alignment import Alignment
from afjax.acoustic.model import Banks, MixtureModel, bank_scorer, model_cepstra
from afjax.frontend.context import delta_matrix
from afjax.gmm.mixtures import Mixtures
from afjax.hmm.clustering import grow_tree
from afjax.hmm.phones import UNALIGNED, spell
from afjax.hmm.start import seed_units
from afjax.hmm.tree import estimate_transitions, frame_contexts
from afjax.phonetics.features import feature_names, feature_table
from afjax.runtime.tiles import power_of_two
from afjax.training.state import Trained, TrainingSet

PAUSE_COMPONENTS = 32
MOST_COMPONENTS = 256
MIN_FRAMES_PER_STATE = 60
FIRST_STRIDE = 3

Step = Callable[[Trained, TrainingSet], Trained]


def _room(gaussians: float, states: int) -> int:
    """The size of the largest mixture. It is fixed from the start, so that growing compiles nothing."""
    return min(power_of_two(round(1.25 * gaussians / states)), MOST_COMPONENTS)


def even_alignment(data: TrainingSet) -> Alignment:
    """Spreads the states of each easy utterance evenly over its loud frames."""
    speech, spelling = data.speech, spell(data.lexicon, data.phones)
    steps = (data.monophones.roots >= 0).sum(axis=1)[data.phones.model_phone]
    units = np.full(speech.offsets[-1], UNALIGNED, np.int32)
    for index in data.easy_utterances():
        words, rows = speech.utterances[index].words or (), speech.span(index)
        units[rows] = seed_units(words, spelling, steps, speech.loud[rows])
    return Alignment(data.phones, units)


def flat_start(
    data: TrainingSet,
    gaussians: float,
    warp_model: Mixtures | None = None,
    alignment: Alignment | None = None,
) -> Trained:
    """Monophones on deltas, with one Gaussian a state and room to `grow` to `gaussians`."""
    no_banks = Banks(None, None)  # type: ignore[arg-type]
    model = MixtureModel(data.monophones, warp_model, delta_matrix(13).astype(np.float32), no_banks)
    trained = Trained(model, alignment or even_alignment(data), np.full(len(data.speech), np.nan))
    features, (pauses, phones) = data.features(model), data.blocks(trained)
    banks = Banks(
        fitting.start_mixtures(features, pauses, PAUSE_COMPONENTS),
        fitting.start_mixtures(features, phones, _room(gaussians, len(phones.counts))),
    )
    return trained.with_model(banks=banks)


def realign(
    trained: Trained, data: TrainingSet, aligner: Aligner | None = None, chosen: Sequence[int] | None = None
) -> Trained:
    """Aligns all utterances, or the `chosen`. An `aligner` saves building their graphs again."""
    model, transforms = trained.model, trained.transforms
    aligner = aligner or Aligner(data.speech, data.lexicon, model.tree, data.phones)
    banks = model.banks if transforms is None else model.adapted_banks or model.banks
    alignment, fit = aligner.align(bank_scorer(data.speech, banks, data.features(model), transforms), chosen)
    if np.isnan(fit).all():
        raise nothing_aligned()
    return Trained(model, alignment, fit, transforms)


def reestimate(
    trained: Trained,
    data: TrainingSet,
    iterations: int = 2,
    update: fitting.Update = fitting.update_mixtures,
) -> Trained:
    """EM on each state's aligned frames, and new transitions. `update` is the M step of the phones."""
    model, features, (pauses, phones) = trained.model, data.adapted_features(trained), data.blocks(trained)
    banks = Banks(
        fitting.fit_mixtures(model.banks.pauses, features, pauses, iterations),
        fitting.fit_mixtures(model.banks.phones, features, phones, iterations, update),
    )
    tree = estimate_transitions(model.tree, data.states(trained), trained.alignment.units)
    return trained.with_model(banks=banks, tree=tree)


def grow(trained: Trained, data: TrainingSet, gaussians: float, progress: float = 1.0) -> Trained:
    """Splits Gaussians. As `progress` goes from 0 to 1, their number goes geometrically to `gaussians`."""

    def enlarged(bank: Mixtures, blocks: fitting.Blocks, final: float) -> Mixtures:
        states, room = np.shape(bank.log_weights)
        total = states * (final / states) ** min(progress, 1.0)
        return fitting.enlarge(bank, fitting.allocate(blocks.counts, total, room))

    finals = trained.model.tree.pause_states * PAUSE_COMPONENTS, gaussians
    return trained.with_model(banks=Banks(*map(enlarged, trained.model.banks, data.blocks(trained), finals)))


def restart_mixtures(trained: Trained, data: TrainingSet, gaussians: float, room: int = 0) -> Trained:
    """Grows new mixtures of at most `room` from single Gaussians, for a new tree or new features."""
    features, (pauses, phones) = data.adapted_features(trained), data.blocks(trained)

    def grown(blocks: fitting.Blocks, total: float, most: int) -> Mixtures:
        return fitting.grow_mixtures(features, blocks, fitting.allocate(blocks.counts, total, most), most)

    banks = Banks(
        grown(pauses, PAUSE_COMPONENTS * len(pauses.counts), PAUSE_COMPONENTS),
        grown(phones, gaussians, room or _room(gaussians, len(phones.counts))),
    )
    return trained.with_model(banks=banks)


def tie_states(
    trained: Trained, data: TrainingSet, states: int, min_frames: int = MIN_FRAMES_PER_STATE
) -> Trained:
    """A new tree that asks for the neighbours' articulatory features. `restart_mixtures` must follow."""
    (phones, units), monophones = trained.alignment, data.monophones
    ipa = dict(zip(phones.model_phone.tolist(), phones.ipa, strict=True))
    sounds = [ipa.get(phone, "") for phone in range(len(monophones.phones))]
    tree = grow_tree(
        monophones,
        trained.alignment.states(monophones, data.speech),
        frame_contexts(phones, units, data.speech.offsets),
        data.adapted_features(trained),
        feature_table(sounds, feature_names("all")).T,
        states,
        min_frames,
        data.speech.is_spread,
    )
    tied = trained.with_model(tree=tree)
    return tied.with_model(tree=estimate_transitions(tree, data.states(tied), units))


def learn_lda(trained: Trained, data: TrainingSet, dimensions: int) -> Trained:
    """The projection that best tells the phones' states apart. `restart_mixtures` must follow."""
    model, states = trained.model, data.states(trained)
    classes = np.where(states >= model.tree.pause_states, states, -1)
    cepstra = model_cepstra(data.speech, model.warp_model)
    return trained.with_model(projection=fitting.fit_lda(data.speech, cepstra, classes, dimensions))


def learn_mllt(trained: Trained, data: TrainingSet) -> Trained:
    """Turns the features and the means, so that diagonal covariances fit better."""
    model = trained.model
    rotation = fit_mllt(data.speech, data.features(model), model.banks.phones, data.phone_states(trained)).T
    banks = Banks(*(bank._replace(means=bank.means @ rotation) for bank in model.banks))
    return trained.with_model(projection=model.projection @ rotation, banks=banks)


def adapt_to_speakers(trained: Trained, data: TrainingSet, iterations: int = 1) -> Trained:
    """EM on each speaker's fMLLR transform. The steps after it see adapted features, which is SAT."""
    model, states = trained.model, data.phone_states(trained)
    features, phones = data.features(model), (model.adapted_banks or model.banks).phones
    transforms = speaker_transforms(data.speech, features, phones, states, trained.transforms, iterations)
    return trained._replace(transforms=transforms)


def finish_sat(trained: Trained, data: TrainingSet, iterations: int = 3) -> Trained:
    """Adds the mixtures that a first pass needs: the same states, on features that are not adapted yet."""
    unadapted = reestimate(trained._replace(transforms=None), data, iterations).model
    return trained._replace(
        model=dataclasses.replace(unadapted, adapted_banks=trained.model.banks, first_stride=FIRST_STRIDE)
    )
