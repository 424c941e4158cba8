"""Decodes many weightings from one scoring and one search, by rescoring lattices in one compiled call."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Int

from afjax.data.speech import Speech
from afjax.decoding.nbest import cell_scores
from afjax.decoding.passes import Evidence, search_evidence
from afjax.decoding.recogniser import Recogniser
from afjax.decoding.search import SearchResult
from afjax.detectors.protocol import STATE_CLASSES
from afjax.runtime.parallel import compiled, parallel
from afjax.runtime.tiles import padded, power_of_two
from afjax.scoring.errors import edit_distance
from afjax.search.lattice import Lattice
from afjax.search.rescoring import rescore_lattice
from afjax.streams.combination import Weights
from afjax.streams.mwe import NBest, hypothesis_scores

WIDENING = 1.5  # of the lattice's beam; and of the search's, where decoding would be exact
TIMING_SHARE = 1 / 3  # of that; other weights prefer other timings of the same words
Words = tuple[str, ...]


@compiled
def _rescore(
    settings: Weights, cells: NBest, cell: Array, graph: Array, words: Array, lattice: Lattice, length: int
) -> Array:
    """Each setting's best arcs. A `cell`, a frame with a label, is scored as a hypothesis is."""
    acoustic = jax.vmap(hypothesis_scores, (0, None), 2)(settings, cells)[0]
    scores = acoustic[cell] + graph[..., None] + words[..., None] * settings.penalty
    return rescore_lattice(lattice, scores, length)


def _stacked(settings: Sequence[Weights]) -> Weights:
    """Settings on one axis, padded to a few sizes. Missing weights by class or asynchrony are neutral."""

    def stack(*parts: Any) -> np.ndarray | None:
        if (given := next((part for part in parts if part is not None), None)) is None:
            return None
        rows = [np.zeros_like(given) if part is None else part for part in parts]
        return padded(np.array(rows, np.float32), power_of_two(len(rows), 16))

    return Weights(*map(stack, *settings))  # type: ignore[arg-type]


class Sweep:
    """A setting can only choose among the paths that the recogniser's own weights left in the lattices."""

    def __init__(self, recogniser: Recogniser, speech: Speech, evidence: Evidence) -> None:
        self.recogniser, self.speech, self.evidence = recogniser, speech, tuple(map(speech.map, evidence))
        wide = WIDENING * np.asarray(recogniser.search.lattice_beam)
        search = recogniser.search._replace(lattice_beam=wide, timing_beam=TIMING_SHARE * wide)
        if search.incoming is not None:
            search = search._replace(beam=WIDENING * np.asarray(search.beam))
        stage = search_evidence(recogniser._replace(search=search), speech, self.evidence, lattices=True)
        self.searched: list[SearchResult] = speech.per_utterance([stage], lambda _, rows: rows, "Decoding")

    def _decode(self, settings: Weights, utterance: int) -> list[Words]:
        _, target, label, word, weight, final, _ = map(np.asarray, self.recogniser.search.graph)
        search, searched, labels = self.recogniser.search, self.searched[utterance], self.recogniser.labels
        lattice, complete = search.lattice(searched), searched.complete
        frames, count = len(lattice.arc), len(labels.state)
        width = power_of_two(np.sum(lattice.arc >= 0, axis=1).max(), 64)
        lattice = Lattice(*(padded(part[:, :width], power_of_two(frames, 256), -1) for part in lattice))  # type: ignore[arg-type]
        arc, cell = np.asarray(lattice.arc), np.zeros(lattice.arc.shape, np.int32)
        pairs = np.nonzero(arc >= 0)[0] * count + label[arc[arc >= 0]]
        cells, cell[arc >= 0] = np.unique(pairs, return_inverse=True)
        cells = padded(cells, power_of_two(len(cells), 16 * len(arc)))
        rows = [self.speech.rows(table, utterance) for table in self.evidence]
        with_slopes = settings.asynchrony is not None
        scores = cell_scores(labels, rows, *np.divmod(cells, count), with_slopes, search.stride)
        classes = np.eye(len(STATE_CLASSES), dtype=np.float32)[labels.classes[cells % count], :, None]
        shares = np.float32(1) if settings.by_class is None else classes
        streams, slopes = jax.tree.map(lambda part: (shares * part[:, None])[None], scores)
        graph = weight[arc]
        graph[frames - 1] += final[target[arc[frames - 1]]] if complete[0] else 0
        as_list = NBest(streams, 0, 0, 0, 0, slopes)
        paths = _rescore(settings, as_list, cell, graph, word[arc] >= 0, lattice, frames)
        return [self.recogniser.words(arcs) for arcs in np.asarray(paths)[:frames].T]

    def hypotheses(self, settings: Sequence[Weights]) -> list[list[Words]]:
        """For each setting of the weights, the words of each utterance."""
        decode = functools.partial(self._decode, _stacked(settings))
        by_utterance = parallel(decode, range(len(self.speech)), "Rescoring")
        return [list(words) for words in zip(*by_utterance, strict=True)][: len(settings)]

    def errors(self, settings: Sequence[Weights]) -> Int[np.ndarray, "settings utterances"]:
        references = [utterance.words or () for utterance in self.speech.utterances]
        return np.array([list(map(edit_distance, references, words)) for words in self.hypotheses(settings)])

    def rates(self, errors: Int[np.ndarray, "*settings utterances"]) -> np.ndarray:
        words = sum(len(utterance.words or ()) for utterance in self.speech.utterances)
        return 100 * errors.sum(axis=-1) / words
