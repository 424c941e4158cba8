"""Graphs on the host as arrays of arcs, and the few operations that building them needs."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

NO_WORD = -1
EMPTY = -1  # the symbol of an arc that takes no time
BLOCK = 1 << 16  # arcs that are worked on at a time, so that what is made of them stays in the cache


class Arcs(NamedTuple):
    source: Int[np.ndarray, " arcs"]
    target: Int[np.ndarray, " arcs"]
    symbol: Int[np.ndarray, " arcs"]
    word: Int[np.ndarray, " arcs"]
    weight: Float[np.ndarray, " arcs"]  # log probability

    def take(self, chosen: np.ndarray | slice) -> "Arcs":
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


def by_source(change: Callable[[Arcs], Arcs], arcs: Arcs) -> Arcs:
    """Changes arcs that are sorted by source a block at a time. No source is in two blocks."""
    cuts = np.searchsorted(arcs.source, arcs.source[BLOCK::BLOCK])
    blocks = itertools.starmap(slice, itertools.pairwise([0, *cuts, None]))
    return concatenate_arcs([change(arcs.take(block)) for block in blocks])


def sorted_set(values: Int[np.ndarray, " n"]) -> np.ndarray:
    """For values from 0 on. `np.unique` would hash them, which takes many times as long."""
    values = np.sort(values)
    return values[np.diff(values, prepend=-1) != 0]


def first_rows(keys: Int[np.ndarray, " rows"], size: int) -> Int[np.ndarray, " size+1"]:
    """Where each key's rows begin, once the rows are sorted by key."""
    return np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=size))])


def join(keys: Int[np.ndarray, " n"], first: Int[np.ndarray, " size+1"]) -> tuple[np.ndarray, np.ndarray]:
    """All pairs (i, row) of a key and a row that has it, in a table sorted by key."""
    counts = first[keys + 1] - first[keys]
    owner = np.repeat(np.arange(len(keys)), counts)
    return owner, np.arange(len(owner)) + (first[keys] - np.cumsum(counts) + counts)[owner]


def extend(arcs: Arcs, following: Arcs, first: Int[np.ndarray, " states+1"]) -> Arcs:
    """Each arc joined to each that leaves its target, with the symbol and the word that either has."""
    owner, row = join(arcs.target, first)
    head, tail = arcs.take(owner), following.take(row)
    symbol, word = np.maximum(head.symbol, tail.symbol), np.maximum(head.word, tail.word)
    return Arcs(head.source, tail.target, symbol, word, head.weight + tail.weight)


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
        generations.append(extend(generations[-1], empty, first))
    return concatenate_arcs(generations)
