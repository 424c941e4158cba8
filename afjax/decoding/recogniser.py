"""A model bound to one language, as a pytree of arrays."""

import logging
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Int

from afjax.acoustic.protocol import AcousticModel, FrameModel
from afjax.decoding.contract import Contract, checked_values
from afjax.decoding.graph_cache import cached_graph
from afjax.decoding.search import Search
from afjax.detectors.encoded import FolderInput
from afjax.detectors.neural import TrainedNetwork, networks_of
from afjax.detectors.protocol import HostStream, state_classes
from afjax.errors import InputError
from afjax.hmm.phones import Phones
from afjax.lm.subwords import join_units
from afjax.model.system import Language, Model
from afjax.runtime.pytrees import pytree, relink, unlink
from afjax.streams.combination import Alike, Weights, find_alike

# A network is surer than mixtures: fewer arcs are in play, but where it errs, the right path falls further.
NETWORK_BEAM = np.float32(1.4)

logger = logging.getLogger(__name__)


class LabelTables(NamedTuple):
    """What each label of the graph asks of the scores."""

    state: Int[Any, " labels"]
    phone: Int[Any, " labels"]
    values: tuple[Int[Any, "labels streams"], ...]  # for each group of streams
    classes: Int[Any, " labels"]
    alike: tuple[Alike | None, ...] = ()


def _as_arrays(weights: Weights) -> Weights:
    """Weights as float32 arrays, so that they share one compiled program however they were given."""
    return jax.tree.map(lambda part: jnp.asarray(part, jnp.float32), weights)


@pytree("vocabulary", "contracts", "network_leads")
class Recogniser(NamedTuple):
    """A model bound to one language, as the pytree that the passes take.

    Each array is held once: a network links to stream 0, and its heads among `streams` link to it.
    """

    acoustic: AcousticModel | None
    networks: tuple[TrainedNetwork, ...]
    streams: tuple[FrameModel, ...]
    weights: Weights
    first_pass_weights: Weights  # for the first of `models` alone
    phones: Phones
    labels: LabelTables
    search: Search
    vocabulary: tuple[str, ...]
    contracts: tuple[Contract, ...]  # of `models`
    network_leads: bool = False

    @property
    def models(self) -> tuple[FrameModel, ...]:
        """Every group of streams, in the order of the weights."""
        first = [self.acoustic] if self.acoustic else []
        return *first, *relink(self.streams, relink(self.networks, first))

    def with_weights(self, weights: Weights) -> "Recogniser":
        return self._replace(weights=_as_arrays(weights))

    def alone(self) -> "Recogniser":
        """With only the first of its `models`."""
        labels = self.labels._replace(values=self.labels.values[:1], alike=self.labels.alike[:1])
        first = self._replace(weights=self.first_pass_weights, labels=labels, contracts=self.contracts[:1])
        return first._replace(streams=() if self.acoustic else self.streams[:1])

    def word_numbers(self, arcs: Int[np.ndarray, " frames"]) -> Int[np.ndarray, " words"]:
        words = np.asarray(self.search.graph.word)[arcs]
        return words[words >= 0]

    def words(self, arcs: Int[np.ndarray, " frames"]) -> tuple[str, ...]:
        return join_units(self.vocabulary[number] for number in self.word_numbers(arcs))

    def units(self, arcs: Int[np.ndarray, " frames"]) -> Int[np.ndarray, " frames"]:
        """Each frame's unit. A phone said twice may skip to the state it left, so a step marks its end."""
        graph = jax.tree.map(np.asarray, self.search.graph)
        nodes = graph.target[arcs]
        units, moves = graph.unit[nodes], arcs != graph.first_arc[nodes]
        units[:-1] += moves[1:] & (np.diff(units) == 0)
        return units


def bind(model: Model, language: Language, searching: bool = True) -> Recogniser:
    """Binds a model to a language, on the host. Unlike `as_recogniser` it takes any stream, for `Speech`.

    Args:
        model: Each of its streams is checked against the `Stream` protocol, here and as it is scored.
        language: One of the model's, or one from `choose_language`.
        searching: Whether to build the decoding graph, which alignment doesn't need.
    """
    model, networks = model.speaking(language), networks_of(model.streams)
    topology, labels = model.topology, model.topology.labels(language.phones)
    streams = tuple(each if isinstance(each, FrameModel) else HostStream(each) for each in model.streams)
    values, contracts = zip(*(checked_values(stream, labels) for stream in model.all_streams), strict=True)
    classes = state_classes(labels)
    alike = tuple(find_alike(table, classes) for table in values)
    search: Any = None
    acoustic, network_leads = model.acoustic, language.network_leads and model.is_hybrid
    if searching:
        graph = cached_graph(topology.tree, labels, language.lexicon, language.lm, topology.stride)
        search = Search.on(graph, model.config.search, topology.stride)
    if searching and acoustic and network_leads:
        search = search._replace(beam=NETWORK_BEAM * search.beam, capacity=-(-search.capacity // 2))
        acoustic = acoustic.coarse(topology.stride)
    return Recogniser(
        acoustic,
        unlink(networks, [model.acoustic] if model.acoustic else []),
        unlink(streams, networks),
        _as_arrays(model.all_weights(language)),
        _as_arrays(language.base_weights),
        language.phones,
        LabelTables(labels.state, labels.phone, values, classes, alike),
        search,
        language.lm.vocabulary,
        contracts,
        network_leads,
    )


def as_recogniser(model: Model, language: str | None = None) -> Recogniser:
    """A `model` and the graph of one `language` as a pytree on the default device, for `recognise`.

    Streams whose weight is zero are kept, and streams that are scored on the host are refused.
    """
    for stream in model.streams:
        reads_files = any(isinstance(network.input, FolderInput) for network in networks_of([stream]))
        if reads_files or not isinstance(stream, FrameModel):
            remedy = "`transcribe` and `search_inputs` take such streams."
            raise InputError(f"the stream {stream.names[0]} is scored on the host", remedy=remedy)
    if model.config.weights.by_speaker:
        message = "`recognise` keeps the model's weights; `transcribe` also adapts them to each speaker."
        logger.warning(message)
    return jax.device_put(bind(model, model.language(language)))
