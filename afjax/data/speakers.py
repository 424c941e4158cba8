"""Sums a stage over each speaker's frames of a corpus."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np

from afjax.data.frames import TILE
from afjax.data.recordings import Recordings
from afjax.data.stages import BySpeaker, FrameSource, Stage
from afjax.data.strips import StripRunner
from afjax.runtime import hosts
from afjax.runtime.parallel import batch_for, compiled, each_lane, on_each_device, parallel
from afjax.runtime.tiles import in_parts, padded


def _thinned(
    speech: Recordings, speaker: int, chosen: np.ndarray, most: int
) -> Iterator[tuple[int, np.ndarray]]:
    """The speaker's utterances, each with the frames that are taken from it."""
    spoken = np.flatnonzero(speech.speakers == speaker).tolist()
    frames = [np.flatnonzero(chosen[speech.span(index)]) for index in spoken]
    step = -(-sum(map(len, frames)) // most) or 1
    for index, candidates in zip(spoken, frames, strict=True):
        yield index, (taken := candidates[::step][:most])
        most -= len(taken)


def _reads_share(speech: Recordings, sources: Sequence[FrameSource]) -> bool:
    """Tables may be spread, but every process can make windows of any audio."""
    return speech.is_spread and not all(map(callable, sources))


def speaker_tiles(
    speech: Recordings, speaker: int, sources: Sequence[FrameSource], chosen: np.ndarray, most: int
) -> Iterator[list[np.ndarray]]:
    """At least one tile, as its weights and its rows of each source."""
    local = speech.local_utterances if _reads_share(speech, sources) else range(len(speech))
    waiting: list[list[np.ndarray]] = []
    for index, frames in _thinned(speech, speaker, chosen, most):
        frames = frames if index in local else frames[:0]
        waiting.append([np.ones(len(frames), np.float32), *(speech.rows(s, index)[frames] for s in sources)])
        while sum(len(parts[0]) for parts in waiting) > TILE:
            columns = [np.concatenate(parts) for parts in zip(*waiting, strict=True)]
            yield [column[:TILE] for column in columns]
            waiting = [[column[TILE:] for column in columns]]
    yield [padded(np.concatenate(parts), TILE) for parts in zip(*waiting, strict=True)]


def _each_tile(function: Callable, parameters: Any, *tiles: Any) -> Any:
    return each_lane(functools.partial(function, parameters), *tiles)


@functools.cache
def _in_lanes(outer: Callable, function: Callable) -> Callable:
    return compiled(functools.partial(outer, function))


def sum_by_speaker(
    speech: Recordings, stage: Stage, chosen: np.ndarray, most: int, then: Callable | None
) -> Any:
    """`Frames.by_speaker`. Tiles add up in float64. Inputs by speaker must come last."""
    function, parameters = _in_lanes(_each_tile, stage.function), on_each_device(stage.parameters)
    sources = [source for source in stage.inputs if not isinstance(source, BySpeaker)]
    width = batch_for(speech.speaker_count + min(int(chosen.sum()), most * speech.speaker_count) // TILE)

    def totals(speakers: range) -> Any:
        tiles = (
            (lane, *tile, *(source.rows[speaker] for source in stage.inputs[len(sources) :]))
            for lane, speaker in enumerate(speakers)
            for tile in speaker_tiles(speech, speaker, sources, chosen, most)
        )
        sums = None
        while some := list(itertools.islice(tiles, width)):
            lanes, *columns = map(np.stack, zip(*some, strict=True))
            parts = jax.device_get(function(parameters(), *(padded(each, width) for each in columns)))
            parts = jax.tree.map(functools.partial(_by_lane, lanes, width), parts)
            sums = parts if sums is None else jax.tree.map(np.add, sums, parts)
        return jax.tree.map(lambda terms: terms.astype(np.float32), sums)

    def finished(sums: Any) -> Any:
        return sums if then is None else jax.device_get(_in_lanes(each_lane, then)(sums))

    groups = in_parts(range(speech.speaker_count), width)
    if _reads_share(speech, sources):
        rows = parallel(finished, hosts.total(lambda: list(parallel(totals, groups))))
    else:
        rows = parallel(lambda speakers: finished(totals(speakers)), groups)
    return jax.tree.map(lambda *parts: np.concatenate(parts)[: speech.speaker_count], *rows)


def _by_lane(lanes: np.ndarray, width: int, terms: np.ndarray) -> np.ndarray:
    return np.stack([terms[: len(lanes)][lanes == lane].sum(axis=0, dtype=float) for lane in range(width)])


def sum_blocks(speech: Recordings, stage: Stage) -> np.ndarray:
    """`Frames.sum_blocks`. Blocks add up in float64."""
    run = StripRunner(speech, [stage])

    def computed(group: int) -> list[tuple[np.ndarray, np.ndarray]]:
        return [(speakers, blocks) for _, speakers, (blocks,) in run.whole_batches(group)]

    def add_up() -> np.ndarray:
        sums = None
        for batches in parallel(computed, range(len(run.groups))):
            for speakers, blocks in batches:
                sums = np.zeros((speech.speaker_count, blocks.shape[1])) if sums is None else sums
                np.add.at(sums, speakers, blocks.astype(float))
        return np.asarray(sums)

    return hosts.total(add_up, speech.is_spread).astype(np.float32)
