"""Runs the beam search over a set of recordings, packed end to end into strips of one length."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import jax
import numpy as np
from jaxtyping import Float, Int

from afjax.pipeline.config import SearchConfig
from afjax.pipeline.running import compiled, on_each_device, padded, parallel, power_of_two
from afjax.search.beam import beam_search
from afjax.search.graph import Graph
from afjax.search.lattice import Lattice, lattice_search

STRIP_FRAMES = 2048
STRIP_UTTERANCES = 32
LABEL_STEP = 512  # score columns are padded to a multiple, so that similar models share a compiled search
Result = TypeVar("Result")

_beam_search = compiled(beam_search, static_argnames="capacity")
_lattice_search = compiled(lattice_search, static_argnames="capacity")


class Found(NamedTuple):
    arcs: Int[np.ndarray, " frames"]
    complete: bool
    lattice: Lattice | None


def pack(lengths: Int[np.ndarray, " utterances"], chosen: Sequence[int]) -> list[list[int]]:
    """First fit, longest first."""
    strips: list[list[int]] = []
    room = np.zeros(len(chosen), int)
    for index in sorted(chosen, key=lambda index: -lengths[index]):
        strip = int(np.argmax(room >= lengths[index]))
        if room[strip] < lengths[index]:
            strip = len(strips)
            strips.append([])
            room[strip] = STRIP_FRAMES
        strips[strip].append(index)
        room[strip] = room[strip] - lengths[index] if len(strips[strip]) < STRIP_UTTERANCES else 0
    return strips


def search_all(
    graph: Graph,
    lengths: Int[np.ndarray, " utterances"],
    scores: Callable[[int], Float[np.ndarray, "frames labels"]],
    penalty: float,
    config: SearchConfig,
    finish: Callable[[int, Found], Result],
    lattices: bool = False,
) -> list[Result]:
    """`finish` of each utterance's search. One that reaches no final state is redone at twice the beam."""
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
                finished[index] = finish(index, Found(best.arcs[rows], bool(complete), own))
        return finished

    for attempt, beam in enumerate((config.beam, 2 * config.beam)):
        missing = [index for index in range(len(lengths)) if index not in results]
        for finished in parallel(
            functools.partial(run, beam, attempt == 1), pack(lengths, missing), "Decoding"
        ):
            results.update(finished)
    return [results[index] for index in range(len(lengths))]
