"""Runs the beam search over a set of recordings, packed end to end into strips of one length."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import jax
import numpy as np
from jaxtyping import Float, Int

from afjax.config import SearchConfig
from afjax.runtime.parallel import compiled, on_each_device, parallel
from afjax.runtime.tiles import padded, power_of_two
from afjax.search.beam import beam_search
from afjax.search.exact import exact_search, incoming_arcs
from afjax.search.graph import Graph
from afjax.search.lattice import Lattice, lattice_search

STRIP_FRAMES = 2048
STRIP_UTTERANCES = 32
LABEL_STEP = 512  # score columns are padded to a multiple, so that similar models share a compiled search
EXACT_ARCS = 16384  # up to here, trying every arc costs less than choosing among them
LANES = 8
Result = TypeVar("Result")

_beam_search = compiled(beam_search, static_argnames="capacity")
_exact_search = compiled(exact_search)
_lattice_search = compiled(lattice_search, static_argnames="capacity")


class SearchResult(NamedTuple):
    arcs: Int[np.ndarray, " frames"]
    complete: bool
    lattice: Lattice | None


def pack(
    lengths: Int[np.ndarray, " utterances"], chosen: Sequence[int], frames: int = STRIP_FRAMES
) -> list[list[int]]:
    """First fit, longest first."""
    strips: list[list[int]] = []
    room = np.zeros(len(chosen), int)
    for index in sorted(chosen, key=lambda index: -lengths[index]):
        strip = int(np.argmax(room >= lengths[index]))
        if room[strip] < lengths[index]:
            strip = len(strips)
            strips.append([])
            room[strip] = frames
        strips[strip].append(index)
        room[strip] = room[strip] - lengths[index] if len(strips[strip]) < STRIP_UTTERANCES else 0
    return strips


def _search_exactly(
    graph: Graph,
    lengths: Int[np.ndarray, " utterances"],
    scores: Callable[[int], Float[np.ndarray, "frames labels"]],
    penalty: float,
    finish: Callable[[int, SearchResult], Result],
) -> list[Result]:
    on_device, frames = (
        on_each_device((graph, incoming_arcs(graph))),
        power_of_two(lengths.max(), STRIP_FRAMES // 2),
    )
    columns = -(-(int(np.max(graph.label)) + 1) // 128) * 128

    def run(strips: list[list[int]]) -> dict[int, Result]:
        block, sizes = (
            np.zeros((LANES, frames, columns), np.float32),
            np.zeros((LANES, STRIP_UTTERANCES), np.int32),
        )
        places = {}
        for lane, strip in enumerate(strips):
            sizes[lane, : len(strip)] = lengths[strip]
            for index, end in zip(strip, np.cumsum(lengths[strip]), strict=True):
                places[index], own = (lane, slice(end - lengths[index], end)), scores(index)[:, :columns]
                block[places[index]][:, : own.shape[1]] = own
        arcs, complete = jax.device_get(_exact_search(*on_device(), block, sizes, float(penalty)))
        return {
            index: finish(index, SearchResult(arcs[at], bool(complete[at][-1]), None))
            for index, at in places.items()
        }

    strips = pack(lengths, range(len(lengths)), frames)
    calls = [strips[start : start + LANES] for start in range(0, len(strips), LANES)]
    results = {index: result for done in parallel(run, calls, "Decoding") for index, result in done.items()}
    return [results[index] for index in range(len(lengths))]


def search_all(
    graph: Graph,
    lengths: Int[np.ndarray, " utterances"],
    scores: Callable[[int], Float[np.ndarray, "frames labels"]],
    penalty: float,
    config: SearchConfig,
    finish: Callable[[int, SearchResult], Result],
    lattices: bool = False,
) -> list[Result]:
    """`finish` of each utterance's search. One that reaches no final state is redone at twice the beam."""
    if not lattices and len(graph.target) <= EXACT_ARCS:
        return _search_exactly(graph, lengths, scores, penalty, finish)
    on_device, results = on_each_device(graph), dict[int, Result]()

    def run(beam: float, is_last_try: bool, strip: list[int]) -> dict[int, Result]:
        parts, sizes = [scores(index) for index in strip], lengths[strip].astype(np.int32)
        shape = power_of_two(sizes.sum(), STRIP_FRAMES), -(-parts[0].shape[1] // LABEL_STEP) * LABEL_STEP
        arguments = (
            on_device(),
            padded(np.concatenate(parts), shape),
            padded(sizes, STRIP_UTTERANCES),
            float(beam),
            float(penalty),
        )
        if lattices:
            best, lattice = jax.device_get(
                _lattice_search(*arguments, config.lattice_beam, capacity=config.capacity)
            )
        else:
            best, lattice = jax.device_get(_beam_search(*arguments, capacity=config.capacity)), None
        finished = {}
        for index, end, complete in zip(strip, np.cumsum(sizes), best.complete, strict=False):
            rows = slice(end - lengths[index], end)
            if complete or is_last_try:
                own = None if lattice is None else Lattice(*(part[rows] for part in lattice))
                finished[index] = finish(index, SearchResult(best.arcs[rows], bool(complete), own))
        return finished

    for attempt, beam in enumerate((config.beam, 2 * config.beam)):
        missing = [index for index in range(len(lengths)) if index not in results]
        for finished in parallel(
            functools.partial(run, beam, attempt == 1), pack(lengths, missing), "Decoding"
        ):
            results.update(finished)
    return [results[index] for index in range(len(lengths))]
