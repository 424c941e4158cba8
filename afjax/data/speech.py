"""Recordings of any number and length, as `Frames`."""

import dataclasses
import functools
import hashlib
import itertools
import logging
from collections.abc import Callable, Container, Iterator, Sequence
from typing import Any, TypeVar

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from afjax.data.frames import Frames, spliced
from afjax.data.music import music_frames
from afjax.data.speakers import sum_by_speaker
from afjax.data.stages import FrameSource, Stage
from afjax.data.strips import StripRunner
from afjax.errors import InputError
from afjax.frontend.activity import active_frames
from afjax.frontend.level import loud_frames, prepare_waveform
from afjax.frontend.spectrum import (
    FRAME_LENGTH,
    FRAME_SHIFT,
    SAMPLE_RATE,
    frame_count,
    split_frames,
)
from afjax.io.corpus.utterances import Data, Skipped, Utterance
from afjax.io.formats.audio import read_audio
from afjax.runtime import hosts, large_arrays
from afjax.runtime.parallel import parallel

FRAME_SECONDS = FRAME_SHIFT / SAMPLE_RATE
RECENT_STRIPS = 16
SPLICED_UTTERANCES = 32
Result = TypeVar("Result")

logger = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True, eq=False)
class Speech(Frames):
    """Tables cover all utterances in order, with no gaps; `span` gives one utterance's rows."""

    utterances: Sequence[Utterance]
    waveforms: Sequence[Float[np.ndarray, " samples"]]  # from `prepare_waveform`
    skipped: Sequence[Skipped] = ()
    source_rate: int = SAMPLE_RATE  # the median over the files
    is_spread: bool = dataclasses.field(default=False, kw_only=True)

    def __len__(self) -> int:
        return len(self.utterances)

    def subset(self, indices: Sequence[int]) -> "Speech":
        chosen = ([items[index] for index in indices] for items in (self.utterances, self.waveforms))
        return Speech(*chosen, self.skipped, self.source_rate)  # type: ignore[call-arg, arg-type]

    def spread(self) -> "Speech":
        """The same speech, of whose tables of features each process holds only its share; the rest is 0."""
        return dataclasses.replace(self, is_spread=True) if 1 < hosts.count() <= len(self) else self

    @property
    def held(self) -> range:
        """The utterances of this process."""
        number, count = (jax.process_index(), jax.process_count()) if self.is_spread else (0, 1)
        return range(len(self) * number // count, len(self) * (number + 1) // count)

    @property
    def held_frames(self) -> slice | None:
        """None unless it is spread."""
        return slice(self.offsets[self.held.start], self.offsets[self.held.stop]) if self.is_spread else None

    def span(self, index: int) -> slice:
        return slice(self.offsets[index], self.offsets[index + 1])

    def duration(self, index: int) -> float:
        return len(self.waveforms[index]) / SAMPLE_RATE

    @property
    def seconds(self) -> float:
        return sum(map(len, self.waveforms)) / SAMPLE_RATE

    @functools.cached_property
    def lengths(self) -> Int[np.ndarray, " utterances"]:
        return frame_count(np.array([len(waveform) for waveform in self.waveforms]))

    @functools.cached_property
    def offsets(self) -> Int[np.ndarray, " utterances+1"]:
        return np.concatenate([[0], np.cumsum(self.lengths)])

    @functools.cached_property
    def speakers(self) -> Int[np.ndarray, " utterances"]:
        return np.unique([utterance.speaker for utterance in self.utterances], return_inverse=True)[1]

    @property
    def speaker_count(self) -> int:
        return int(self.speakers.max()) + 1

    @functools.cached_property
    def fingerprint(self) -> str:
        digest = hashlib.sha256()
        for utterance, waveform in zip(self.utterances, self.waveforms, strict=True):
            digest.update(repr((utterance.id, utterance.speaker, utterance.words, len(waveform))).encode())
            digest.update(waveform.data)
        return digest.hexdigest()

    @functools.cached_property
    def loud(self) -> Bool[np.ndarray, " frames"]:
        return self.per_frame(lambda index: loud_frames(self.waveforms[index], len(self.waveforms[index])))

    @functools.cached_property
    def active(self) -> Bool[np.ndarray, " frames"]:
        """A segment that somebody marked is never taken for music, since it may be sung."""

        def find(index: int) -> np.ndarray:
            waveform, is_uncut = self.waveforms[index], self.utterances[index].is_uncut
            return active_frames(waveform, len(waveform)) & ~(
                music_frames(waveform) if is_uncut else np.False_
            )

        return self.per_frame(find)

    def windows(self, size: int = FRAME_LENGTH) -> Callable[[int], Float[np.ndarray, "frames size"]]:
        return lambda index: split_frames(self.waveforms[index], size)

    def rows(self, source: FrameSource, index: int) -> np.ndarray:
        """An utterance's part of a source that is no stage."""
        return np.asarray(source(index)) if callable(source) else source[self.span(index)]

    def per_frame(self, compute: Callable[[int], np.ndarray], description: str | None = None) -> np.ndarray:
        return large_arrays.join(parallel(compute, range(len(self)), description))

    def _computed(
        self, run: StripRunner, finish: Callable[..., Result], description: str | None
    ) -> Iterator[tuple[int, Result]]:
        def finished(group: int) -> list[tuple[int, Result]]:
            return [(index, finish(index, *rows)) for index, rows in run(group).items()]

        return itertools.chain.from_iterable(parallel(finished, range(len(run.groups)), description))

    def each(
        self, sources: Sequence[FrameSource], finish: Callable[..., Result], description: str | None = None
    ) -> list[Result]:
        """`finish(index, *rows)` of each utterance's rows of the sources, which are not kept."""
        results = self.some(range(len(self)), sources, finish, description)
        return [results[index] for index in range(len(self))]

    def some(
        self,
        chosen: Container[int],
        sources: Sequence[FrameSource],
        finish: Callable[..., Result],
        description: str | None = None,
    ) -> dict[int, Result]:
        """`each` for the chosen utterances only."""
        run = StripRunner(self, sources, chosen)
        shares = hosts.gather(lambda: list(self._computed(run, finish, description)), self.is_spread)
        return dict(itertools.chain.from_iterable(shares))

    def map(self, source: FrameSource, description: str | None = None) -> Any:
        """Tables of labels, unlike those of features, are whole in every process."""
        tables, used = None, self.held_frames or slice(None)

        def new_table(part: np.ndarray) -> np.ndarray:
            return large_arrays.zeros((self.offsets[-1], *part.shape[1:]), part.dtype, used)

        def fill() -> None:
            nonlocal tables
            for index, rows in self._computed(StripRunner(self, [source]), lambda _, rows: rows, description):
                tables = jax.tree.map(new_table, rows) if tables is None else tables
                for table, part in zip(jax.tree.leaves(tables), jax.tree.leaves(rows), strict=True):
                    table[self.span(index)] = part

        hosts.gather(fill, self.is_spread)
        return jax.tree.map(
            lambda table: hosts.total(lambda: table, self.is_spread and table.dtype.kind != "f"), tables
        )

    def reader(self, source: FrameSource) -> Callable[[int], Any]:
        """An utterance's rows on demand. It is quick where utterances are asked for roughly in order."""
        run = StripRunner(self, [source])
        group_of = {index: group for group, strips in enumerate(run.groups) for index in sum(strips, [])}
        recent = functools.lru_cache(max(RECENT_STRIPS // run.width, 2))(run)
        return lambda index: recent(group_of[index])[index][0]

    def spliced(self, features: Float[np.ndarray, "frames dims"]) -> Iterator[tuple[slice, np.ndarray]]:
        """Each frame with its neighbours in the same utterance, a few utterances at a time."""
        read = self.reader(Stage(spliced, None, (features,)))
        for first in range(0, len(self.held), SPLICED_UTTERANCES):
            group = self.held[first : first + SPLICED_UTTERANCES]
            yield (
                slice(self.offsets[group.start], self.offsets[group.stop]),
                np.concatenate([*map(read, group)]),
            )

    def by_speaker(
        self, stage: Stage, chosen: np.ndarray, most: int = 1 << 30, then: Callable | None = None
    ) -> Any:
        return sum_by_speaker(self, stage, chosen, most, then)


def load_speech(data: Data, most: int | None = None) -> Speech:
    """Reads the audio, or that of the first `most` utterances. Useless audio is skipped, with a warning."""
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
                kept.append((utterance, len(result[0]), result[1]))
                yield result[0]

    samples = large_arrays.join(waveforms())
    if not kept:
        raise InputError("there is no usable recording", remedy="`afjax check` lists the faults.")
    usable, lengths, rates = zip(*kept, strict=True)
    return Speech(usable, np.split(samples, np.cumsum(lengths)[:-1]), skipped, int(np.median(rates)))


def join_speech(parts: Sequence[Speech]) -> Speech:
    """Speakers of the same name are one speaker."""
    if len(parts) == 1:
        return parts[0]
    return Speech(
        [utterance for part in parts for utterance in part.utterances],
        [waveform for part in parts for waveform in part.waveforms],
        [skipped for part in parts for skipped in part.skipped],
        max(part.source_rate for part in parts),
    )
