"""Recordings of any number and length, as `Frames`."""

import dataclasses
import functools
import itertools
import logging
from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jaxtyping import Bool, Float

from afjax.data.frames import Frames, spliced
from afjax.data.music import music_frames
from afjax.data.recordings import Recordings
from afjax.data.speakers import sum_blocks, sum_by_speaker
from afjax.data.stages import FrameSource, Stage, padded_length
from afjax.data.strips import STRIP_FRAMES, StripRunner
from afjax.errors import InputError
from afjax.frontend.activity import active_frames
from afjax.frontend.level import loud_frames, prepare_waveform
from afjax.frontend.spectrum import (
    FRAME_LENGTH,
    FRAME_SHIFT,
    SAMPLE_RATE,
    split_frames,
)
from afjax.io.corpus.utterances import Data, Skipped, Utterance
from afjax.io.formats.audio import read_audio
from afjax.runtime import hosts, large_arrays
from afjax.runtime.parallel import batch_factor, on_each_device, parallel
from afjax.runtime.tiles import in_parts, padded

FRAME_SECONDS = FRAME_SHIFT / SAMPLE_RATE
RECENT_STRIPS = 16
SPLICED_UTTERANCES = 32
Result = TypeVar("Result")

logger = logging.getLogger(__name__)


class _AudioCache(NamedTuple):
    """What depends on the audio alone. It outlives a change of speakers or words by `dataclasses.replace`."""

    waveforms: Sequence[np.ndarray]
    key: tuple
    tables: dict[Any, Any]


