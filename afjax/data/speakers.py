"""Sums a stage over each speaker's frames of a corpus, in tiles of one size."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np

from afjax.data.frames import TILE
from afjax.data.recordings import Recordings
from afjax.data.stages import BySpeaker, FrameSource, Stage
from afjax.data.strips import compiled_once
from afjax.runtime import hosts
from afjax.runtime.parallel import on_each_device, parallel
from afjax.runtime.tiles import padded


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


def sum_by_speaker(
    speech: Recordings, stage: Stage, chosen: np.ndarray, most: int, then: Callable | None
) -> Any:
    """`Frames.by_speaker`. Tiles add up in float64. Inputs by speaker must come last."""
    function, parameters = compiled_once(stage.function), on_each_device(stage.parameters)
    sources = [source for source in stage.inputs if not isinstance(source, BySpeaker)]

    def total(speaker: int) -> Any:
        given, sums = [source.rows[speaker] for source in stage.inputs[len(sources) :]], None
        for tile in speaker_tiles(speech, speaker, sources, chosen, most):
            part = jax.device_get(function(parameters(), *tile, *given))
            part = jax.tree.map(lambda terms: terms.astype(float), part)
            sums = part if sums is None else jax.tree.map(np.add, sums, part)
        return jax.tree.map(lambda terms: terms.astype(np.float32), sums)

    def finished(sums: Any) -> Any:
        return sums if then is None else jax.device_get(compiled_once(then)(sums))

    speakers = range(speech.speaker_count)
    if _reads_share(speech, sources):
        rows = parallel(finished, hosts.total(lambda: list(parallel(total, speakers))))
    else:
        rows = parallel(lambda speaker: finished(total(speaker)), speakers)
    return jax.tree.map(lambda *parts: np.stack(parts), *rows)
