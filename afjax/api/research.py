"""Hands a model's arrays to the pure functions, for use in a researcher's own `jit`, `vmap` and `grad`."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from afjax.api.inputs import Audio, as_speech
from afjax.decoding.nbest import Hypothesis, ListMaker, stack_lists
from afjax.decoding.recogniser import Recogniser
from afjax.decoding.search import SearchResult
from afjax.io.audio import SAMPLE_RATE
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
    recogniser, speech = Recogniser(model, model.language(language)), as_speech(audio, sample_rate)
    evidence = recogniser.adapted_evidence(speech)
    return SearchInputs(
        recogniser.graph,
        model.all_weights(recogniser.language),
        speech.per_frame(evidence.base)[:, recogniser.labels.state],
        tuple(speech.per_frame(stream.scorer) for stream in evidence.streams),
        tuple(stream.values for stream in evidence.streams),
        evidence.classes,
        speech.lengths,
        tuple(utterance.id for utterance in speech.utterances),
        recogniser.language.lm.vocabulary,
    )


def nbest_paths(
    model: Model, data: StrPath, *, language: str | None = None
) -> tuple[NBest, Int[np.ndarray, "hypotheses frames"]]:
    """`nbest_lists`, and each hypothesis's label at every frame, with the utterances laid end to end."""
    recogniser = Recogniser(model, model.language(language))
    speech, weights = (
        as_speech(data, SAMPLE_RATE, recogniser.language),
        model.all_weights(recogniser.language),
    )
    evidence = recogniser.adapted_evidence(speech)
    list_maker = ListMaker(recogniser, evidence, weights)

    def listed(utterance: int, found: SearchResult) -> tuple[list[Hypothesis], np.ndarray]:
        paths = list_maker.paths(found)
        return list_maker.hypotheses(utterance, paths, found.complete), np.asarray(recogniser.graph.label)[
            paths
        ]

    lists, labels = zip(*recogniser.search(speech, evidence, weights, listed, lattices=True), strict=True)
    nbest = stack_lists(lists, [utterance.words or () for utterance in speech.utterances])
    return nbest, np.concatenate([padded(own, np.shape(nbest.graph)[1]) for own in labels], axis=1)


def nbest_lists(model: Model, data: StrPath, *, language: str | None = None) -> NBest:
    """Decodes transcribed speech into lists with each hypothesis's errors and summed stream scores."""
    return nbest_paths(model, data, language=language)[0]
