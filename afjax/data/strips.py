"""Packs a corpus's utterances into strips, and runs stages on them as compiled calls."""

import contextlib
import functools
import operator
import threading
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Int

from afjax.data.recordings import Recordings
from afjax.data.stages import BLOCK, BySpeaker, FrameSource, Stage, Strip, lay_out, room_for
from afjax.runtime.parallel import batch_for, compiled, on_each_device
from afjax.runtime.tiles import in_parts

STRIP_FRAMES = 2304  # holds any piece of a long recording
OPEN_STRIPS = 8

compiled_once = functools.cache(compiled)
_TURNS: dict[Any, threading.Lock] = defaultdict(threading.Lock)  # by device


def pack(lengths: Int[np.ndarray, " utterances"], chosen: Iterable[int]) -> list[list[int]]:
    """First fit among the last few strips, so that tables on disk are read nearly in order."""
    strips: list[list[int]] = []
    room: list[int] = []
    for index in chosen:
        needed, recent = room_for(int(lengths[index])), range(len(strips))[-OPEN_STRIPS:]
        number = next((number for number in recent if room[number] >= needed), len(strips))
        if number == len(strips):
            strips.append([])
            room.append(STRIP_FRAMES)
        strips[number].append(index)
        room[number] -= needed
    return strips


def _stages(sources: Iterable[FrameSource]) -> Iterator[Stage]:
    for source in sources:
        if isinstance(source, Stage):
            yield from (source, *_stages(source.inputs))


def _by_lane(function: Callable, size: int, parameters: Any, batches: list[tuple]) -> list:
    """Takes the inputs of several batches, and gives each strip of `size` frames a lane."""
    lanes = jax.tree.map(lambda *parts: jnp.stack(parts).reshape(-1, size, *parts[0].shape[1:]), *batches)
    results = jax.tree.map(
        lambda table: table.reshape(len(batches), -1, *table.shape[2:]), function(parameters, *lanes)
    )
    return [jax.tree.map(operator.itemgetter(number), results) for number in range(len(batches))]


@functools.cache
def _in_lanes(function: Callable, size: int) -> Callable:
    return compiled(functools.partial(_by_lane, function, size))


class StripRunner:
    """Computes some sources on one of its `groups` of strips at a time. Values stay on the device.

    A batch is `batch_for` strips end to end. A group is as many batches as fill the stages' lanes.
    """

    def __init__(
        self, speech: Recordings, sources: Sequence[FrameSource], only: Container[int] | None = None
    ) -> None:
        chosen = (index for index in speech.local_utterances if only is None or index in only)
        self.speech, self.sources, strips = speech, sources, pack(speech.lengths, chosen)
        self.parameters = {stage: on_each_device(stage.parameters) for stage in _stages(sources)}
        lanes = max([1, *(stage.lanes for stage in self.parameters)])
        self.width = batch_for(len(strips) or 1)
        self.batches = 1 if len(strips) == 1 else -(-lanes // self.width)
        self.groups = in_parts(strips, self.width * self.batches)

    def _lay_out(self, batch: list[list[int]], size: int) -> tuple[dict[int, slice], Strip, np.ndarray]:
        """Each utterance's rows, the frames' places in their utterances, and each block's speaker."""
        speech, chosen, frames = self.speech, sum(batch, []), np.arange(self.width * size)
        rooms = (room_for(speech.lengths[strip]) for strip in batch)
        starts = np.concatenate([size * lane + np.cumsum(room) - room for lane, room in enumerate(rooms)])
        lengths, owner = speech.lengths[chosen], np.searchsorted(starts, frames, side="right") - 1
        return (
            dict(zip(chosen, map(slice, starts, starts + lengths), strict=True)),
            lay_out(*np.array([frames - starts[owner], lengths[owner]], np.int32)),
            speech.speakers[chosen][owner[::BLOCK]],
        )

    def __call__(self, group: int) -> dict[int, list[Any]]:
        """By utterance, its rows of each source."""
        return {
            index: jax.tree.map(lambda table, rows=rows: table[rows], list(tables))
            for places, _, tables in self.whole_batches(group)
            for index, rows in places.items()
        }

    def whole_batches(self, group: int) -> Iterator[tuple[dict[int, slice], np.ndarray, tuple]]:
        """For each batch: its utterances' rows, its blocks' speakers, and what each source gave."""
        speech, strips, known = self.speech, self.groups[group], dict[int, list]()
        longest = max(room_for(speech.lengths[strip]).sum() for strip in strips)
        size = int(-(-longest // STRIP_FRAMES) * STRIP_FRAMES)
        batches = (self._lay_out(batch, size) for batch in in_parts(strips, self.width))
        spans, layouts, speakers = zip(*batches, strict=True)

        def load(source: FrameSource, places: dict[int, slice]) -> np.ndarray:
            parts = [speech.rows(source, index) for index in places]
            table = np.zeros((self.width * size, *parts[0].shape[1:]), parts[0].dtype)
            for rows, part in zip(places.values(), parts, strict=True):
                table[rows] = part
            return table

        def compute(source: FrameSource) -> list:
            if isinstance(source, BySpeaker):
                return [source.rows[chosen] for chosen in speakers]
            if not isinstance(source, Stage):
                return [load(source, places) for places in spans]
            parameters = self.parameters[source]()
            calls = list(zip(layouts, *map(values, source.inputs), strict=True))
            if not source.lanes:
                return [compiled_once(source.function)(parameters, *call) for call in calls]
            spare = calls[:1] * (self.batches - len(calls))
            # A wide search takes much of an accelerator's memory, so the workers take turns.
            with _TURNS[jax.config.jax_default_device] if self.width > 1 else contextlib.nullcontext():  # type: ignore[attr-defined]
                results = jax.block_until_ready(_in_lanes(source.function, size)(parameters, calls + spare))
            return results[: len(calls)]

        def values(source: FrameSource) -> list:
            if id(source) not in known:
                known[id(source)] = compute(source)
            return known[id(source)]

        results = zip(*jax.device_get([values(source) for source in self.sources]), strict=True)
        known.clear()  # the closures form a cycle, which would hold every table until it is collected
        return zip(spans, speakers, results, strict=True)
