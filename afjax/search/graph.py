"""The graph that the beam search follows."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from afjax.hmm.arcs import NO_WORD, first_rows
from afjax.hmm.expansion import StateGraph, expand, with_skips
from afjax.hmm.phones import spell
from afjax.hmm.transcripts import transcript_graph
from afjax.hmm.tree import Labels, Tree
from afjax.lm.ngram import Ngram
from afjax.phonetics.lexicon import Lexicon
from afjax.search.grammar import grammar_graph


class Graph(NamedTuple):
    """A decoding graph, as arcs in compressed rows. Every arc takes one frame, and paths start at node 0."""

    first_arc: Int[Array | np.ndarray, " nodes+1"]
    target: Int[Array | np.ndarray, " arcs"]
    label: Int[Array | np.ndarray, " arcs"]  # the column of the scores that the arc reads
    word: Int[Array | np.ndarray, " arcs"]  # -1 for none
    weight: Float[Array | np.ndarray, " arcs"]  # log probability
    final: Float[Array | np.ndarray, " nodes"]
    unit: Int[Array | np.ndarray, " nodes"]  # the step of a phone that arcs into the node are in


def arc_sources(graph: Graph) -> Int[Array | np.ndarray, " arcs"]:
    """The node that each arc leaves; for padding, the last. NumPy's for a graph on the host."""
    xp = jnp if isinstance(graph.first_arc, jax.Array) else np
    return xp.searchsorted(graph.first_arc[1:-1], xp.arange(len(graph.target)), side="right").astype(np.int32)


def falls_short(size: int, needed: ArrayLike, what: str) -> Bool[Array, "*shape"] | bool:
    """An error where the sizes are known. Where they are traced, the caller must spoil its result if true."""
    if isinstance(needed, jax.core.Tracer):
        return needed > size
    if np.max(needed, initial=0) > size:
        raise ValueError(
            f"the scores have {size} {what} but need {np.max(needed)}: give them as [frames, labels]"
        )
    return False


def lacks_labels(graph: Graph, columns: int) -> Bool[Array, ""] | bool:
    with jax.ensure_compile_time_eval():
        return falls_short(columns, graph.label.max() + 1, "columns")


def padded_graph(graph: Graph, nodes: int, arcs: int) -> Graph:
    """The same paths in arrays of these sizes, so that graphs stack, or share a compiled search."""
    sizes = nodes + 1, arcs, arcs, arcs, arcs, nodes, nodes
    fills = graph.first_arc[-1], 0, 0, NO_WORD, -np.inf, -np.inf, 0
    columns = zip(graph, sizes, fills, strict=True)
    return Graph(*(np.pad(part, (0, size - len(part)), constant_values=fill) for part, size, fill in columns))


def _search_graph(graph: StateGraph) -> Graph:
    """A node's self-loop is its first arc."""
    arcs, loops = graph.arcs, graph.label >= 0
    first, looping = first_rows(arcs.source, len(loops)), np.flatnonzero(loops)
    columns = (arcs.target, looping), (arcs.word, NO_WORD), (arcs.weight, graph.stay[looping])
    target, word, weight = (np.insert(column, first[looping], of_loop) for column, of_loop in columns)
    first[1:] += np.cumsum(loops)
    by_arc = target, graph.label[target], word, weight
    return Graph(first.astype(np.int32), *by_arc, graph.final.astype(np.float32), graph.unit)


def build_graph(tree: Tree, labels: Labels, lexicon: Lexicon, lm: Ngram, stride: int = 1) -> Graph:
    """The decoding graph of a `lexicon` and an n-gram `lm`, for steps of `stride` frames.

    Its arcs carry the `labels` of the `tree`, and words that index `lm.vocabulary`.
    """
    spelling = spell(lexicon.with_words(lm.vocabulary), labels.phones)
    graph = _search_graph(
        with_skips(expand(grammar_graph(lm, spelling), tree, labels), tree, labels.phones, stride)
    )
    return padded_graph(graph, 1 << len(graph.final).bit_length(), 1 << len(graph.target).bit_length())


def build_transcript_graph(tree: Tree, labels: Labels, lexicon: Lexicon, words: Sequence[str]) -> Graph:
    """The graph of every way to say `words` by a `lexicon`, with optional silence around each.

    Its arcs carry the `labels` of the `tree`, and no words. It is not padded, as a sum over paths would pay.
    """
    spoken = Lexicon({word: lexicon.words[word] for word in words if word in lexicon.words}, lexicon.ipa)
    return _search_graph(expand(transcript_graph([words], spell(spoken, labels.phones)), tree, labels))
