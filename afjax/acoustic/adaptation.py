"""Estimates and applies feature transforms: each speaker's fMLLR, and MLLT."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from afjax.acoustic.fitting import gather_statistics, group_frames, make_blocks
from afjax.data.frames import Frames, Table
from afjax.data.speech import Speech
from afjax.data.stages import BySpeaker, FrameSource, Stage, Strip, in_blocks
from afjax.gmm.mixtures import HIGHEST, Mixtures, coefficients
from afjax.gmm.statistics import frame_targets
from afjax.gmm.transforms import (
    TransformStatistics,
    estimate_fmllr,
    estimate_mllt,
    mean_scatter,
    transform_statistics,
)

MAX_FRAMES = 40_000  # for one transform; more would not change it
MLLT_FRAMES = 100_000  # at least, where there are more
MLLT_PARTS = 8  # of the utterances, summed side by side
Transforms = Float[Table, "speakers dims dims+1"]


def _affine(
    features: Float[Array, "*rest frames dims"], transform: Float[Array, "*rest dims dims+1"]
) -> Array:
    product = jnp.matmul(features, transform[..., :-1].mT, precision=HIGHEST)
    return product + transform[..., None, :, -1]


def _apply(_: None, strip: Strip, features: Array, transforms: Array) -> Array:
    return _affine(in_blocks(features), transforms).reshape(features.shape)


def transformed(features: Table, transforms: Transforms | None) -> FrameSource:
    return features if transforms is None else Stage(_apply, None, (features, BySpeaker(transforms)))


def apply_transforms(speech: Frames, features: Table, transforms: Transforms | None) -> Table:
    return speech.table(transformed(features, transforms))


def _statistics(
    rows: Array, weights: Array, features: Array, assigned: Int[Array, "frames choices"], transform: Array
) -> TransformStatistics:
    adapted = _affine(features, transform)
    targets = jax.lax.map(lambda mixture: frame_targets(rows[mixture], adapted), assigned.T)
    return transform_statistics(features, targets.mean(axis=0), weights)


def _by_speaker(
    speech: Frames,
    features: Table,
    mixtures: Mixtures,
    assigned: Table,
    current: Transforms | None,
    **how: Any,
) -> Any:
    dims, assigned = features.shape[1], assigned.reshape(len(assigned), -1).astype(np.int32)
    if current is None:
        current = np.tile(np.eye(dims, dims + 1, dtype=np.float32), (speech.speaker_count, 1, 1))
    stage = Stage(_statistics, coefficients(mixtures), (features, assigned, BySpeaker(current)))
    return speech.by_speaker(stage, assigned[:, 0] >= 0, **how)


def speaker_transforms(
    speech: Frames,
    features: Float[Table, "frames dims"],
    mixtures: Mixtures,
    assigned: Int[Table, "frames *choices"],
    current: Transforms | None = None,
    steps: int = 1,
) -> Transforms:
    """Steps of EM on each speaker's fMLLR transform.

    Each frame is `assigned` to one of the mixtures or to several, or left out by a negative number.
    """
    how = {"most": MAX_FRAMES, "then": estimate_fmllr}
    for _ in range(steps):
        current = _by_speaker(speech, features, mixtures, assigned, current, **how)
    return current


def fit_mllt(
    speech: Speech,
    features: Float[np.ndarray, "frames dims"],
    mixtures: Mixtures,
    assigned: Int[np.ndarray, " frames"],
) -> Float[np.ndarray, "dims dims"]:
    step = max(int(np.sum(assigned >= 0)) // MLLT_FRAMES, 1)
    assigned = np.where(np.arange(len(assigned)) % step == 0, assigned, -1)
    parts = speech.with_speakers([str(index % MLLT_PARTS) for index in range(len(speech))])
    sums = _by_speaker(parts, features, mixtures, assigned, None)
    blocks = make_blocks(group_frames(assigned, len(mixtures.means)), speech.local_frames)
    scatter = mean_scatter(mixtures, np.float32(gather_statistics(mixtures, features, blocks).moments))
    return np.asarray(estimate_mllt(jax.tree.map(lambda part: part.sum(axis=0), sums), scatter))
