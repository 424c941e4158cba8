"""Retunes a model, and hands its arrays to the pure functions for a researcher's `jit`, `vmap` and `grad`."""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from afjax.acoustic.cutting import cut_by_transcript
from afjax.api.inputs import Audio, as_speech
from afjax.data.pieces import cut_at_pauses
from afjax.data.speech import Speech
from afjax.decoding.contract import require_numbers
from afjax.decoding.nbest import decode_lists, homophones, stack_lists
from afjax.decoding.passes import adapted_evidence
from afjax.decoding.recogniser import bind
from afjax.io.formats.audio import SAMPLE_RATE
from afjax.io.options import StrPath
from afjax.model.system import Language, Model
from afjax.model.weights import without_stream0
from afjax.runtime.tiles import padded
from afjax.search.graph import Graph
from afjax.streams.combination import Weights
from afjax.streams.mwe import NBest


class SearchInputs(NamedTuple):
    """The arguments of `combine` and `beam_search`. Utterances lie end to end, in the order of `ids`.

    A frame here is a step of the model's search: 10 ms times its topology's stride.
    """

    graph: Graph
    weights: Weights
    base: Float[np.ndarray, "frames labels"] | None  # None without stream 0
    log_likelihoods: tuple[Float[np.ndarray, "frames streams values"], ...]
    values: tuple[Int[np.ndarray, "labels streams"], ...]
    classes: Int[np.ndarray, " labels"]
    lengths: Int[np.ndarray, " utterances"]
    ids: tuple[str, ...]
    vocabulary: tuple[str, ...]


def search_inputs(
    model: Model, audio: Audio, *, sample_rate: int = SAMPLE_RATE, language: str | None = None
) -> SearchInputs:
    """Scores a few recordings with every stream, after a first pass if one needs it.

    Args:
        model: A trained model.
        audio: A file, a folder, a list of such paths, a waveform, or a dict of waveforms by id.
        sample_rate: That of the waveforms.
        language: Its name, if the model has several.
    """
    recogniser, speech = bind(model, model.language(language)), as_speech(audio, sample_rate)
    pieces, stride, labels = cut_at_pauses(speech), model.topology.stride, recogniser.labels
    steps = np.concatenate([np.arange(*span, stride) for span in itertools.pairwise(speech.offsets)])
    groups, values, weights, base = [], labels.values, recogniser.weights, None
    for stage, contract in zip(adapted_evidence(recogniser, pieces), recogniser.contracts, strict=True):
        require_numbers(scores := pieces.map(stage), contract)
        groups.append(scores if stride == 1 else np.add.reduceat(scores, steps))
    if model.acoustic is not None:
        base, values = groups.pop(0)[:, labels.state], values[1:]
    if weights.asynchrony is not None:
        weights = weights._replace(asynchrony=weights.asynchrony / stride)
    scored = base, tuple(groups), values, labels.classes, -(-speech.lengths // stride)
    ids = tuple(utterance.id for utterance in speech.utterances)
    return SearchInputs(recogniser.search.graph, weights, *scored, ids, recogniser.vocabulary)


def _transcribed_pieces(model: Model, language: Language, data: StrPath) -> Speech:
    speech, scoring = as_speech(data, SAMPLE_RATE, language), model.by_state(language.phones)
    return cut_by_transcript(speech, scoring, language.lexicon, language.phones)


def nbest_paths(
    model: Model, data: StrPath, *, language: str | None = None
) -> tuple[NBest, Int[np.ndarray, "hypotheses frames"]]:
    """`nbest_lists` of `model`, `data` and `language`, and each hypothesis's label at every frame."""
    chosen = model.language(language)
    recogniser, speech = bind(model, chosen), _transcribed_pieces(model, chosen, data)
    evidence, size = adapted_evidence(recogniser, speech), model.config.weights.hypotheses
    lists = decode_lists(recogniser, speech, evidence, size, homophones(chosen))
    nbest = stack_lists(lists, [utterance.words or () for utterance in speech.utterances])
    label, stride = np.asarray(recogniser.search.graph.label), model.topology.stride
    labels = (label[[each.arcs[::stride] for each in listed]] for listed in lists)
    return nbest, np.concatenate([padded(paths, np.shape(nbest.graph)[1]) for paths in labels], axis=1)


def nbest_lists(model: Model, data: StrPath, *, language: str | None = None) -> NBest:
    """Decodes transcribed `data` by a `model`'s `language` into lists of hypotheses, for MWE.

    Each has its errors and summed stream scores. A long recording gives a list for each of its pieces.
    """
    return nbest_paths(model, data, language=language)[0]


def retune(
    model: Model,
    dev: StrPath,
    *,
    stream0: bool = True,
    stride: int | None = None,
    language: str | None = None,
) -> Model:
    """The model of one language with its weights learned again, without stream 0 or at another frame rate.

    Args:
        model: A trained model. Its streams are not trained again.
        dev: A folder of transcribed speech.
        stream0: If false, stream 0 is dropped, and the networks do without its adapted features. Of the
            other streams, the one that tells most labels apart comes first.
        stride: The frames of 10 ms in a step of the search: 1, 2 or 3. By default it stays.
        language: Its name, if the model has several.
    """
    from afjax.training import tune_language, tuning_speech  # slow to import

    chosen = model.language(language)
    model = model.speaking(chosen).at_stride(model.topology.stride if stride is None else stride)
    speech = tuning_speech(_transcribed_pieces(model, chosen, dev))
    if not stream0:
        model = without_stream0(model, chosen.phones)
    return dataclasses.replace(model, languages=(tune_language(model, chosen, speech),))
