"""A model bound to one language, as a pytree of arrays."""

import logging
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Int

from afjax.acoustic.protocol import AcousticModel, FrameModel
from afjax.decoding.graph_cache import cached_graph
from afjax.decoding.search import Search
from afjax.detectors.encoded import FolderInput
from afjax.detectors.neural import TrainedNetwork, networks_of
from afjax.detectors.protocol import HostStream, state_classes
from afjax.errors import InputError
from afjax.hmm.phones import Phones
from afjax.hmm.tree import make_labels
from afjax.lm.subwords import join_units
from afjax.model.system import Language, Model
from afjax.runtime.pytrees import pytree, relink, unlink
from afjax.streams.combination import Alike, Weights, find_alike

logger = logging.getLogger(__name__)


class LabelTables(NamedTuple):
    """What each label of the graph asks of the scores."""

    state: Int[Any, " labels"]
    values: tuple[Int[Any, "labels streams"], ...]  # for each group of streams
    classes: Int[Any, " labels"]
    alike: tuple[Alike | None, ...] = ()


def _as_arrays(weights: Weights) -> Weights:
    """So that weights share one compiled program, whether they came as numbers or as arrays."""
    return jax.tree.map(lambda part: jnp.asarray(part, jnp.float32), weights)


@pytree("vocabulary")
class Recogniser(NamedTuple):
    """Each array is held once: a network links to stream 0, and its heads among `streams` link to it."""

    acoustic: AcousticModel
    networks: tuple[TrainedNetwork, ...]
    streams: tuple[FrameModel, ...]
    weights: Weights
    first_pass_weights: Weights  # for stream 0 alone
    phones: Phones
    labels: LabelTables
    search: Search
    vocabulary: tuple[str, ...]

    @property
    def models(self) -> tuple[FrameModel, ...]:
        """Stream 0, then each group of streams."""
        return self.acoustic, *relink(self.streams, relink(self.networks, [self.acoustic]))

    def with_weights(self, weights: Weights) -> "Recogniser":
        return self._replace(weights=_as_arrays(weights))

    def alone(self) -> "Recogniser":
        """Stream 0 without the other streams."""
        labels = self.labels._replace(values=(), alike=())
        return self._replace(networks=(), streams=(), weights=self.first_pass_weights, labels=labels)

    def word_numbers(self, arcs: Int[np.ndarray, " frames"]) -> Int[np.ndarray, " words"]:
        words = np.asarray(self.search.graph.word)[arcs]
        return words[words >= 0]

    def words(self, arcs: Int[np.ndarray, " frames"]) -> tuple[str, ...]:
        return join_units(self.vocabulary[number] for number in self.word_numbers(arcs))

    def units(self, arcs: Int[np.ndarray, " frames"]) -> Int[np.ndarray, " frames"]:
        return np.asarray(self.search.graph.unit)[np.asarray(self.search.graph.target)[arcs]]


def bind(model: Model, language: Language, searching: bool = True) -> Recogniser:
    """`as_recogniser` for `Speech`, which runs any stream. Work that is not `searching` needs no graph."""
    acoustic, networks = model.speaking(language).acoustic, networks_of(model.streams)
    labels = make_labels(acoustic.tree, language.phones)
    streams = tuple(each if isinstance(each, FrameModel) else HostStream(each) for each in model.streams)
    values = tuple(np.asarray(stream.values(labels), np.int32) for stream in model.streams)
    classes = state_classes(labels)
    search: Any = None
    if searching:
        search = Search.on(
            cached_graph(acoustic.tree, labels, language.lexicon, language.lm), model.config.search
        )
    return Recogniser(
        acoustic,
        unlink(networks, [acoustic]),
        unlink(streams, networks),
        _as_arrays(model.all_weights(language)),
        _as_arrays(language.base_weights),
        language.phones,
        LabelTables(labels.state, values, classes, tuple(find_alike(table, classes) for table in values)),
        search,
        language.lm.vocabulary,
    )


def as_recogniser(model: Model, language: str | None = None) -> Recogniser:
    """All that `recognise` needs, on the default device. Streams whose weight is zero are kept."""
    for stream in model.streams:
        reads_files = any(isinstance(network.input, FolderInput) for network in networks_of([stream]))
        if reads_files or not isinstance(stream, FrameModel):
            remedy = "`transcribe` and `search_inputs` take such streams."
            raise InputError(f"the stream {stream.names[0]} is scored on the host", remedy=remedy)
    if model.config.weights.by_speaker:
        logger.warning(
            "`recognise` keeps the model's weights; `transcribe` also adapts them to each speaker."
        )
    return jax.device_put(bind(model, model.language(language)))
