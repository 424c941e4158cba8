"""The steps that train stream 0. Each takes a `Trained` and the data, and gives the next `Trained`."""

from collections.abc import Callable, Sequence

import numpy as np

from afjax.acoustic import fitting
from afjax.acoustic.adaptation import fit_mllt, speaker_transforms
from afjax.acoustic.aligner import Aligner, nothing_aligned
from afjax.acoustic.alignment import Alignment
from afjax.acoustic.model import MixtureModel, StateMixtures, model_cepstra, state_scorer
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
    """Monophones on deltas with one Gaussian a state, from states that are spread evenly over the speech.

    Args:
        data: The speech and its phones.
        gaussians: How many the phones will `grow` to, for which room is made.
        warp_model: A mixture of all speech, by which each speaker's VTLN warp is chosen.
        alignment: Takes the place of the even one.
    """
    no_mixtures = StateMixtures(None, None)  # type: ignore[arg-type]
    model = MixtureModel(data.monophones, warp_model, delta_matrix(13).astype(np.float32), no_mixtures)
    trained = Trained(model, alignment or even_alignment(data), np.full(len(data.speech), np.nan))
    features, (pauses, phones) = data.features(model), data.blocks(trained)
    mixtures = StateMixtures(
        fitting.start_mixtures(features, pauses, PAUSE_COMPONENTS),
        fitting.start_mixtures(features, phones, _room(gaussians, len(phones.counts))),
    )
    return trained.with_model(mixtures=mixtures)


def realign(
    trained: Trained, data: TrainingSet, aligner: Aligner | None = None, chosen: Sequence[int] | None = None
) -> Trained:
    """Aligns `data`, or its `chosen` utterances, by `trained`. An `aligner` saves building their graphs."""
    model, transforms = trained.model, trained.transforms
    aligner = aligner or Aligner(data.speech, data.lexicon, model.tree, data.phones)
    mixtures = model.mixtures if transforms is None else model.adapted_mixtures or model.mixtures
    scorer = state_scorer(data.speech, mixtures, data.features(model), transforms)
    alignment, fit = aligner.align(scorer, chosen)
    if np.isnan(fit).all():
        raise nothing_aligned()
    return Trained(model, alignment, fit, transforms)


def reestimate(
    trained: Trained, data: TrainingSet, iterations: int = 2, update: fitting.Update = fitting.update_mixtures
) -> Trained:
    """`iterations` of EM on `data` as `trained` aligns it, and new transitions. `update` is the M step."""
    model, features, (pauses, phones) = trained.model, data.adapted_features(trained), data.blocks(trained)
    mixtures = StateMixtures(
        fitting.fit_mixtures(model.mixtures.pauses, features, pauses, iterations),
        fitting.fit_mixtures(model.mixtures.phones, features, phones, iterations, update),
    )
    tree = estimate_transitions(model.tree, data.states(trained), trained.alignment.units)
    return trained.with_model(mixtures=mixtures, tree=tree)


def grow(trained: Trained, data: TrainingSet, gaussians: float, progress: float = 1.0) -> Trained:
    """Splits the Gaussians of `trained`, as far as each state's frames in `data` allow.

    As `progress` goes from 0 to 1, their number goes geometrically to `gaussians`.
    """

    def enlarged(group: Mixtures, blocks: fitting.Blocks, final: float) -> Mixtures:
        states, room = np.shape(group.log_weights)
        total = states * (final / states) ** min(progress, 1.0)
        return fitting.enlarge(group, fitting.allocate(blocks.counts, total, room))

    finals = trained.model.tree.pause_states * PAUSE_COMPONENTS, gaussians
    mixtures = StateMixtures(*map(enlarged, trained.model.mixtures, data.blocks(trained), finals))
    return trained.with_model(mixtures=mixtures)


def restart_mixtures(trained: Trained, data: TrainingSet, gaussians: float, room: int = 0) -> Trained:
    """Gives `trained` new mixtures from `data`: `gaussians` in all, and at most `room` a state."""
    features, (pauses, phones) = data.adapted_features(trained), data.blocks(trained)

    def grown(blocks: fitting.Blocks, total: float, most: int) -> Mixtures:
        return fitting.grow_mixtures(features, blocks, fitting.allocate(blocks.counts, total, most), most)

    mixtures = StateMixtures(
        grown(pauses, PAUSE_COMPONENTS * len(pauses.counts), PAUSE_COMPONENTS),
        grown(phones, gaussians, room or _room(gaussians, len(phones.counts))),
    )
    return trained.with_model(mixtures=mixtures)


def tie_states(
    trained: Trained, data: TrainingSet, states: int, min_frames: int = MIN_FRAMES_PER_STATE
) -> Trained:
    """Grows a decision tree that asks for the neighbours' features. `restart_mixtures` must follow.

    Args:
        trained: Its alignment and features give the statistics.
        data: The speech and its phones.
        states: The most tied states.
        min_frames: The fewest frames of a state.
    """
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
    """Gives `trained` an LDA of `data` to `dimensions`. `restart_mixtures` must follow."""
    model, states = trained.model, data.states(trained)
    classes = np.where(states >= model.tree.pause_states, states, -1)
    cepstra = model_cepstra(data.speech, model.warp_model)
    return trained.with_model(projection=fitting.fit_lda(data.speech, cepstra, classes, dimensions))


def learn_mllt(trained: Trained, data: TrainingSet) -> Trained:
    """Rotates the features and means of `trained`, so that diagonal covariances fit `data` better: MLLT."""
    model, states = trained.model, data.phone_states(trained)
    rotation = fit_mllt(data.speech, data.features(model), model.mixtures.phones, states).T
    mixtures = StateMixtures(*(group._replace(means=group.means @ rotation) for group in model.mixtures))
    return trained.with_model(projection=model.projection @ rotation, mixtures=mixtures)


def adapt_to_speakers(trained: Trained, data: TrainingSet, iterations: int = 1) -> Trained:
    """Fits each speaker of `data` an fMLLR transform to `trained`, by `iterations` of EM. SAT follows."""
    model, states = trained.model, data.phone_states(trained)
    features, phones = data.features(model), (model.adapted_mixtures or model.mixtures).phones
    transforms = speaker_transforms(data.speech, features, phones, states, trained.transforms, iterations)
    return trained._replace(transforms=transforms)


def finish_sat(trained: Trained, data: TrainingSet, iterations: int = 3) -> Trained:
    """Adds to `trained` the first pass's mixtures, by `iterations` of EM on the unadapted `data`."""
    unadapted = reestimate(trained._replace(transforms=None), data, iterations)
    both = unadapted.with_model(adapted_mixtures=trained.model.mixtures, first_stride=FIRST_STRIDE)
    return both._replace(transforms=trained.transforms)
