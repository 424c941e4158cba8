"""The graph that the beam search follows."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float, Int

from afjax.hmm.arcs import NO_WORD, concatenate_arcs, make_arcs, sort_arcs
from afjax.hmm.expansion import StateGraph, expand
from afjax.hmm.phones import spell
from afjax.hmm.tree import Labels, Tree
from afjax.lm.ngram import Ngram
from afjax.phonetics.lexicon import Lexicon
from afjax.search.grammar import grammar_graph


class Graph(NamedTuple):
    """Arcs in compressed rows. Every arc takes one frame, and paths start at node 0."""

    first_arc: Int[Array | np.ndarray, " nodes+1"]
    target: Int[Array | np.ndarray, " arcs"]
    label: Int[Array | np.ndarray, " arcs"]  # the column of the scores that the arc reads
    word: Int[Array | np.ndarray, " arcs"]  # -1 for none
    weight: Float[Array | np.ndarray, " arcs"]  # log probability
    final: Float[Array | np.ndarray, " nodes"]
    unit: Int[Array | np.ndarray, " nodes"]  # the step of a phone that arcs into the node are in


def _padded(values: np.ndarray, size: int, fill: float) -> np.ndarray:
    return np.pad(values, (0, size - len(values)), constant_values=fill)


def search_graph(graph: StateGraph) -> Graph:
    """Sizes are rounded up to powers of two, so that graphs of about one size share a compiled search."""
    looping = np.flatnonzero(graph.label >= 0)
    arcs = concatenate_arcs([make_arcs(looping, looping, weight=graph.stay[looping]), graph.arcs])
    nodes, size = (1 << int(count).bit_length() for count in (len(graph.label), len(arcs.source)))
    arcs, first = sort_arcs(arcs, nodes)
    return Graph(
        first.astype(np.int32),
        _padded(arcs.target, size, 0),
        _padded(graph.label[arcs.target], size, 0),
        _padded(arcs.word, size, NO_WORD),
        _padded(arcs.weight, size, -np.inf),
        _padded(graph.final.astype(np.float32), nodes, -np.inf),
        _padded(graph.unit, nodes, 0),
    )


def build_graph(tree: Tree, labels: Labels, lexicon: Lexicon, lm: Ngram) -> Graph:
    """The decoding graph of a lexicon and a language model. Its words index `lm.vocabulary`."""
    return search_graph(expand(grammar_graph(lm, spell(lexicon, labels.phones)), tree, labels))
