"""The best distinct word sequences of a lattice, on the host.

Read from its end, a path follows winners except at a few *detours*, where it takes a loser. Paths are listed
best first by adding one earlier detour to a path already listed (after Eppstein 1998).
"""

import functools
import heapq
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from afjax.hmm.arcs import first_rows, join
from afjax.search.lattice import Lattice

EXPANSIONS_PER_HYPOTHESIS = 20  # bounds the work where a lattice holds little but retimings


class Paths(NamedTuple):
    arcs: Int[np.ndarray, "hypotheses frames"]
    behind: Float[np.ndarray, " hypotheses"]  # below the best, which comes first


class _Chain(NamedTuple):
    """The best way to reach a lattice entry, and the detours that leave it, cheapest first."""

    entries: Int[np.ndarray, " frames"]
    words: tuple[int, ...]
    detours: list[tuple[float, int, int]]  # cost, loser, words up to and including its winner


def n_best(
    lattice: Lattice,
    arc_words: Int[np.ndarray, " arcs"],
    size: int,
    classes: Int[np.ndarray, " words"] | None = None,
) -> Paths:
    """The best path of each of the best word sequences, as arcs and as distances below the first.

    Args:
        lattice: One utterance's frames of a lattice.
        arc_words: The graph's `word`.
        size: How many sequences to list.
        classes: Each word's class. The words of a class, such as homophones, count as equal.
    """
    arc, previous, winner, behind = map(np.asarray, lattice)
    frame, column = np.nonzero(arc >= 0)
    count, first = len(frame), first_rows(frame, len(arc))
    origin, lost = count, count + 1  # two more entries, before the first frame and after a pruned arc
    before = previous[frame, column]
    before = np.where(frame == 0, origin, np.where(before < 0, lost, first[frame - 1] + before))
    jumps = [np.append(before, [origin, lost])]
    while 1 << len(jumps) - 1 < len(arc):
        jumps.append(jumps[-1][jumps[-1]])
    arc, behind, winner = arc[frame, column], behind[frame, column], first[frame] + winner[frame, column]
    word = arc_words[arc] if classes is None else np.append(classes, [-1])[arc_words[arc]]
    losers = np.flatnonzero((winner != np.arange(count)) & (jumps[-1][:count] == origin))
    losers, first_loser = losers[np.argsort(winner[losers], kind="stable")], first_rows(winner[losers], count)

    @functools.cache
    def chain(entry: int) -> _Chain:
        entries = np.array([entry])
        for jump in jumps[: int(frame[entry]).bit_length()]:
            entries = np.concatenate([entries, jump[entries]])
        entries = entries[frame[entry] :: -1]
        spoken = word[entries] >= 0
        at, row = join(entries, first_loser)
        order = np.argsort(behind[losers[row]], kind="stable")
        loser, passed = losers[row[order]], np.cumsum(spoken)[at[order]]
        detours = list(zip(behind[loser].tolist(), loser.tolist(), passed.tolist(), strict=True))
        return _Chain(entries, tuple(word[entries[spoken]].tolist()), detours)

    # A path is its earliest detour, its cost, the words after that detour, and the path it branched from.
    paths: list[tuple[int, float, tuple[int, ...], int]] = []
    path_of_words: dict[tuple[int, ...], int] = {}
    tried: set[tuple[int, tuple[int, ...]]] = set()
    queue: list[tuple[float, int, int]] = []

    def offer(path: int, rank: int) -> None:
        detours = chain(paths[path][0]).detours
        if rank < len(detours):
            heapq.heappush(queue, (paths[path][1] + detours[rank][0], path, rank))

    def add(entry: int, cost: float, later: tuple[int, ...], parent: int) -> None:
        if (entry, later) not in tried:
            tried.add((entry, later))
            paths.append((entry, cost, later, parent))
            path_of_words.setdefault(chain(entry).words + later, len(paths) - 1)
            offer(len(paths) - 1, 0)

    add(int(winner[-1]), 0.0, (), -1)
    while queue and len(path_of_words) < size and len(paths) < EXPANSIONS_PER_HYPOTHESIS * size:
        cost, path, rank = heapq.heappop(queue)
        offer(path, rank + 1)
        entry, _, later, _ = paths[path]
        _, loser, passed = chain(entry).detours[rank]
        add(loser, cost, chain(entry).words[passed:] + later, path)

    @functools.cache
    def entries_of(path: int) -> np.ndarray:
        entry, _, _, parent = paths[path]
        head = chain(entry).entries
        return head if parent < 0 else np.concatenate([head, entries_of(parent)[len(head) :]])

    chosen = list(path_of_words.values())
    return Paths(
        arc[np.stack([entries_of(path) for path in chosen])], np.array([paths[path][1] for path in chosen])
    )
