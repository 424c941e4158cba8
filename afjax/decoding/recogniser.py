"""A model bound to one language's graph: the passes of decoding."""

import dataclasses
import functools
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from jaxtyping import Int

from afjax.acoustic.model import Alignment
from afjax.config import SearchConfig
from afjax.data.speech import Speech
from afjax.decoding.evidence import BoundStream, Evidence
from afjax.decoding.graph_cache import cached_graph
from afjax.decoding.search import SearchResult, search_all
from afjax.hmm.tree import Labels, make_labels
from afjax.model.system import Language, Model
from afjax.search.graph import Graph
from afjax.streams.combination import Weights

FIRST_PASS_BEAM = 0.75  # of the second's; adaptation needs only roughly the right sounds
FIRST_PASS_CAPACITY = 0.25
Result = TypeVar("Result")


@dataclasses.dataclass(frozen=True)
class Recogniser:
    model: Model
    language: Language

    @functools.cached_property
    def labels(self) -> Labels:
        return make_labels(self.model.acoustic.tree, self.language.phones)

    @functools.cached_property
    def graph(self) -> Graph:
        return cached_graph(self.model.acoustic.tree, self.labels, self.language.lexicon, self.language.lm)

    def with_search(self, search: SearchConfig) -> "Recogniser":
        """Other search settings on the same graph."""
        config = dataclasses.replace(self.model.config, search=search)
        other = Recogniser(dataclasses.replace(self.model, config=config), self.language)
        vars(other).update(labels=self.labels, graph=self.graph)
        return other

    def word_numbers(self, arcs: Int[np.ndarray, " frames"]) -> Int[np.ndarray, " words"]:
        words = np.asarray(self.graph.word)[arcs]
        return words[words >= 0]

    def words(self, arcs: Int[np.ndarray, " frames"]) -> tuple[str, ...]:
        return tuple(self.language.lm.vocabulary[number] for number in self.word_numbers(arcs))

    def units(self, arcs: Int[np.ndarray, " frames"]) -> Int[np.ndarray, " frames"]:
        return np.asarray(self.graph.unit)[np.asarray(self.graph.target)[arcs]]

    def search(
        self,
        speech: Speech,
        evidence: Evidence,
        weights: Weights,
        finish: Callable[[int, SearchResult], Result],
        lattices: bool = False,
    ) -> list[Result]:
        scores = functools.partial(evidence.scores, weights=weights)
        penalty = float(np.asarray(weights.penalty))
        return search_all(
            self.graph, speech.lengths, scores, penalty, self.model.config.search, finish, lattices
        )

    def first_pass(self, speech: Speech) -> Alignment:
        """A quick decode by stream 0 without adaptation."""
        config, weights = self.model.config.search, self.language.base_weights
        capacity = max(round(FIRST_PASS_CAPACITY * config.capacity), min(config.capacity, 1024))
        config = dataclasses.replace(config, beam=FIRST_PASS_BEAM * config.beam, capacity=capacity)
        evidence = Evidence(self.labels, self.model.acoustic.scorer(speech))
        units = self.with_search(config).search(
            speech, evidence, weights, lambda _, found: self.units(found.arcs)
        )
        return Alignment(self.language.phones, np.concatenate(units))

    def evidence(self, speech: Speech, first_pass: Alignment | None, keep: bool = False) -> Evidence:
        """The scores of stream 0 and of all the model's streams, adapted where there is a first pass."""
        streams = [
            BoundStream(stream.scorer(speech, first_pass), stream.values(self.labels), stream.names)
            for stream in self.model.streams
        ]
        return Evidence(self.labels, self.model.acoustic.scorer(speech, first_pass), streams, keep)

    @property
    def adapts(self) -> bool:
        """Whether stream 0, or any stream with a true attribute `adapts`, can use a first pass."""
        return any(getattr(part, "adapts", False) for part in (self.model.acoustic, *self.model.streams))

    def adapted_evidence(self, speech: Speech, keep: bool = False) -> Evidence:
        return self.evidence(speech, self.first_pass(speech) if self.adapts else None, keep)
