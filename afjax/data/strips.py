"""Packs a corpus's utterances into strips, and runs stages on them as compiled calls."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jaxtyping import Int

from afjax.data.stages import BLOCK, BySpeaker, FrameSource, Stage, lay_out, room_for
from afjax.runtime.parallel import compiled, on_each_device

if TYPE_CHECKING:
    from afjax.data.speech import Speech

STRIP_FRAMES = 2304  # holds any piece of a long recording
OPEN_STRIPS = 8

compiled_once = functools.cache(compiled)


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


class StripRunner:
    """Computes some sources on up to `lanes` strips at a time. Values stay on the device between stages."""

    def __init__(self, speech: "Speech", sources: Sequence[FrameSource]) -> None:
        self.speech, self.sources = speech, sources
        self.parameters = {stage: on_each_device(stage.parameters) for stage in _stages(sources)}
        self.lanes = max([1, *(stage.lanes for stage in self.parameters)])

    def __call__(self, strips: Sequence[Sequence[int]]) -> dict[int, list[Any]]:
        """By utterance, its rows of each source."""
        speech, known = self.speech, dict[int, list]()
        rooms = [room_for(speech.lengths[list(strip)]) for strip in strips]
        size = -(-max(room.sum() for room in rooms) // STRIP_FRAMES) * STRIP_FRAMES
        spans, layouts, speakers = [], [], []
        for strip, room in zip(strips, rooms, strict=True):
            starts, lengths = np.cumsum(room) - room, speech.lengths[list(strip)]
            owner = np.searchsorted(starts, np.arange(size), side="right") - 1
            spans.append(dict(zip(strip, map(slice, starts, starts + lengths), strict=True)))
            layouts.append(lay_out(*np.array([np.arange(size) - starts[owner], lengths[owner]], np.int32)))
            speakers.append(speech.speakers[list(strip)][owner[::BLOCK]])

        def load(source: FrameSource, places: dict[int, slice]) -> np.ndarray:
            parts = [speech.rows(source, index) for index in places]
            table = np.zeros((size, *parts[0].shape[1:]), parts[0].dtype)
            for rows, part in zip(places.values(), parts, strict=True):
                table[rows] = part
            return table

        def compute(source: FrameSource) -> list:
            if isinstance(source, BySpeaker):
                return [source.rows[chosen] for chosen in speakers]
            if not isinstance(source, Stage):
                return [load(source, places) for places in spans]
            function = functools.partial(compiled_once(source.function), self.parameters[source]())
            calls = list(zip(layouts, *map(values, source.inputs), strict=True))
            return _in_lanes(function, calls, source.lanes) if source.lanes else [function(*c) for c in calls]

        def values(source: FrameSource) -> list:
            if id(source) not in known:
                known[id(source)] = compute(source)
            return known[id(source)]

        results = zip(*jax.device_get([values(source) for source in self.sources]), strict=True)
        known.clear()  # the closures form a cycle, which would hold every table until it is collected
        return {
            index: jax.tree.map(lambda table, rows=rows: table[rows], list(tables))
            for places, tables in zip(spans, results, strict=True)
            for index, rows in places.items()
        }


def _stack(calls: list[tuple]) -> tuple:
    return jax.tree.map(lambda *parts: jax.numpy.stack(parts), *calls)


def _in_lanes(function: Callable, calls: list[tuple], lanes: int) -> list:
    """Lanes that are left over repeat the first."""
    results = jax.device_get(function(*compiled_once(_stack)(calls + calls[:1] * (lanes - len(calls)))))
    return [jax.tree.map(lambda table, lane=lane: table[lane], results) for lane in range(len(calls))]
