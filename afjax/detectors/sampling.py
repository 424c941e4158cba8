"""Random batches of labelled speech, at random speeds. A row never holds more than one utterance."""

import functools
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from afjax.data.stages import padded_length
from afjax.detectors.examples import Examples
from afjax.detectors.inputs import NetworkInput
from afjax.detectors.protocol import Features
from afjax.hmm.phones import PAUSES
from afjax.networks.batches import Batches, PaddedBatch
from afjax.networks.objective import STRIDE, Targets
from afjax.streams.heads import KINDS, SPEECH, Heads

CHUNK_FRAMES = 132  # a time-delay network hears too little to need whole utterances
PAUSE_WEIGHT = 0.2  # pauses are easy and plentiful
SAMPLE_FRAMES = 1 << 20


class Shape(NamedTuple):
    rows: int
    frames: int
    is_whole: bool = False  # whether its rows are whole utterances, or chunks


def _frame_weights(examples: Examples) -> np.ndarray:
    return np.where(examples.phone >= PAUSES, 1.0, PAUSE_WEIGHT) * (examples.phone >= 0)


def spoken_frames(pool: Sequence[Examples]) -> float:
    """The aligned frames, with pauses counting for little."""
    return float(sum(_frame_weights(examples).sum() for examples in pool))


def batch_shapes(pool: Sequence[Examples], steps: int, chunks: int, whole: bool = False) -> list[Shape]:
    """For each step: so many chunks, or whole utterances of as many frames, each of which is as likely."""
    if not whole:
        return [Shape(chunks, CHUNK_FRAMES)] * steps
    sizes, counts = np.unique(
        [padded_length(n) for each in pool for n in each.speech.lengths], return_counts=True
    )
    shapes = [Shape(max(chunks * CHUNK_FRAMES // size, 2), size, True) for size in sizes.tolist()]
    shares = counts / [shape.rows for shape in shapes]
    return [
        shapes[number]
        for number in np.random.default_rng(0).choice(len(shapes), steps, p=shares / shares.sum())
    ]


class Sampler:
    """A language is drawn by the square root of its size, so that large ones don't drown small ones."""

    speeds = (0.85, 1.15)

    def __init__(
        self,
        pool: Sequence[Examples],
        source: NetworkInput,
        features: Features,
        phones: tuple[str, ...],
        shapes: Sequence[Shape],
        vary_speed: bool,
    ) -> None:
        self.pool, self.readers = pool, [source.reader(each.speech, each.alignment) for each in pool]
        self.shapes, self.speeds = shapes, self.speeds if vary_speed else (1, 1)
        self.cumulative = [np.cumsum(_frame_weights(examples)) for examples in pool]
        shares = np.sqrt([cumulative[-1] for cumulative in self.cumulative])
        self.shares = shares / shares.sum()
        self.sizes = [np.array([padded_length(length) for length in each.speech.lengths]) for each in pool]
        self.tables = [self._table(examples.ipa, features, phones) for examples in pool]

    @staticmethod
    def _table(ipa: tuple[str, ...], features: Features, phones: tuple[str, ...]) -> list[np.ndarray]:
        """Each phone's kind, features and class, with a last row for frames that are not aligned."""
        values = np.where(np.array(ipa, bool)[:, None], features.table(ipa), -1).astype(np.int8)
        classes = [PAUSES + phones.index(sound) if sound in phones else -1 for sound in ipa[PAUSES:]]
        columns = (np.minimum(np.arange(len(ipa)), SPEECH), values, np.array([*range(PAUSES), *classes]))
        return [np.concatenate([column, np.full_like(column[:1], -1)]) for column in columns]

    def _places(
        self, random: np.random.Generator, language: int, shape: Shape, utterances: range
    ) -> tuple[Float[np.ndarray, "rows frames"], Int[np.ndarray, " rows"]]:
        """Where each row's frames lie in the language's speech, and how many of them are not padding."""
        (rows, frames, is_whole), offsets = shape, self.pool[language].speech.offsets
        speeds, cumulative = random.uniform(*self.speeds, rows), self.cumulative[language]
        low, high = offsets[utterances.start], offsets[utterances.stop] - 1
        centres = np.searchsorted(cumulative, random.uniform(cumulative[low], cumulative[high], rows)).clip(
            low
        )
        chosen = np.searchsorted(offsets, centres, side="right") - 1
        if is_whole and len(fitting := np.flatnonzero(self.sizes[language][utterances] == frames)):
            chosen = utterances.start + random.choice(fitting, rows)
            speeds = np.maximum(speeds, (offsets[chosen + 1] - offsets[chosen]) / frames)
        first, last = offsets[chosen], offsets[chosen + 1] - 1
        starts = np.maximum(np.minimum(centres - speeds * (frames // 2), last - speeds * (frames - 1)), first)
        places = starts[:, None] + speeds[:, None] * np.arange(frames)
        return places.clip(max=last[:, None]), (places < last[:, None] + 0.5).sum(axis=1, dtype=np.int32)

    def _draw(self, random: np.random.Generator, shape: Shape, stride: int | None) -> PaddedBatch:
        """Only the middle input of every `stride` frames is read. With none, there are only targets."""
        parts, counts = [], random.multinomial(shape.rows, self.shares)
        for language in np.flatnonzero(counts).tolist():
            examples = self.pool[language]
            utterances = examples.speech.local_utterances if stride else range(len(examples.speech.lengths))
            places, lengths = self._places(
                random, language, shape._replace(rows=counts[language]), utterances
            )
            frames, real = np.rint(places).astype(np.int64), np.arange(shape.frames) < lengths[:, None]
            phone = np.where(real, examples.phone[frames], -1)
            state = np.where(real, -1 if examples.state is None else examples.state[frames], -1)
            columns = (table[phone] for table in self.tables[language])
            targets = Targets._make([*columns, state, np.full_like(state, language)])
            inputs = stride and self.readers[language](places[:, stride // 2 :: stride]).repeat(
                stride, axis=1
            )
            weights = (
                np.ones(frames.shape, np.float32) if examples.weights is None else examples.weights[frames]
            )
            parts.append(PaddedBatch(inputs, lengths, targets, weights))  # type: ignore[arg-type]
        return parts[0] if len(parts) == 1 else jax.tree.map(lambda *rows: np.concatenate(rows), *parts)

    def batches(self, seed: int, stride: int = 1) -> Batches:
        """This process's share of each step's rows."""

        def draw(step: int) -> PaddedBatch:
            shape, random = self.shapes[step], np.random.default_rng([seed, step, jax.process_index()])
            return self._draw(random, shape._replace(rows=-(-shape.rows // jax.process_count())), stride)

        return Batches(len(self.shapes), draw)

    @functools.cached_property
    def sample(self) -> Targets:
        """Enough targets to count what the network will meet, end to end with a gap after each row."""
        random, parts = np.random.default_rng(0), []
        for shape, steps in Counter(self.shapes).items():
            rows = -(-SAMPLE_FRAMES * steps // (len(self.shapes) * shape.frames))
            targets = self._draw(random, shape._replace(rows=rows), None).targets
            parts.append([np.concatenate([each, np.full_like(each[:, :STRIDE], -1)], 1) for each in targets])
        return Targets._make(
            np.concatenate([row for rows in column for row in rows]) for column in zip(*parts, strict=True)
        )

    def priors(self, phones: int, states: int) -> Heads:
        """How often the network meets each value. A value that it never meets gets an average prior,
        because dividing by a tiny one would make that value win."""
        kind, values, phone, state, _ = map(np.asarray, self.sample)

        def shares(labels: np.ndarray, size: int) -> np.ndarray:
            counts = np.bincount(labels[labels >= 0], minlength=size)[:size]
            counts = counts + np.where(counts > 0, 0.02, 1) * counts.sum() / max(size, 1)
            return (counts / max(counts.sum(), 1)).astype(np.float32)

        present = ((values == 1).sum(axis=0) + 1) / ((values >= 0).sum(axis=0) + 2)
        return Heads(
            shares(kind, KINDS), present.astype(np.float32), shares(phone, phones), shares(state, states)
        )
