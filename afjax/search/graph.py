"""The graph that the beam search follows."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from afjax.hmm.arcs import NO_WORD, concatenate_arcs, make_arcs, sort_arcs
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
    return Graph(
        *(np.pad(values, (0, size - len(values)), constant_values=fill) for values, size, fill in columns)
    )


def search_graph(graph: StateGraph, rounded: bool = True) -> Graph:
    """Sizes are `rounded` up to powers of two. A sum over paths pays for every arc, padding too."""
    looping = np.flatnonzero(graph.label >= 0)
    arcs = concatenate_arcs([make_arcs(looping, looping, weight=graph.stay[looping]), graph.arcs])
    arcs, first = sort_arcs(arcs, len(graph.label))
    by_arc = arcs.target, graph.label[arcs.target], arcs.word, arcs.weight
    tight = Graph(first.astype(np.int32), *by_arc, graph.final.astype(np.float32), graph.unit)
    sizes = (1 << count.bit_length() for count in (len(graph.label), len(arcs.source)))
    return padded_graph(tight, *sizes) if rounded else tight


def build_graph(tree: Tree, labels: Labels, lexicon: Lexicon, lm: Ngram, stride: int = 1) -> Graph:
    """The decoding graph of a `lexicon` and an n-gram `lm`, for steps of `stride` frames.

    Its arcs carry the `labels` of the `tree`, and words that index `lm.vocabulary`.
    """
    states = expand(grammar_graph(lm, spell(lexicon.with_words(lm.vocabulary), labels.phones)), tree, labels)
    return search_graph(states if stride == 1 else with_skips(states, tree, labels.phones, stride))


def build_transcript_graph(tree: Tree, labels: Labels, lexicon: Lexicon, words: Sequence[str]) -> Graph:
    """The graph of every way to say `words` by a `lexicon`, with optional silence around each.

    Its arcs carry the `labels` of the `tree`, and no words. It is not padded.
    """
    spoken = Lexicon({word: lexicon.words[word] for word in words if word in lexicon.words}, lexicon.ipa)
    return search_graph(expand(transcript_graph([words], spell(spoken, labels.phones)), tree, labels), False)
