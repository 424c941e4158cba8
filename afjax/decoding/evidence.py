"""The scores of stream 0 and of the other streams on some recordings, ready to be weighted."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from afjax.acoustic.model import Scorer
from afjax.detectors.protocol import STATE_CLASSES, StreamScorer, state_classes
from afjax.hmm.tree import Labels
from afjax.model.weights import weight_groups
from afjax.runtime.large_arrays import Remembered
from afjax.runtime.parallel import compiled
from afjax.streams.combination import SHIFT_FRAMES, Weights, combine

TILE = 256
RECENT = 64  # utterances whose scores stay in memory anyway, for the work that follows their search
FLOOR = -1000.0  # below a frame's best value; it keeps a stream's -inf from turning into NaN


class BoundStream(NamedTuple):
    scorer: StreamScorer
    values: Int[np.ndarray, "labels streams"]
    names: tuple[str, ...]


@compiled
def _combine(weights: Weights, base: jax.Array, state: jax.Array, *rest: tuple | jax.Array) -> jax.Array:
    return combine(weights, base[:, state], *rest)[SHIFT_FRAMES:-SHIFT_FRAMES]  # type: ignore[arg-type]


def _relative(scores: np.ndarray) -> np.ndarray:
    """Scores below each frame's best. This changes no decision, and lets weights differ between classes."""
    scores = np.asarray(scores, np.float32)
    few = scores.shape[-1] <= 4  # NumPy is slow to reduce a short last axis
    top = functools.reduce(np.maximum, np.moveaxis(scores, -1, 0)) if few else scores.max(axis=-1)
    return np.maximum(scores - top[..., None], FLOOR)


class Evidence:
    """With `keep`, each utterance is scored once, however many weightings are decoded."""

    def __init__(
        self, labels: Labels, base: Scorer, streams: Sequence[BoundStream] = (), keep: bool = False
    ) -> None:
        def prepare(scorer: StreamScorer) -> StreamScorer:
            def relative(utterance: int) -> np.ndarray:
                return _relative(scorer(utterance))

            return functools.lru_cache(RECENT)(Remembered(relative) if keep else relative)

        self.labels, self.classes = labels, state_classes(labels)
        self.base = prepare(base)
        self.streams = [stream._replace(scorer=prepare(stream.scorer)) for stream in streams]

    def only(self, groups: Sequence[int]) -> "Evidence":
        """The same scores with fewer groups of streams."""
        fewer = Evidence(self.labels, self.base)  # type: ignore[arg-type]
        fewer.base, fewer.streams = self.base, [self.streams[group] for group in groups]
        return fewer

    @property
    def groups(self) -> Int[np.ndarray, " 1+streams"]:
        return weight_groups([stream.names for stream in self.streams])

    def scores(self, utterance: int, weights: Weights) -> Float[np.ndarray, "frames labels"]:
        base = self.base(utterance)
        if not self.streams and weights.by_class is None:
            return np.float32(weights.scale) * base.take(self.labels.state, axis=1)  # type: ignore[arg-type]
        groups, values = (
            [stream.scorer(utterance) for stream in self.streams],
            tuple(stream.values for stream in self.streams),
        )
        tiles = []
        for start in range(0, len(base), TILE):
            rows = np.arange(start - SHIFT_FRAMES, start + TILE + SHIFT_FRAMES)
            first, *rest = (scores.take(rows, axis=0, mode="clip") for scores in (base, *groups))
            tiles.append(_combine(weights, first, self.labels.state, tuple(rest), values, self.classes))
        return np.concatenate(tiles)[: len(base)]

    def at(
        self, utterance: int, frame: Int[np.ndarray, " cells"], label: Int[np.ndarray, " cells"]
    ) -> Float[np.ndarray, "cells 1+streams"]:
        """Each stream's score for pairs of a frame and a label."""
        columns = [self.base(utterance)[frame, self.labels.state[label], None]]
        for scorer, values, _ in self.streams:
            scores = scorer(utterance)
            _, streams, count = scores.shape
            columns.append(
                scores.take((frame[:, None] * streams + np.arange(streams)) * count + values[label])
            )
        return np.concatenate(columns, axis=1)

    def sums(
        self, utterance: int, paths: Int[np.ndarray, "hypotheses frames"], by_class: bool, with_slopes: bool
    ) -> tuple[Float[np.ndarray, "hypotheses classes 1+streams"], np.ndarray | None]:
        """Each stream's sum along each path of labels, and that of its slopes in time."""
        # Hypotheses share most of their frames, so each (frame, label) is looked up once.
        count, frames = paths.shape
        cells, cell = np.unique(paths + len(self.classes) * np.arange(frames), return_inverse=True)
        frame, label = np.divmod(cells, len(self.classes))
        classes = len(STATE_CLASSES) if by_class else 1
        row = np.arange(count)[:, None] * classes + self.classes[paths] * by_class
        visits = sparse.csr_array(
            (np.ones(paths.size), (row.ravel(), cell.ravel())), shape=(count * classes, len(cells))
        )

        def along(shift: int) -> np.ndarray:
            scores = self.at(utterance, np.clip(frame + shift, 0, frames - 1), label)
            return (visits @ scores).reshape(count, classes, -1).astype(np.float32)

        return along(0), (along(SHIFT_FRAMES) - along(-SHIFT_FRAMES))[..., 1:] / 2 if with_slopes else None
