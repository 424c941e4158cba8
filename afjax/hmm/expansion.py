"""Expands phone graphs into graphs of HMM states, with contexts across word boundaries.

A phone's states depend on the phone after it, so they are laid down one arc late: at a *junction*, which is
a state of the phone graph together with the last two phones read. The result has no empty arcs.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from afjax.hmm import arcs as graphs
from afjax.hmm.arcs import EMPTY, Arcs, PhoneGraph, concatenate_arcs, extend, group_maximum, join, make_arcs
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
    context: Int[np.ndarray, " arcs"]  # a row of `contexts`
    contexts: Int[np.ndarray, "contexts 4"]  # the phone, and what the tree may ask of it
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
    arcs = concatenate_arcs([arcs, extend(openings, arcs, first)])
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
        frontier = graphs.sorted_set(advance(frontier)[2])
        frontier = frontier[junctions.take(np.searchsorted(junctions, frontier), mode="clip") != frontier]
        junctions = np.sort(np.concatenate([junctions, frontier]), kind="stable")
    passages, codes, sizes = [], [], (shape[2], shape[1], shape[1])
    for start in range(0, len(junctions), graphs.BLOCK):
        owner, row, reached = advance(block := junctions[start : start + graphs.BLOCK])
        _, left, centre = np.unravel_index(block, shape)
        taken, target = arcs.take(row), np.searchsorted(junctions, reached)
        passages.append(make_arcs(start + owner, target, centre[owner] - 1, taken.word, taken.weight))
        codes.append(np.ravel_multi_index((centre[owner], left[owner], sound[taken.symbol + 1]), sizes))
    distinct = graphs.sorted_set(code := np.concatenate(codes))
    centre, left, right = np.unravel_index(distinct, sizes)
    contexts = np.stack([np.maximum(centre - 1, 0) // PLACES, left, right, (centre - 1) % PLACES], axis=1)
    origin = junctions // (shape[1] * shape[2])
    return _Passages(concatenate_arcs(passages), np.searchsorted(distinct, code), contexts, origin)


def _lay_states(passages: _Passages, tree: Tree, labels: Labels) -> tuple[Arcs, Arcs, Arcs, np.ndarray]:
    """Lays each junction's HMMs down as a prefix tree, with the weights pushed toward its root.

    Returns the arcs into, within and out of these trees, and each node's label, unit and junction.
    """
    arcs, context, contexts, _ = passages
    sounding, phone = arcs.symbol != EMPTY, contexts[:, 0]
    at, paid = arcs.source.astype(np.int64), np.zeros_like(arcs.weight)
    links, nodes, count = [], [], 0
    for step, roots in enumerate(tree.roots.T):
        root = roots[labels.phones.model_phone[phone]]
        label = find_states(tree, np.maximum(root, 0), contexts[:, 1:]) + labels.shift[phone]
        going = np.flatnonzero((root >= 0)[context] & (sounding | (step == 0)))
        keys = at[going] * len(labels.state) + label[context[going]]
        first, group = np.unique(keys, return_index=True, return_inverse=True)[1:]
        chosen = going[first]
        best = np.where(sounding[chosen], group_maximum(group, arcs.weight[going], len(first)), 0)
        links.append(make_arcs(at[chosen], count + np.arange(len(first)), weight=best - paid[chosen]))
        unit = arcs.symbol[chosen] * MAX_STEPS + step
        label = np.where(sounding[chosen], label[context[chosen]], -1)
        nodes.append(np.stack([label, unit, arcs.source[chosen]], dtype=np.int32))
        at[going], paid[going] = count + group, best[group]
        count += len(first)
    exits = make_arcs(at, arcs.target, word=arcs.word, weight=arcs.weight - paid)
    inner = concatenate_arcs([links[0].take(slice(0)), *links[1:]])  # none, if HMMs have one state
    return links[0], inner, exits, np.concatenate(nodes, axis=1)


def _mix(*columns: np.ndarray) -> np.ndarray:
    """A 64-bit hash of each row. Weights are rounded, so that rounding errors don't tell nodes apart."""
    hashes = np.zeros(len(columns[0]), np.uint64)
    for start, column in itertools.product(range(0, len(hashes), graphs.BLOCK), columns):
        mixed, part = hashes[start : start + graphs.BLOCK], column[start : start + graphs.BLOCK]
        if part.dtype.kind == "f":
            part = np.rint(np.maximum(part, -1e9) * 1024).astype(np.int64)
        mixed += part.astype(np.uint64) + np.uint64(1)
        mixed *= np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
        mixed *= np.uint64(0xBF58476D1CE4E5B9)
        mixed ^= mixed >> np.uint64(32)
    return hashes


