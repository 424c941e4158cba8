"""Lines up several recognisers' words by their time stamps (Kirchhoff, Fink and Sagerer 2000, section 4)."""

import graphlib
import heapq
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

_MAX_SHIFT = 0.15  # seconds between the middles of two copies of a word too short to overlap


class TimedWord(NamedTuple):
    """A word with its times and scores."""

    word: str
    start: float  # seconds
    end: float
    confidence: float = 1.0
    acoustic: float = 0.0  # log p(x|state) - log p(x), summed over the word's frames
    utterance: str = ""  # the ids of where it was said
    speaker: str = ""
    recording: str = ""
    offset: float = 0.0  # the utterance's start in the recording, in seconds


# What each system says in one stretch of time: nothing, a word, or several that stand against a compound.
Slot = tuple[tuple[TimedWord, ...], ...]


def word_network(systems: Sequence[Sequence[TimedWord]]) -> list[Slot]:
    """Cuts one utterance into slots, in order of time. Each word is in exactly one."""
    systems = [sorted(words, key=lambda word: word.start) for words in systems]
    owned = [(system, word) for system, words in enumerate(systems) for word in words]
    if not owned:
        return []
    offsets = [0, *itertools.accumulate(map(len, systems))]
    steps = [(i, i + 1) for i in range(len(owned) - 1) if owned[i][0] == owned[i + 1][0]]
    rivals = [
        (offsets[a] + i, offsets[b] + j)
        for a, b in itertools.combinations(range(len(systems)), 2)
        for i, j in _rivals(systems[a], systems[b])
    ]
    # Steps lead forward and rivals both ways, so a strong component is a slot that breaks no system's order.
    edges = np.array(steps + rivals + [(j, i) for i, j in rivals], int).reshape(-1, 2)
    graph = scipy.sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(len(owned), len(owned)))
    count, labels = scipy.sparse.csgraph.connected_components(graph, connection="strong")

    slots: list[list[list[TimedWord]]] = [[[] for _ in systems] for _ in range(count)]
    for label, (system, word) in zip(labels, owned, strict=True):
        slots[label][system].append(word)
    starts = [min(words[0].start for words in slot if words) for slot in slots]
    order = _in_order(starts, {(labels[i], labels[j]) for i, j in steps if labels[i] != labels[j]})
    return [tuple(map(tuple, slots[label])) for label in order]


def _rivals(first: Sequence[TimedWord], second: Sequence[TimedWord]) -> list[tuple[int, int]]:
    """Copies of one word pair off first. Other words are rivals if they coincide."""
    near = sorted(_nearby(first, second), key=lambda pair: -_overlap(first[pair[0]], second[pair[1]]))
    free_first, free_second = set(range(len(first))), set(range(len(second)))
    copies = []
    for i, j in near:
        if i in free_first and j in free_second and _are_copies(first[i], second[j]):
            copies.append((i, j))
            free_first.remove(i)
            free_second.remove(j)
    free = ((i, j) for i, j in near if i in free_first and j in free_second)
    return copies + [(i, j) for i, j in free if _coincide(first[i], second[j])]


def _nearby(first: Sequence[TimedWord], second: Sequence[TimedWord]) -> Iterator[tuple[int, int]]:
    latest_ends = np.maximum.accumulate([word.end for word in second])
    lows = np.searchsorted(latest_ends, [word.start - _MAX_SHIFT for word in first])
    highs = np.searchsorted([word.start for word in second], [word.end + _MAX_SHIFT for word in first])
    return ((i, j) for i, (low, high) in enumerate(zip(lows, highs, strict=True)) for j in range(low, high))


def _overlap(a: TimedWord, b: TimedWord) -> float:
    return min(a.end, b.end) - max(a.start, b.start)


def _coincide(a: TimedWord, b: TimedWord) -> bool:
    return 2 * _overlap(a, b) >= min(a.end - a.start, b.end - b.start)


def _are_copies(a: TimedWord, b: TimedWord) -> bool:
    shift = abs(a.start + a.end - b.start - b.end) / 2
    return a.word == b.word and (shift <= _MAX_SHIFT or _coincide(a, b))


def _in_order(starts: Sequence[float], steps: set[tuple[int, int]]) -> Iterator[int]:
    """By start time, as far as the order of each system's words allows."""
    sorter = graphlib.TopologicalSorter[int](dict.fromkeys(range(len(starts)), ()))
    for before, after in steps:
        sorter.add(after, before)
    sorter.prepare()
    ready: list[tuple[float, int]] = []
    while sorter.is_active():
        for slot in sorter.get_ready():
            heapq.heappush(ready, (starts[slot], slot))
        _, slot = heapq.heappop(ready)
        sorter.done(slot)
        yield slot
