"""The graphs that forced alignment follows: a transcript's pronunciations, with optional silence."""

from collections.abc import Mapping, Sequence

import numpy as np

from afjax.hmm.arcs import EMPTY, NO_WORD, PhoneGraph, first_rows, make_arcs
from afjax.hmm.expansion import StateGraph
from afjax.hmm.phones import NOISE, SILENCE, word_symbols
from afjax.hmm.viterbi import Trellis

LOG_SILENCE = LOG_NO_SILENCE = float(np.log(0.5))
LOG_GAP, LOG_UNSPOKEN = -10.0, -2.5  # for opening a gap, and for each word that it passes over
Spelling = Mapping[str, Sequence[tuple[list[int], float]]]
SPOKEN_NOISE = ((word_symbols([NOISE]), 0.0),)
GAP = word_symbols([SILENCE], begins=False)[0]  # to its neighbours a silence, but it may hold anything


def transcript_graph(
    transcripts: Sequence[Sequence[str]], spelling: Spelling, leaps: Sequence[int] = ()
) -> PhoneGraph:
    """One part for each transcript. A word that the lexicon lacks is spoken noise.

    With `leaps`, a `GAP` may stand between words and pass over that many of them, and each word's first
    arc carries its place in the transcript.
    """
    rows: list[tuple[int, int, int, int, float]] = []
    starts, finals, count = [], [], 0

    def optional_silence(state: int) -> int:
        rows.append((state, state + 1, SILENCE, NO_WORD, LOG_SILENCE))
        rows.append((state, state + 1, EMPTY, NO_WORD, LOG_NO_SILENCE))
        return state + 1

    def add_gaps(between: list[int], first: int) -> None:
        """A gap has a state of its own at each place, so that few arcs lead into any one node."""
        for place, state in enumerate(between):
            rows.append((state, first + place, GAP, NO_WORD, LOG_GAP))
            rows.append((first + place, state + 1, EMPTY, NO_WORD, 0.0))
            for leap in leaps:
                if 0 < leap < len(between) - place:
                    rows.append((first + place, first + place + leap, GAP, NO_WORD, leap * LOG_UNSPOKEN))

    for words in transcripts:
        starts.append(count)
        between, count = [count], optional_silence(count)
        for place, word in enumerate(words):
            variants = spelling.get(word, SPOKEN_NOISE)
            before, after = count, count + 1 + sum(len(symbols) - 1 for symbols, _ in variants)
            for symbols, weight in variants:
                path = [before, *range(count + 1, count + len(symbols)), after]
                rows.append((path[0], path[1], symbols[0], place if leaps else NO_WORD, weight))
                steps = zip(path[1:], path[2:], symbols[1:], strict=False)
                rows.extend((*arc, NO_WORD, 0.0) for arc in steps)
                count += len(symbols) - 1
            between.append(after)
            count = optional_silence(after)
        finals.append(count)
        count += 1
        if leaps:
            add_gaps(between, count)
            count += len(between)
    final = np.full(count, -np.inf, np.float32)
    final[finals] = 0
    return PhoneGraph(make_arcs(*np.array(rows).T), final, np.array(starts))


def trellises(graph: StateGraph) -> list[tuple[Trellis, slice]]:
    """Each part as a table of predecessors, with the range of its nodes in `graph`."""
    nodes = len(graph.label)
    arcs = graph.arcs.take(np.argsort(graph.arcs.target, kind="stable"))
    first = first_rows(arcs.target, nodes)
    row = 1 + np.arange(len(arcs.target)) - first[arcs.target]
    previous = np.tile(np.arange(nodes, dtype=np.int32), (row.max() + 1, 1))
    weight = np.full(previous.shape, -np.inf, np.float32)
    weight[0] = graph.stay
    previous[row, arcs.target], weight[row, arcs.target] = arcs.source, arcs.weight
    bounds = first_rows(graph.part, graph.part[-1] + 1)
    depths = 1 + np.maximum.reduceat(np.diff(first), bounds[:-1])
    parts = zip(depths, map(slice, bounds.tolist(), bounds[1:].tolist()), strict=True)
    return [(Trellis(previous[:n, at] - at.start, weight[:n, at], graph.final[at]), at) for n, at in parts]
