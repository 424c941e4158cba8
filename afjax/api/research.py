"""Hands a model's arrays to the pure functions, for use in a researcher's own `jit`, `vmap` and `grad`."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from afjax.acoustic.cutting import cut_by_transcript
from afjax.api.inputs import Audio, as_speech
from afjax.data.pieces import cut_at_pauses
from afjax.decoding.nbest import decode_lists, homophones, stack_lists
from afjax.decoding.passes import adapted_evidence
from afjax.decoding.recogniser import bind
from afjax.io.formats.audio import SAMPLE_RATE
from afjax.io.options import StrPath
from afjax.model.system import Model
from afjax.runtime.tiles import padded
from afjax.search.graph import Graph
from afjax.streams.combination import Weights
from afjax.streams.mwe import NBest


class SearchInputs(NamedTuple):
    """The arguments of `combine` and `beam_search`. Utterances lie end to end, in the order of `ids`."""

    graph: Graph
    weights: Weights
    base: Float[np.ndarray, "frames labels"]
    log_likelihoods: tuple[Float[np.ndarray, "frames streams values"], ...]
    values: tuple[Int[np.ndarray, "labels streams"], ...]
    classes: Int[np.ndarray, " labels"]
    lengths: Int[np.ndarray, " utterances"]
    ids: tuple[str, ...]
    vocabulary: tuple[str, ...]


def search_inputs(
    model: Model, audio: Audio, *, sample_rate: int = SAMPLE_RATE, language: str | None = None
) -> SearchInputs:
    """Scores a few recordings with stream 0 and every stream, after the first pass where the model adapts."""
    recogniser, speech = bind(model, model.language(language)), as_speech(audio, sample_rate)
    pieces = cut_at_pauses(speech)
    base, *groups = map(pieces.map, adapted_evidence(recogniser, pieces))
    state, values, classes, _ = recogniser.labels
    graph, ids = recogniser.search.graph, tuple(utterance.id for utterance in speech.utterances)
    scores = base[:, state], tuple(groups), values, classes
    return SearchInputs(graph, recogniser.weights, *scores, speech.lengths, ids, recogniser.vocabulary)


def nbest_paths(
    model: Model, data: StrPath, *, language: str | None = None
) -> tuple[NBest, Int[np.ndarray, "hypotheses frames"]]:
    """`nbest_lists`, and each hypothesis's label at every frame, with the utterances laid end to end."""
    chosen = model.language(language)
    recogniser, speech = bind(model, chosen), as_speech(data, SAMPLE_RATE, chosen)
    speech = cut_by_transcript(speech, model.acoustic, chosen.lexicon, chosen.phones)
    evidence, size = adapted_evidence(recogniser, speech), model.config.weights.hypotheses
    lists = decode_lists(recogniser, speech, evidence, size, homophones(chosen))
    nbest = stack_lists(lists, [utterance.words or () for utterance in speech.utterances])
    labels = (np.asarray(recogniser.search.graph.label)[[each.arcs for each in listed]] for listed in lists)
    return nbest, np.concatenate([padded(paths, np.shape(nbest.graph)[1]) for paths in labels], axis=1)


def nbest_lists(model: Model, data: StrPath, *, language: str | None = None) -> NBest:
    """Decodes transcribed speech into lists with each hypothesis's errors and summed stream scores.

    A long recording is cut between words, and gives a list for each piece.
    """
    return nbest_paths(model, data, language=language)[0]
