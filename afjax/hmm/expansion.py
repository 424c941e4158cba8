"""Expands phone graphs into graphs of HMM states, with contexts across word boundaries.

A phone's states depend on the phone after it, so they are laid down one arc late: at a *junction*, which is
a state of the phone graph together with the last two phones read. The result has no empty arcs.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from afjax.hmm import arcs as graphs
from afjax.hmm.arcs import EMPTY, Arcs, PhoneGraph, concatenate_arcs, group_maximum, join, make_arcs
from afjax.hmm.phones import MAX_STEPS, PAUSES, PLACES, SILENCE, Phones, unit_phone, unit_step
from afjax.hmm.tree import Labels, Tree, find_states

TRANSITION_SCALE = 0.1  # self-loops are acoustic evidence, so they get about the acoustic scale
MERGE_ROUNDS = 6


class StateGraph(NamedTuple):
    """Nodes are HMM states with a self-loop. Each part begins with a start node, whose label is -1."""

    arcs: Arcs  # sorted by source; self-loops are not among them
    label: Int[np.ndarray, " nodes"]
    unit: Int[np.ndarray, " nodes"]
    part: Int[np.ndarray, " nodes"]
    stay: Float[np.ndarray, " nodes"]
    final: Float[np.ndarray, " nodes"]


class _Passages(NamedTuple):
    """Arcs between junctions. Each passes through the HMM of one phone in one context."""

    arcs: Arcs  # their symbol is that phone's, or EMPTY on leaving a start junction
    contexts: Int[np.ndarray, "arcs 3"]
    origin: Int[np.ndarray, " junctions"]  # the phone graph's state


def _close(graph: PhoneGraph) -> tuple[Arcs, Int[np.ndarray, " states"]]:
    """Removes empty arcs. Adds an end state, reached on silence, and after it a start state for each part."""
    end = len(graph.final)
    starts = end + 1 + np.arange(len(graph.starts))
    states = starts[-1] + 1
    finals = np.flatnonzero(np.isfinite(graph.final))
    empty = graph.arcs.take(graph.arcs.symbol == EMPTY)
    sounding = graph.arcs.take(graph.arcs.symbol != EMPTY)
    arcs = concatenate_arcs([sounding, make_arcs(finals, end, SILENCE, weight=graph.final[finals])])
    arcs, first = graphs.sort_arcs(graphs.follow_empty_arcs(arcs, empty, states), states)
    openings = graphs.follow_empty_arcs(make_arcs(starts, graph.starts), empty, states)
    owner, row = join(openings.target, first)
    opening = arcs.take(row)._replace(
        source=openings.source[owner], weight=arcs.weight[row] + openings.weight[owner]
    )
    arcs = concatenate_arcs([arcs, opening])
    leads_on = np.bincount(arcs.source, minlength=states) > 0
    leads_on[end] = True
    parts = np.searchsorted(graph.starts, np.arange(end + 1), side="right") - 1
    return arcs.take(leads_on[arcs.target]), np.concatenate([parts, np.arange(len(starts))])


def _passages(arcs: Arcs, states: int, starts: np.ndarray, model_phone: np.ndarray) -> _Passages:
    arcs, first = graphs.sort_arcs(arcs, states)
    # Symbols are stored one up, so that 0 is the EMPTY of a start junction.
    shape = (states, model_phone.max() + 1, len(model_phone) * PLACES + 1)
    sound = np.concatenate([[SILENCE], np.repeat(model_phone, PLACES)])

    def advance(junctions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        state, _, centre = np.unravel_index(junctions, shape)
        owner, row = join(state, first)
        ahead = arcs.symbol[row] + 1
        left = np.where(sound[ahead] < PAUSES, SILENCE, sound[centre[owner]])
        return owner, row, np.ravel_multi_index((arcs.target[row], left, ahead), shape)

    junctions = frontier = starts.astype(np.int64) * shape[1] * shape[2]
    while len(frontier):
        frontier = _sorted_set(advance(frontier)[2])
        frontier = frontier[junctions.take(np.searchsorted(junctions, frontier), mode="clip") != frontier]
        junctions = np.sort(np.concatenate([junctions, frontier]), kind="stable")
    owner, row, reached = advance(junctions)
    state, left, centre = np.unravel_index(junctions, shape)
    symbol = centre[owner] - 1
    return _Passages(
        make_arcs(owner, np.searchsorted(junctions, reached), symbol, arcs.word[row], arcs.weight[row]),
        np.stack([left[owner], sound[arcs.symbol[row] + 1], symbol % PLACES], axis=1).astype(np.int16),
        state,
    )


def _sorted_set(values: np.ndarray) -> np.ndarray:
    values = np.sort(values)
    return values[np.diff(values, prepend=-1) != 0]


def _lay_states(passages: _Passages, tree: Tree, labels: Labels) -> tuple[Arcs, Arcs, Arcs, np.ndarray]:
    """Lays each junction's HMMs down as a prefix tree, with the weights pushed toward its root.

    Returns the arcs into, within and out of these trees, and each node's label, unit and junction.
    """
    arcs = passages.arcs
    sounding = arcs.symbol != EMPTY
    phone = np.maximum(arcs.symbol, 0) // PLACES
    at, paid = arcs.source.astype(np.int64), np.zeros_like(arcs.weight)
    links, nodes, count = [], [], 0
    for step, roots in enumerate(tree.roots.T):
        root = roots[labels.phones.model_phone[phone]]
        going = np.flatnonzero((root >= 0) & (sounding | (step == 0)))
        label = find_states(tree, root[going], passages.contexts[going]) + labels.shift[phone[going]]
        _, first, group = np.unique(
            at[going] * len(labels.state) + label, return_index=True, return_inverse=True
        )
        chosen = going[first]
        best = np.where(sounding[chosen], group_maximum(group, arcs.weight[going], len(first)), 0)
        links.append(make_arcs(at[chosen], count + np.arange(len(first)), weight=best - paid[chosen]))
        unit = arcs.symbol[chosen] * MAX_STEPS + step
        nodes.append(np.stack([np.where(sounding[chosen], label[first], -1), unit, arcs.source[chosen]]))
        at[going], paid[going] = count + group, best[group]
        count += len(first)
    exits = make_arcs(at, arcs.target, word=arcs.word, weight=arcs.weight - paid)
    inner = concatenate_arcs(links).take(
        np.arange(len(links[0].source), count)
    )  # none, if HMMs have one state
    return links[0], inner, exits, np.concatenate(nodes, axis=1).astype(np.int32)


def _mix(*columns: np.ndarray) -> np.ndarray:
    """A 64-bit hash of each row. Weights are rounded, so that rounding errors don't tell nodes apart."""
    mixed = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        if column.dtype.kind == "f":
            column = np.rint(np.maximum(column, -1e9) * 1024).astype(np.int64)
        mixed += column.astype(np.uint64) + np.uint64(1)
        mixed *= np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
        mixed *= np.uint64(0xBF58476D1CE4E5B9)
        mixed ^= mixed >> np.uint64(32)
    return mixed


