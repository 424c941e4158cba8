"""Batches of padded utterances, which is all that a network is ever given."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from afjax.data.stages import padded_length
from afjax.runtime.tiles import in_parts, padded
from afjax.search.graph import Graph, padded_graph

BATCH_FRAMES = 4224


class PaddedBatch(NamedTuple):
    """An utterance in each row, with what the loss needs. Any pytree of such rows may be the `targets`."""

    features: Float[ArrayLike, "batch frames dims"]
    lengths: Int[ArrayLike, " batch"]
    targets: Any = None
    weights: Float[ArrayLike, "batch frames"] | None = None  # of each frame in the loss; 0 masks it

    @property
    def mask(self) -> Bool[Array, "batch frames"]:
        return jnp.arange(np.shape(self.features)[1]) < jnp.asarray(self.lengths)[:, None]


@dataclasses.dataclass(frozen=True)
class Batches:
    """A batch for each step, made when it is asked for. So a run can resume at any step."""

    steps: int
    draw: Callable[[int], PaddedBatch]
    sources: Any = ()  # the arrays that they are made of, for a checkpoint's key

    def __len__(self) -> int:
        return self.steps

    def __getitem__(self, step: int) -> PaddedBatch:
        return self.draw(range(self.steps)[step])


def padded_batches(
    features: Sequence[Float[np.ndarray, "frames dims"]],
    targets: Sequence[Any],
    epochs: int,
    *,
    weights: Sequence[Float[np.ndarray, " frames"]] | None = None,
    batch_frames: int = BATCH_FRAMES,
    seed: int = 0,
) -> Batches:
    """Shuffled batches of whole utterances for `fit`, in a few shapes so that little is compiled.

    Args:
        features: Each utterance's `[frames, dims]`.
        targets: For each, a label or a distribution for every frame, a sequence of labels, or a `Graph`.
            Whole numbers are padded with -1.
        epochs: How often each utterance is used.
        weights: Each utterance's `[frames]`, by which the losses weigh its frames.
        batch_frames: The frames in one process's batch, padding included.
        seed: Of the order.
    """
    if not len(features) == len(targets) == len(targets if weights is None else weights) > 0:
        raise ValueError("there must be features and targets, and any weights, for each of some utterances")
    lengths, random = np.array([len(rows) for rows in features], np.int32), np.random.default_rng(seed)
    sizes = np.array([padded_length(length) for length in lengths])
    buckets = {size: np.flatnonzero(sizes == size) for size in np.unique(sizes).tolist()}
    pads = {
        size: _padder([targets[k] for k in own.tolist()], lengths[own], size) for size, own in buckets.items()
    }
    schedule: list[np.ndarray] = []
    for _ in range(epochs):
        epoch = []
        for size, own in buckets.items():
            rows = min(max(batch_frames // size, 1), len(own)) * jax.process_count()
            epoch += in_parts(np.resize(random.permutation(own), -(-len(own) // rows) * rows), rows)
        schedule += [epoch[number] for number in random.permutation(len(epoch))]

    def draw(step: int) -> PaddedBatch:
        chosen, size = schedule[step][jax.process_index() :: jax.process_count()], sizes[schedule[step][0]]

        def stacked(tables: Sequence[np.ndarray]) -> np.ndarray:
            return np.stack([padded(tables[index], int(size)) for index in chosen], dtype=np.float32)

        wanted = jax.tree.map(lambda *rows: np.stack(rows), *(pads[size](targets[index]) for index in chosen))
        return PaddedBatch(stacked(features), lengths[chosen], wanted, stacked(weights) if weights else None)

    return Batches(len(schedule), draw, (features, targets, weights, schedule))


def _padder(targets: Sequence[Any], lengths: np.ndarray, frames: int) -> Callable[[Any], Any]:
    """Brings a bucket's targets to one shape, which for targets by frame is that of the features."""
    if isinstance(targets[0], Graph):
        nodes, arcs = np.max([(len(graph.final), len(graph.target)) for graph in targets], axis=0)
        return lambda graph: padded_graph(graph, nodes, arcs)
    counts = [len(target) for target in targets]
    size = frames if counts == lengths.tolist() else max(*counts, 1)
    return lambda target: padded(target, size, -1 if np.asarray(target).dtype.kind == "i" else 0)