@dataclasses.dataclass(frozen=True, eq=False)
class Speech(Recordings, Frames):
    """Utterances with their audio. Its features are computed on demand, a row for each 10 ms of them all."""

    _audio: "_AudioCache" = dataclasses.field(default=None, kw_only=True, repr=False)  # type: ignore[assignment]

    def __post_init__(self) -> None:
        uncut = [each.is_uncut for each in self.utterances]
        if (
            not self._audio
            or self._audio.waveforms is not self.waveforms
            or self._audio.key != (self.is_spread, uncut)
        ):
            object.__setattr__(self, "_audio", _AudioCache(self.waveforms, (self.is_spread, uncut), {}))

    @property
    def _audio_cache(self) -> dict[Any, Any]:
        return self._audio.tables

    def with_speakers(self, speakers: Sequence[str]) -> "Speech":
        """The same speech with a new speaker for each utterance. Its features are only normalised again."""
        pairs = zip(self.utterances, speakers, strict=True)
        return dataclasses.replace(
            self, utterances=[dataclasses.replace(u, speaker=name) for u, name in pairs]
        )

    def split(self, table: Float[np.ndarray, "frames dims"]) -> list[np.ndarray]:
        """Each utterance's rows of a table."""
        return np.split(table, self.offsets[1:-1])

    def subset(self, indices: Sequence[int]) -> "Speech":
        chosen = ([items[index] for index in indices] for items in (self.utterances, self.waveforms))
        return Speech(*chosen, self.skipped, self.source_rate)  # type: ignore[call-arg, arg-type]

    def spread(self) -> "Speech":
        """The same speech, of whose tables of features each process holds only its share; the rest is 0."""
        return dataclasses.replace(self, is_spread=True) if 1 < hosts.count() <= len(self) else self

    @property
    def loud(self) -> Bool[np.ndarray, " frames"]:
        return self._by_waveform(loud_frames, lambda _, waveform: loud_frames(waveform, len(waveform)))

    @property
    def active(self) -> Bool[np.ndarray, " frames"]:
        """A segment that somebody marked is never taken for music, since it may be sung."""

        def find(utterance: Utterance, waveform: np.ndarray) -> np.ndarray:
            music = music_frames(waveform, len(waveform)) if utterance.is_uncut else np.False_
            return active_frames(waveform, len(waveform)) & ~music

        return self._by_waveform(active_frames, find)

    def _by_waveform(
        self, owner: object, compute: Callable[[Utterance, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        return self.cached_by_audio(
            owner, lambda: self.per_frame(lambda k: compute(self.utterances[k], self.waveforms[k]))
        )

    def windows(self, size: int = FRAME_LENGTH) -> Callable[[int], Float[np.ndarray, "frames size"]]:
        return lambda index: split_frames(self.waveforms[index], size)

    def per_frame(self, compute: Callable[[int], np.ndarray], description: str | None = None) -> np.ndarray:
        return large_arrays.join(parallel(compute, range(len(self)), description))

    def _computed(
        self, run: StripRunner, finish: Callable[..., Result], description: str | None
    ) -> Iterator[tuple[int, Result]]:
        def finished(group: int) -> list[tuple[int, Result]]:
            return [(index, finish(index, *rows)) for index, rows in run(group).items()]

        return itertools.chain.from_iterable(parallel(finished, range(len(run.groups)), description))

    def per_utterance(
        self, sources: Sequence[FrameSource], finish: Callable[..., Result], description: str | None = None
    ) -> list[Result]:
        """`finish(index, *rows)` of each utterance's rows of the sources, which are not kept."""
        results = self.per_chosen_utterance(range(len(self)), sources, finish, description)
        return [results[index] for index in range(len(self))]

    def per_chosen_utterance(
        self,
        chosen: Container[int],
        sources: Sequence[FrameSource],
        finish: Callable[..., Result],
        description: str | None = None,
    ) -> dict[int, Result]:
        """`per_utterance` for the chosen utterances only."""
        run = StripRunner(self, sources, chosen)
        shares = hosts.gather(lambda: list(self._computed(run, finish, description)), self.is_spread)
        return dict(itertools.chain.from_iterable(shares))

    def map(self, source: FrameSource, description: str | None = None) -> Any:
        run = StripRunner(self, [source])
        return self._tables(lambda: self._computed(run, lambda _, rows: rows, description))

    def _tables(self, computed: Callable[[], Iterator[tuple[int, Any]]]) -> Any:
        """Joins utterances' rows. Tables of labels, unlike those of features, are whole in every process."""
        tables, used = None, self.local_frames or slice(None)

        def new_table(part: np.ndarray) -> np.ndarray:
            return large_arrays.zeros((self.offsets[-1], *part.shape[1:]), part.dtype, used)

        def fill() -> None:
            nonlocal tables
            for index, rows in computed():
                tables = jax.tree.map(new_table, rows) if tables is None else tables
                for table, part in zip(jax.tree.leaves(tables), jax.tree.leaves(rows), strict=True):
                    table[self.span(index)] = part

        hosts.gather(fill, self.is_spread)
        return jax.tree.map(
            lambda table: hosts.total(lambda: table, self.is_spread and table.dtype.kind != "f"), tables
        )

    def map_utterances(self, function: Callable, parameters: Any, source: FrameSource) -> np.ndarray:
        features, placed, buckets = self.map(source), on_each_device(parameters), defaultdict(list)
        for index in self.local_utterances:
            buckets[padded_length(self.lengths[index])].append(index)
        shapes = {size: (max(batch_factor() * STRIP_FRAMES // size, 1), size) for size in buckets}
        calls = [
            (shapes[size], part) for size in buckets for part in in_parts(buckets[size], shapes[size][0])
        ]

        def run(call: tuple[tuple[int, int], list[int]]) -> list[np.ndarray]:
            (rows, size), chosen = call
            batch = np.stack([padded(features[self.span(index)], size) for index in chosen])
            mask, spare = np.arange(size) < self.lengths[chosen, None], np.arange(rows) % len(chosen)
            outputs = np.asarray(function(placed(), batch[spare], mask[spare]), np.float32)
            return [own[: self.lengths[index]] for own, index in zip(outputs, chosen, strict=False)]

        def computed() -> Iterator[tuple[int, np.ndarray]]:
            for (_, chosen), outputs in zip(calls, parallel(run, calls, "Neural detectors"), strict=True):
                yield from zip(chosen, outputs, strict=True)

        return self._tables(computed)

    def reader(self, source: FrameSource) -> Callable[[int], Any]:
        """An utterance's rows on demand. It is quick where utterances are asked for roughly in order."""
        run = StripRunner(self, [source])
        group_of = {index: group for group, strips in enumerate(run.groups) for index in sum(strips, [])}
        recent = functools.lru_cache(max(RECENT_STRIPS // run.width, 2))(run)
        return lambda index: recent(group_of[index])[index][0]

    def spliced(self, features: Float[np.ndarray, "frames dims"]) -> Iterator[tuple[slice, np.ndarray]]:
        """Each frame with its neighbours in the same utterance, a few utterances at a time."""
        read = self.reader(Stage(spliced, None, (features,)))
        for first in range(0, len(self.local_utterances), SPLICED_UTTERANCES):
            group = self.local_utterances[first : first + SPLICED_UTTERANCES]
            yield (
                slice(self.offsets[group.start], self.offsets[group.stop]),
                np.concatenate([*map(read, group)]),
            )

    def shared(self, stage: Stage, description: str | None = None) -> FrameSource:
        return stage if batch_factor() > 1 else self.map(stage, description)

    def sum_blocks(self, stage: Stage) -> Float[np.ndarray, "speakers terms"]:
        return sum_blocks(self, stage)

    def by_speaker(
        self, stage: Stage, chosen: np.ndarray, most: int = 1 << 30, then: Callable | None = None
    ) -> Any:
        return sum_by_speaker(self, stage, chosen, most, then)


def load_speech(data: Data, most: int | None = None) -> Speech:
    """Reads the audio of `data`, or of its first `most` utterances. Bad audio is skipped, with a warning."""
    utterances = data.utterances[:most]

    def read(utterance: Utterance) -> tuple[np.ndarray, int] | InputError:
        try:
            audio = read_audio(utterance)
        except InputError as error:
            return error
        return prepare_waveform(audio.samples), audio.source_rate

    kept, skipped = [], list(data.skipped)

    def waveforms() -> Iterator[np.ndarray]:
        yield np.zeros(0, np.float16)
        for utterance, result in zip(utterances, parallel(read, utterances, "Reading audio"), strict=True):
            if isinstance(result, InputError):
                logger.warning("Skipped %s: %s", utterance.id, result)
                skipped.append(Skipped(utterance.id, result.cause, utterance.words))
            else:
                kept.append((utterance, result[1]))
                yield result[0]

    _, *samples = large_arrays.kept_together(waveforms())
    if not kept:
        raise InputError("there is no usable recording", remedy="`afjax check` lists the faults.")
    usable, rates = zip(*kept, strict=True)
    return Speech(usable, samples, skipped, int(np.median(rates)))


def join_speech(parts: Sequence[Speech]) -> Speech:
    """The utterances of all `parts`, in order. Speakers of the same name are one speaker."""
    if len(parts) == 1:
        return parts[0]
    return Speech(
        [utterance for part in parts for utterance in part.utterances],
        [waveform for part in parts for waveform in part.waveforms],
        [skipped for part in parts for skipped in part.skipped],
        max(part.source_rate for part in parts),
    )