def _merge_equal_nodes(graph: StateGraph) -> StateGraph:
    """Merges nodes that have the same future, and orders the nodes part by part, start nodes first."""
    arcs = graph.arcs
    on_nodes, on_arcs = _mix(graph.label, graph.unit, graph.part, graph.final), _mix(arcs.word, arcs.weight)
    stands_for = np.arange(len(on_nodes))
    for _ in range(MERGE_ROUNDS):
        signature = on_nodes.copy()
        np.add.at(signature, arcs.source, _mix(on_arcs + stands_for[arcs.target].astype(np.uint64)))
        _, kept, group = np.unique(signature, return_index=True, return_inverse=True)
        stands_for = kept[group]
        remains = stands_for[arcs.source] == arcs.source
        arcs, on_arcs = arcs.take(remains), on_arcs[remains]
        on_nodes = on_nodes[stands_for] * (stands_for == np.arange(len(on_nodes)))
        arcs = arcs._replace(target=stands_for[arcs.target].astype(np.int32))
    kept = np.flatnonzero(on_nodes)
    kept = kept[np.argsort(2 * graph.part[kept] + (graph.label[kept] >= 0), kind="stable")]
    number = np.zeros(len(on_nodes), np.int32)
    number[kept] = np.arange(len(kept))
    arcs = graphs.best_parallel_arcs(arcs._replace(source=number[arcs.source], target=number[arcs.target]))
    return StateGraph(arcs, *(column[kept] for column in graph[1:]))


def expand(graph: PhoneGraph, tree: Tree, labels: Labels) -> StateGraph:
    """The graph of HMM states for the phone strings of `graph`.

    Where two words join the same two nodes, as homophones do, only the likelier one is kept: no acoustic
    evidence could favour the other.
    """
    end = len(graph.final)
    arcs, part = _close(graph)
    passages = _passages(arcs, len(part), np.arange(end + 1, len(part)), labels.phones.model_phone)
    entries, inner, exits, (label, unit, junction) = _lay_states(passages, tree, labels)

    ends = passages.origin[exits.target] == end
    final = group_maximum(exits.source[ends], exits.weight[ends], len(label))
    exits = graphs.best_parallel_arcs(exits.take(~ends))
    owner, row = join(exits.target, graphs.first_rows(entries.source, len(passages.origin)))
    exits = exits.take(owner)
    arcs = concatenate_arcs(
        [inner, exits._replace(target=entries.target[row], weight=exits.weight + entries.weight[row])]
    )

    stay = tree.stay[labels.state[label]]
    leave = np.where(label < 0, 0, TRANSITION_SCALE * np.log1p(-stay))
    stay = np.where(label < 0, -np.inf, TRANSITION_SCALE * np.log(stay))
    arcs = arcs._replace(weight=arcs.weight + leave[arcs.source])
    return _merge_equal_nodes(
        StateGraph(arcs, label, unit, part[passages.origin[junction]], stay, final + leave)
    )


def with_skips(graph: StateGraph, tree: Tree, phones: Phones, stride: int) -> StateGraph:
    """Lets paths skip all but one state in `stride`, so that a phone may be as short in steps as in frames.

    The states that must be visited are evenly spread: of three, at a stride of three, the middle one.
    """
    counts, step = np.sum(tree.roots >= 0, axis=1), unit_step(graph.unit)
    needed = np.zeros(tree.roots.shape, bool)
    for row, count, kept in zip(needed, counts, np.rint(counts / stride).clip(1), strict=True):
        row[((np.arange(kept) + 0.5) * count / kept).astype(int)] = True
    optional = (graph.label >= 0) & ~needed[phones.model_phone[unit_phone(graph.unit)], step]
    arcs, final = graph.arcs, graph.final.copy()
    for skipped in np.unique(step[optional]):
        into = arcs.take((optional & (step == skipped))[arcs.target])
        np.maximum.at(final, into.source, into.weight + final[into.target])
        owner, row = join(into.target, graphs.first_rows(arcs.source, len(step)))
        into, out = into.take(owner), arcs.take(row)
        past = out._replace(
            source=into.source, word=np.maximum(into.word, out.word), weight=into.weight + out.weight
        )
        arcs = graphs.best_parallel_arcs(concatenate_arcs([arcs, past]))
    return graph._replace(arcs=arcs, final=final)
