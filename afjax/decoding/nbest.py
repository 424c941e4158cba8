"""N-best lists with a summed score for each stream, merged over several decodes."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from afjax.decoding.evidence import Evidence
from afjax.decoding.recogniser import Recogniser
from afjax.decoding.search import SearchResult
from afjax.runtime.tiles import padded
from afjax.scoring.errors import edit_distance
from afjax.search.nbest import n_best
from afjax.streams.combination import Weights
from afjax.streams.mwe import NBest


class Hypothesis(NamedTuple):
    words: tuple[str, ...]
    streams: Float[np.ndarray, "classes 1+streams"]
    slopes: Float[np.ndarray, "classes streams"] | None
    graph: float


class ListMaker:
    """Turns lattices into lists. Homophones tell the streams nothing, so they count as one word."""

    def __init__(self, recogniser: Recogniser, evidence: Evidence, weights: Weights) -> None:
        self.recogniser, self.evidence, self.weights = recogniser, evidence, weights

    @functools.cached_property
    def _homophones(self) -> Int[np.ndarray, " words"]:
        language, classes = self.recogniser.language, {}  # type: ignore[var-annotated]
        sounds = (
            frozenset(variant.phones for variant in language.lexicon.words.get(word, ()))
            for word in language.lm.vocabulary
        )
        return np.array([classes.setdefault(sound, len(classes)) for sound in sounds])

    def paths(self, found: SearchResult) -> Int[np.ndarray, "hypotheses frames"]:
        assert found.lattice is not None
        size = self.recogniser.model.config.weights.hypotheses
        return n_best(found.lattice, np.asarray(self.recogniser.graph.word), size, self._homophones).arcs

    def hypotheses(
        self, utterance: int, paths: Int[np.ndarray, "hypotheses frames"], complete: bool
    ) -> list[Hypothesis]:
        _, target, label, _, weight, final, _ = map(np.asarray, self.recogniser.graph)
        by_class, with_slopes = self.weights.by_class is not None, self.weights.asynchrony is not None
        streams, slopes = self.evidence.sums(utterance, label[paths], by_class, with_slopes)
        graph = weight[paths].sum(axis=1, dtype=np.float64) + (final[target[paths[:, -1]]] if complete else 0)
        return [
            Hypothesis(
                self.recogniser.words(arcs),
                streams[rank],
                None if slopes is None else slopes[rank],
                graph[rank],
            )
            for rank, arcs in enumerate(paths)
        ]

    def __call__(self, utterance: int, found: SearchResult) -> list[Hypothesis]:
        return self.hypotheses(utterance, self.paths(found), found.complete)


def stack_lists(
    lists: Sequence[Sequence[Hypothesis]], references: Sequence[Sequence[str]], size: int = 0
) -> NBest:
    """Scores are taken relative to each list's first hypothesis, which keeps float32 exact enough."""
    size = max(size, *map(len, lists))

    def stack(field: str, fill: float = 0) -> np.ndarray:
        rows = (np.array([getattr(hypothesis, field) for hypothesis in own]) for own in lists)
        return np.stack([padded((row - row[0]).astype(np.float32), size, fill) for row in rows])

    errors = [
        [edit_distance(words, hypothesis.words) for hypothesis in own]
        for own, words in zip(lists, references, strict=True)
    ]
    return NBest(
        stack("streams"),
        stack("graph", -np.inf),
        np.stack([padded(np.array([len(each.words) for each in own], np.float32), size) for own in lists]),
        np.stack([padded(np.array(row, np.float32), size) for row in errors]),
        np.array([len(words) for words in references], np.float32),
        None if lists[0][0].slopes is None else stack("slopes"),
    )