def _first_equals(graph: StateGraph) -> Int[np.ndarray, " nodes"]:
    """For each node, the first that has the same future."""
    arcs, on_nodes = graph.arcs, _mix(graph.label, graph.unit, graph.part, graph.final)
    numbers = np.arange(len(on_nodes), dtype=np.int32)
    stands_for, target, is_open = numbers.copy(), arcs.target, np.ones(len(numbers), bool)
    for _ in range(MERGE_ROUNDS):
        rows, nodes, signature = is_open[arcs.source], numbers[is_open], on_nodes.copy()
        np.add.at(signature, arcs.source[rows], _mix(target[rows], arcs.word[rows], arcs.weight[rows]))
        nodes = nodes[np.argsort(signature[nodes])]
        starts = np.flatnonzero(np.diff(signature[nodes], prepend=np.uint64(0)))
        firsts, sizes = np.minimum.reduceat(nodes, starts), np.diff(starts, append=len(nodes))
        stands_for[nodes] = np.repeat(firsts, sizes)
        stands_for = stands_for[stands_for]
        # Only nodes with an arc into one that has just absorbed others can have become equal.
        target, (grown, is_open) = stands_for[target], np.zeros((2, len(numbers)), bool)
        grown[firsts[sizes > 1]] = True
        is_open[arcs.source[grown[target]]] = True
        is_open &= stands_for == numbers
    return stands_for


def _merge_equal_nodes(graph: StateGraph) -> StateGraph:
    """Merges nodes that have the same future, and orders the nodes part by part, start nodes first."""
    stands_for = _first_equals(graph)
    kept = np.flatnonzero(remains := stands_for == np.arange(len(stands_for)))
    kept = kept[np.argsort(2 * graph.part[kept] + (graph.label[kept] >= 0), kind="stable")]
    number = np.zeros(len(remains), np.int32)
    number[kept] = np.arange(len(kept))
    graph = StateGraph(graph.arcs.take(remains[graph.arcs.source]), *(column[kept] for column in graph[1:]))
    arcs = graph.arcs._replace(source=number[graph.arcs.source], target=number[stands_for][graph.arcs.target])
    graph = graph._replace(arcs=graphs.sort_arcs(arcs, len(kept))[0])
    return graph._replace(arcs=graphs.by_source(graphs.best_parallel_arcs, graph.arcs))


def _every_state(graph: PhoneGraph, tree: Tree, labels: Labels) -> StateGraph:
    end = len(graph.final)
    arcs, part = _close(graph)
    passages = _passages(arcs, len(part), np.arange(end + 1, len(part)), labels.phones.model_phone)
    entries, inner, exits, (label, unit, junction) = _lay_states(passages, tree, labels)
    origin = passages.origin
    del arcs, passages

    ends = origin[exits.target] == end
    final = group_maximum(exits.source[ends], exits.weight[ends], len(label))
    exits = graphs.best_parallel_arcs(exits.take(~ends))
    first = graphs.first_rows(entries.source, len(origin))
    arcs = concatenate_arcs([inner, graphs.by_source(lambda block: extend(block, entries, first), exits)])

    stay = tree.stay[labels.state[label]]
    leave = np.where(label < 0, 0, TRANSITION_SCALE * np.log1p(-stay))
    stay = np.where(label < 0, -np.inf, TRANSITION_SCALE * np.log(stay))
    arcs = arcs._replace(weight=arcs.weight + leave[arcs.source])
    return StateGraph(arcs, label, unit, part[origin][junction], stay, final + leave)


def expand(graph: PhoneGraph, tree: Tree, labels: Labels) -> StateGraph:
    """The graph of HMM states for the phone strings of `graph`.

    Where two words join the same two nodes, as homophones do, only the likelier one is kept: no acoustic
    evidence could favour the other.
    """
    return _merge_equal_nodes(_every_state(graph, tree, labels))


def with_skips(graph: StateGraph, tree: Tree, phones: Phones, stride: int) -> StateGraph:
    """Lets paths skip all but one state in `stride`, so that a phone may be as short in steps as in frames.

    The states that must be visited are evenly spread: of three, at a stride of three, the middle one.
    """
    counts, step = np.sum(tree.roots >= 0, axis=1), unit_step(graph.unit)
    needed = np.zeros(tree.roots.shape, bool)
    for row, count, kept in zip(needed, counts, np.rint(counts / stride).clip(1), strict=True):
        row[((np.arange(kept) + 0.5) * count / kept).astype(int)] = True
    optional = (graph.label >= 0) & ~needed[phones.model_phone[unit_phone(graph.unit)], step]
    graph = graph._replace(final=graph.final.copy())

    def skip(nodes: np.ndarray, first: np.ndarray, block: Arcs) -> Arcs:
        into = block.take(nodes[block.target])
        np.maximum.at(graph.final, into.source, into.weight + graph.final[into.target])
        return graphs.best_parallel_arcs(concatenate_arcs([block, extend(into, graph.arcs, first)]))

    for skipped in graphs.sorted_set(step[optional]):
        nodes, first = optional & (step == skipped), graphs.first_rows(graph.arcs.source, len(step))
        graph = graph._replace(arcs=graphs.by_source(functools.partial(skip, nodes, first), graph.arcs))
    return graph
