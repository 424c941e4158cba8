"""Random stretches of labelled speech, at random speeds, for training a network."""

from collections.abc import Sequence

import numpy as np

from afjax.detectors.examples import Examples
from afjax.detectors.inputs import NetworkInput
from afjax.detectors.protocol import Features
from afjax.hmm.phones import PAUSES
from afjax.streams.heads import KINDS, SPEECH, Heads, Targets
from afjax.streams.learning import LabelledChunks

CHUNK_FRAMES = 132
PAUSE_WEIGHT = 0.2  # pauses are easy and plentiful
SPEEDS = (0.85, 1.15)
SAMPLE_CHUNKS = 8192


def _frame_weights(examples: Examples) -> np.ndarray:
    return np.where(examples.phone >= PAUSES, 1.0, PAUSE_WEIGHT) * (examples.phone >= 0)


def spoken_frames(pool: Sequence[Examples]) -> float:
    """The aligned frames, with pauses counting for little."""
    return float(sum(_frame_weights(examples).sum() for examples in pool))


class Chunks:
    """A language is drawn by the square root of its size, so that large ones don't drown small ones."""

    speeds = SPEEDS

    def __init__(
        self, pool: Sequence[Examples], source: NetworkInput, features: Features, phones: tuple[str, ...]
    ) -> None:
        self.pool, self.readers = pool, [source.reader(each.speech, each.alignment) for each in pool]
        self.cumulative = [np.cumsum(_frame_weights(examples)) for examples in pool]
        shares = np.sqrt([cumulative[-1] for cumulative in self.cumulative])
        self.shares = shares / shares.sum()
        self.tables = [self._table(examples.ipa, features, phones) for examples in pool]

    @staticmethod
    def _table(ipa: tuple[str, ...], features: Features, phones: tuple[str, ...]) -> list[np.ndarray]:
        """Each phone's kind, features and class, with a last row for frames that are not aligned."""
        values = np.where(np.array([bool(sound) for sound in ipa])[:, None], features.table(ipa), -1).astype(
            np.int8
        )
        classes = [PAUSES + phones.index(sound) if sound in phones else -1 for sound in ipa[PAUSES:]]
        columns = (np.minimum(np.arange(len(ipa)), SPEECH), values, np.array([*range(PAUSES), *classes]))
        return [np.concatenate([column, np.full_like(column[:1], -1)]) for column in columns]

    def _positions(
        self, random: np.random.Generator, count: int, vary_speed: bool, held_only: bool
    ) -> list[tuple[int, np.ndarray]]:
        drawn = []
        counts = random.multinomial(count, self.shares)
        for source, chunks in zip(np.flatnonzero(counts).tolist(), counts[counts > 0], strict=True):
            cumulative, held = self.cumulative[source], self.pool[source].speech.held_frames
            first, last = (held.start, held.stop - 1) if held and held_only else (0, len(cumulative) - 1)
            centres = np.searchsorted(
                cumulative, random.uniform(cumulative[first], cumulative[last], (chunks, 1))
            )
            speeds = 1 + vary_speed * (random.uniform(*self.speeds, (chunks, 1)) - 1)
            positions = centres + speeds * (np.arange(CHUNK_FRAMES) - CHUNK_FRAMES // 2)
            drawn.append((source, positions.clip(first, last)))
        return drawn

    def _targets(self, drawn: list[tuple[int, np.ndarray]]) -> Targets:
        parts = []
        for source, positions in drawn:
            examples, frames = self.pool[source], np.rint(positions).astype(np.int64)
            states = np.full(frames.shape, -1) if examples.state is None else examples.state[frames]
            parts.append([*(table[examples.phone[frames]] for table in self.tables[source]), states])
        return Targets(*map(np.concatenate, zip(*parts, strict=True)))

    def draw(
        self, random: np.random.Generator, count: int, vary_speed: bool, step: int = 1
    ) -> LabelledChunks:
        """Only the middle input of every `step` frames is read, and it stands for them all."""
        drawn = self._positions(random, count, vary_speed, held_only=True)
        inputs = np.concatenate(
            [self.readers[source](places[:, step // 2 :: step]) for source, places in drawn]
        )
        language = np.concatenate([np.full(len(places), source, np.int32) for source, places in drawn])
        return LabelledChunks(inputs.repeat(step, axis=1), self._targets(drawn), language)

    def sample(self, vary_speed: bool) -> Targets:
        """Enough targets to count what the network will meet."""
        return self._targets(
            self._positions(np.random.default_rng(0), SAMPLE_CHUNKS, vary_speed, held_only=False)
        )


def count_priors(targets: Targets, phones: int, states: int) -> Heads:
    """How often the network meets each value. A value that it never meets gets an average prior,
    because dividing by a tiny one would make that value win."""
    kind, values, phone, state = map(np.asarray, targets)

    def shares(labels: np.ndarray, size: int) -> np.ndarray:
        counts = np.bincount(labels[labels >= 0], minlength=size)[:size] + 0.0
        counts = np.where(
            counts > 0, counts + 0.02 * counts.sum() / max(size, 1), counts.sum() / max(size, 1)
        )
        return (counts / max(counts.sum(), 1)).astype(np.float32)

    present = ((values == 1).sum(axis=(0, 1)) + 1) / ((values >= 0).sum(axis=(0, 1)) + 2)
    return Heads(
        shares(kind, KINDS), present.astype(np.float32), shares(phone, phones), shares(state, states)
    )
