"""Long stretches often hold speech that their transcripts skip. A first network finds it, to mask it."""

import dataclasses
import logging

import numpy as np

from afjax.acoustic.cutting import cut_by_transcript
from afjax.acoustic.matching import in_gap
from afjax.config import Config
from afjax.data.speech import Speech
from afjax.decoding.forced_alignment import force_align
from afjax.detectors.examples import Examples, frame_examples
from afjax.model.system import Language, Model
from afjax.model.weights import starting_weights, stream_groups

LONG_FRAMES = 1500
LONG_SHARE = 0.25  # of the speech
FIRST_NETWORK = {
    "detectors.kinds": ["neural"],
    "network.heads": ["phones", "states"],
    "network.epochs": 3,  # too few to learn the wrong labels by heart
    "network.sequence": 0,
    "network.versions": 1,
}

logger = logging.getLogger(__name__)


def needs_realigning(speech: Speech, config: Config) -> bool:
    is_long = speech.lengths[speech.lengths > LONG_FRAMES].sum() > LONG_SHARE * speech.lengths.sum()
    return bool(is_long) and config.network.realign and "neural" in config.detectors.kinds


def relabelled(examples: Examples, model: Model, language: Language) -> Examples:
    """Labels by an alignment with the `model`'s streams, in which gaps may stand between the words."""
    speech, tree = examples.speech, model.topology.tree
    weights = starting_weights(language.base_weights, stream_groups(model), Config().weights)
    pieces = cut_by_transcript(speech, model.by_state(language.phones), language.lexicon, language.phones)
    alignment, _ = force_align(model, dataclasses.replace(language, weights=weights), pieces)
    found, is_gap = frame_examples(examples.name, speech, tree, alignment, True), in_gap(alignment.units)
    share = 100 * np.mean(is_gap[speech.loud])
    logger.info("%s: %.0f%% of the speech is not in the transcripts, and is passed over.", found.name, share)
    return found.without(is_gap)._replace(alignment=examples.alignment)
