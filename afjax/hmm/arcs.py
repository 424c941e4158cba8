"""Graphs on the host as arrays of arcs, and the few operations that building them needs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

NO_WORD = -1
EMPTY = -1  # the symbol of an arc that takes no time


class Arcs(NamedTuple):
    source: Int[np.ndarray, " arcs"]
    target: Int[np.ndarray, " arcs"]
    symbol: Int[np.ndarray, " arcs"]
    word: Int[np.ndarray, " arcs"]
    weight: Float[np.ndarray, " arcs"]  # log probability

    def take(self, chosen: np.ndarray) -> "Arcs":
        return Arcs(*(column[chosen] for column in self))


class PhoneGraph(NamedTuple):
    """One or more disjoint acceptors of phone symbols. Empty arcs carry no word and form no cycle."""

    arcs: Arcs
    final: Float[np.ndarray, " states"]
    starts: Int[np.ndarray, " parts"]  # ascending; a part's states run from its start to the next


def make_arcs(
    source: np.ndarray,
    target: np.ndarray | int,
    symbol: np.ndarray | int = EMPTY,
    word: np.ndarray | int = NO_WORD,
    weight: np.ndarray | float = 0.0,
) -> Arcs:
    *numbers, weights = np.broadcast_arrays(source, target, symbol, word, weight)
    return Arcs._make([*(column.astype(np.int32) for column in numbers), weights.astype(np.float32)])


def concatenate_arcs(parts: Sequence[Arcs]) -> Arcs:
    return Arcs(*map(np.concatenate, zip(*parts, strict=True)))


def first_rows(keys: Int[np.ndarray, " rows"], size: int) -> Int[np.ndarray, " size+1"]:
    """Where each key's rows begin, once the rows are sorted by key."""
    return np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=size))])


def join(keys: Int[np.ndarray, " n"], first: Int[np.ndarray, " size+1"]) -> tuple[np.ndarray, np.ndarray]:
    """All pairs (i, row) of a key and a row that has it, in a table sorted by key."""
    counts = first[keys + 1] - first[keys]
    owner = np.repeat(np.arange(len(keys)), counts)
    return owner, np.arange(len(owner)) + (first[keys] - np.cumsum(counts) + counts)[owner]


def sort_arcs(arcs: Arcs, states: int) -> tuple[Arcs, Int[np.ndarray, " states+1"]]:
    return arcs.take(np.argsort(arcs.source, kind="stable")), first_rows(arcs.source, states)


def group_maximum(groups: Int[np.ndarray, " n"], values: Float[np.ndarray, " n"], size: int) -> np.ndarray:
    maxima = np.full(size, -np.inf, values.dtype)
    np.maximum.at(maxima, groups, values)
    return maxima


def best_parallel_arcs(arcs: Arcs) -> Arcs:
    """Keeps the best of the arcs between each two states, sorted by source."""
    pairs, group = np.unique(arcs.source.astype(np.int64) << 32 | arcs.target, return_inverse=True)
    is_best = np.flatnonzero(arcs.weight == group_maximum(group, arcs.weight, len(pairs))[group])
    chosen = np.empty(len(pairs), np.int64)
    chosen[group[is_best[::-1]]] = is_best[::-1]
    return arcs.take(chosen)


def follow_empty_arcs(arcs: Arcs, empty: Arcs, states: int) -> Arcs:
    """Adds a copy of each arc for each state that empty arcs lead to from its target."""
    empty, first = sort_arcs(empty, states)
    generations = [arcs]
    while len(generations[-1].source):
        owner, row = join(generations[-1].target, first)
        copies = generations[-1].take(owner)
        generations.append(
            copies._replace(target=empty.target[row], weight=copies.weight + empty.weight[row])
        )
    return concatenate_arcs(generations)
