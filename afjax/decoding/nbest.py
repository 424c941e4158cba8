"""N-best lists with a summed score for each stream, merged over several decodes."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import jax
import numpy as np
import scipy
from jaxtyping import Float, Int

from afjax.data.speech import Speech
from afjax.decoding.contract import require_numbers
from afjax.decoding.passes import Evidence, search_evidence
from afjax.decoding.recogniser import LabelTables, Recogniser
from afjax.decoding.search import SearchResult
from afjax.detectors.protocol import STATE_CLASSES
from afjax.lm.subwords import begins_word, ends_word
from afjax.model.system import Language
from afjax.runtime.tiles import padded
from afjax.scoring.errors import edit_distance
from afjax.streams.combination import SHIFT_FRAMES, Weights
from afjax.streams.mwe import NBest


class Hypothesis(NamedTuple):
    words: tuple[str, ...]
    streams: Float[np.ndarray, "classes 1+streams"]
    slopes: Float[np.ndarray, "classes streams"] | None
    graph: float
    arcs: Int[np.ndarray, " frames"]
    units: int  # words or parts of words, each of which pays the penalty


def cell_scores(
    labels: LabelTables,
    evidence: Sequence[np.ndarray],
    step: np.ndarray,
    label: np.ndarray,
    with_slopes: bool,
    stride: int = 1,
) -> tuple[Float[np.ndarray, "cells 1+streams"], Float[np.ndarray, "cells streams"] | None]:
    """Each stream's score in one utterance for pairs of a step and a label, and its slope in time."""

    def at(shift: int) -> np.ndarray:
        frames, last = stride * step[:, None, None] + np.arange(stride)[:, None], len(evidence[0]) - 1
        row, columns = np.clip(frames + shift, 0, last), []
        for scores, values in zip(evidence, labels.values, strict=True):
            streams, count = values.shape[1], scores.shape[-1]
            columns.append(scores.take((row * streams + np.arange(streams)) * count + values[label, None]))
        by_frame = np.concatenate(columns, axis=2)
        return by_frame[:, 0] if stride == 1 else np.sum(by_frame, axis=1, where=frames <= last)

    return at(0), (at(SHIFT_FRAMES) - at(-SHIFT_FRAMES))[:, 1:] / 2 if with_slopes else None


def path_sums(
    labels: LabelTables,
    weights: Weights,
    evidence: Sequence[np.ndarray],
    paths: Int[np.ndarray, "paths frames"],
) -> tuple[Float[np.ndarray, "paths classes 1+streams"], Float[np.ndarray, "paths classes streams"] | None]:
    """`cell_scores` summed along paths of labels, in as much detail as the weights have."""
    # Paths share most of their frames, so each (frame, label) is looked up once.
    (count, frames), by_class = paths.shape, weights.by_class is not None
    cells, cell = np.unique(paths + len(labels.state) * np.arange(frames), return_inverse=True)
    classes = len(STATE_CLASSES) if by_class else 1
    row = np.arange(count)[:, None] * classes + labels.classes[paths] * by_class
    entries = np.ones(paths.size), (row.ravel(), cell.ravel())
    visits = scipy.sparse.csr_array(entries, shape=(count * classes, len(cells)))
    step, label = np.divmod(cells, len(labels.state))
    scores = cell_scores(labels, evidence, step, label, weights.asynchrony is not None)
    return jax.tree.map(lambda part: (visits @ part).reshape(count, classes, -1).astype(np.float32), scores)


def homophones(language: Language) -> Int[np.ndarray, " words"]:
    """A class for each word of a `language`'s n-gram. Homophones share one, and in a list are one word."""
    classes: dict[tuple, int] = {}
    words = language.lexicon.with_words(language.lm.vocabulary).words
    sounds = (
        (frozenset(each.phones for each in words.get(word, ())), begins_word(word), ends_word(word))
        for word in language.lm.vocabulary
    )
    return np.array([classes.setdefault(sound, len(classes)) for sound in sounds])


def decode_lists(
    recogniser: Recogniser,
    speech: Speech,
    evidence: Evidence,
    size: int,
    classes: Int[np.ndarray, " words"] | None,
) -> list[list[Hypothesis]]:
    """Decodes each utterance into an n-best list, the best first, with each stream's summed score.

    Args:
        recogniser: From `bind` or `as_recogniser`.
        speech: The utterances.
        evidence: Their scores, from `adapted_evidence`.
        size: The most hypotheses in a list.
        classes: From `homophones`; words of one class don't make two hypotheses.
    """
    label = np.asarray(recogniser.search.graph.label)

    def listed(_: int, searched: SearchResult, *scores: np.ndarray) -> list[Hypothesis]:
        for group, contract in zip(scores, recogniser.contracts, strict=True):
            require_numbers(group, contract)
        paths = recogniser.search.n_best(searched, size, classes).arcs
        streams, slopes = path_sums(recogniser.labels, recogniser.weights, scores, label[paths])
        graph, hypotheses = recogniser.search.graph_scores(paths), []
        for rank, arcs in enumerate(paths):
            sums = streams[rank], None if slopes is None else slopes[rank], graph[rank]
            units = len(recogniser.word_numbers(arcs))
            hypotheses.append(Hypothesis(recogniser.words(arcs), *sums, arcs, units))
        return hypotheses

    searched = search_evidence(recogniser, speech, evidence, lattices=True)
    return speech.per_utterance([searched, *evidence], listed, "Decoding")


def stack_lists(
    lists: Sequence[Sequence[Hypothesis]], references: Sequence[Sequence[str]], size: int = 0
) -> NBest:
    """N-best `lists` and their errors against `references` as padded arrays, at least `size` a list.

    Scores are taken relative to each list's first hypothesis, which keeps float32 exact enough.
    """
    size = max(size, *map(len, lists))

    def stack(field: str, fill: float = 0) -> np.ndarray:
        rows = (np.array([getattr(hypothesis, field) for hypothesis in listed]) for listed in lists)
        return np.stack([padded((row - row[0]).astype(np.float32), size, fill) for row in rows])

    def counts(rows: Iterable[list[int]]) -> np.ndarray:
        return np.stack([padded(np.array(row, np.float32), size) for row in rows])

    pairs = zip(lists, references, strict=True)
    errors = counts([edit_distance(words, each.words) for each in listed] for listed, words in pairs)
    units = counts([each.units for each in listed] for listed in lists)
    lengths = np.array([len(words) for words in references], np.float32)
    slopes = None if lists[0][0].slopes is None else stack("slopes")
    return NBest(stack("streams"), stack("graph", -np.inf), units, errors, lengths, slopes)
