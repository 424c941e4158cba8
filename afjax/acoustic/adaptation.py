"""Estimates and applies feature transforms over a set of recordings."""

import functools
from collections.abc import Sequence

import jax
import numpy as np
from jaxtyping import Float, Int

from afjax.acoustic.fitting import Blocks, add_targets, gather_statistics, group_frames
from afjax.data.speech import Speech
from afjax.gmm.mixtures import Mixtures
from afjax.gmm.transforms import (
    TransformStatistics,
    estimate_fmllr,
    estimate_mllt,
    mean_scatter,
    transform_statistics,
)
from afjax.runtime import large_arrays
from afjax.runtime.parallel import parallel
from afjax.runtime.tiles import padded

TILE = 512
MAX_FRAMES = 40_000  # for one transform; more would not change it
Transforms = Float[np.ndarray, "speakers dims dims+1"]


def apply_transforms(speech: Speech, features: np.ndarray, transforms: Transforms | None) -> np.ndarray:
    if transforms is None:
        return features
    result = large_arrays.zeros(features.shape)
    for index, speaker in enumerate(speech.speakers):
        rows = speech.span(index)
        result[rows] = features[rows] @ transforms[speaker, :, :-1].T + transforms[speaker, :, -1]
    return result


def _statistics(
    features: np.ndarray, targets: np.ndarray, frames: Int[np.ndarray, " chosen"]
) -> TransformStatistics:
    frames = frames[:: -(-len(frames) // MAX_FRAMES) or 1]
    tiles = padded(frames, max(1, -(-len(frames) // TILE)) * TILE, -1).reshape(-1, TILE)
    parts = (
        transform_statistics(features[tile], targets[tile], (tile >= 0).astype(np.float32)) for tile in tiles
    )
    return functools.reduce(
        lambda total, part: jax.tree.map(np.add, total, jax.device_get(part)),
        parts,
        TransformStatistics(*np.zeros(3)),
    )


def _targets(
    mixtures: Mixtures, features: np.ndarray, assignments: Sequence[Blocks]
) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's targets, averaged over the assignments, and whether it has any."""
    targets = large_arrays.zeros((len(features), 2, features.shape[1]))
    for blocks in assignments:
        add_targets(targets, mixtures, features, blocks)
    targets /= len(assignments)
    return targets, targets[:, 1, 0] > 0


def speaker_transforms(
    speech: Speech,
    features: Float[np.ndarray, "frames dims"],
    mixtures: Mixtures,
    assignments: Sequence[Blocks],
    current: Transforms | None = None,
) -> Transforms:
    """One EM step of each speaker's fMLLR transform. Each of `assignments` gives frames to mixtures."""
    targets, used = _targets(mixtures, apply_transforms(speech, features, current), assignments)
    members = group_frames(np.where(used, speech.frame_speakers, -1), speech.speakers.max() + 1)
    return np.stack(
        list(
            parallel(
                lambda frames: np.asarray(estimate_fmllr(_statistics(features, targets, frames))), members
            )
        )
    )


def fit_mllt(features: Float[np.ndarray, "frames dims"], mixtures: Mixtures, blocks: Blocks) -> np.ndarray:
    targets, used = _targets(mixtures, features, [blocks])
    frames = np.flatnonzero(used)
    pieces = np.array_split(frames, 2 * -(-len(frames) // MAX_FRAMES))
    total = jax.tree.map(
        lambda *parts: sum(parts), *parallel(functools.partial(_statistics, features, targets), pieces)
    )
    return np.asarray(
        estimate_mllt(total, mean_scatter(mixtures, gather_statistics(mixtures, features, blocks).moments))
    )
