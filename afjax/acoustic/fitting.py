"""Trains mixtures on frames that are already assigned to them."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import jax
import numpy as np
from jaxtyping import Float, Int

from afjax.data.speech import Speech
from afjax.frontend.lda import estimate_lda
from afjax.gmm.mixtures import Mixtures, count_gaussians
from afjax.gmm.statistics import Statistics, accumulate
from afjax.gmm.update import maximise, single_gaussians, split
from afjax.hmm.clustering import sum_by
from afjax.runtime import hosts, large_arrays
from afjax.runtime.parallel import batch_for, over_devices, parallel, resident
from afjax.runtime.tiles import padded, tiles

FRAMES_PER_CALL = 16384  # on each device, times `batch_for`
MIN_FRAMES_PER_GAUSSIAN = 20
VARIANCE_FLOOR = 0.01  # of the variance of all frames
VARIANCE_SMOOTHING = 10.0  # frames

Model = TypeVar("Model")
Sums = TypeVar("Sums")
Update = Callable[[Mixtures, np.ndarray, np.ndarray], Mixtures]  # an M step, like `update_mixtures`

_accumulate = over_devices(jax.vmap(accumulate))


@functools.partial(jax.jit, static_argnums=2)
def _by_mixture(statistics: Statistics, mixture: Int[np.ndarray, " blocks"], count: int) -> Statistics:
    return jax.tree.map(lambda part: jax.ops.segment_sum(part, mixture, count), statistics)


class Blocks(NamedTuple):
    """Frames in blocks of one size and one mixture each, so that the work is a batch of matrix products."""

    frames: Int[np.ndarray, "blocks size"]  # -1 is padding
    mixture: Int[np.ndarray, " blocks"]
    counts: Int[np.ndarray, " mixtures"]  # over all processes
    local: slice | None  # where these are only this process's frames


def group_frames(labels: Int[np.ndarray, " frames"], groups: int) -> list[Int[np.ndarray, " members"]]:
    """The frames of each label from 0 to `groups` - 1."""
    order = np.argsort(labels, kind="stable").astype(np.int32)
    return np.split(order, np.searchsorted(labels[order], np.arange(groups + 1)))[1:-1]


def _within(frames: Int[np.ndarray, " frames"], rows: slice | None) -> Int[np.ndarray, " kept"]:
    return frames if rows is None else frames[(frames >= rows.start) & (frames < rows.stop)]


def make_blocks(members: Sequence[Int[np.ndarray, " members"]], local: slice | None = None) -> Blocks:
    """Blocks of each mixture's frames, a stretch of the corpus at a time, so a disk is read in order."""
    counts = np.array([len(frames) for frames in members])
    members = [_within(frames, local) for frames in members]
    stretches = large_arrays.stretches(1 + max(frames.max(initial=0) for frames in members))
    size = 64 if counts.mean() < 2000 * len(stretches) else 512
    blocks = [tiles(_within(frames, rows), size, -1) for rows in stretches for frames in members]
    owners = np.repeat(np.arange(len(blocks)) % len(members), [len(group) for group in blocks])
    return Blocks(np.concatenate(blocks), owners, counts, local)


def gather_statistics(
    mixtures: Mixtures, features: Float[np.ndarray, "frames dims"], blocks: Blocks
) -> Statistics:
    """The E step: each mixture's moments and log-likelihood over its frames, summed in float64."""
    at_once = jax.local_device_count() * FRAMES_PER_CALL // blocks.frames.shape[1]
    at_once *= batch_for(-(-len(blocks.mixture) // at_once) or 1)
    table = resident(features)
    placed = jax.tree.map(table.__array_namespace__().asarray, mixtures)

    def run(start: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows = slice(start, start + at_once)
        frames, mixture = padded(blocks.frames[rows], at_once, -1), blocks.mixture[rows]
        chosen = Mixtures(*(part.take(padded(mixture, at_once), axis=0) for part in placed))
        result = _accumulate(chosen, table.take(frames, axis=0), (frames >= 0).astype(np.float32))
        if table is not features:  # only the sums come back
            sums, fit = _by_mixture(result, padded(mixture, at_once), len(blocks.counts))
            return np.arange(len(fit)), np.asarray(sums), np.asarray(fit)
        statistics = jax.tree.map(lambda part: np.asarray(part)[: len(mixture)], result)
        owners, owner = np.unique(mixture, return_inverse=True)
        sums = sum_by(owner, statistics.moments.reshape(len(owner), -1), len(owners))
        return owners, sums, np.bincount(owner, statistics.log_likelihood)

    def add_up() -> Statistics:
        count, components, dims = mixtures.means.shape
        moments, likelihood = np.zeros((count, components, 2 * dims + 1)), np.zeros(count)
        for owners, sums, fit in parallel(run, range(0, len(blocks.mixture), at_once)):
            moments[owners] += sums.reshape(-1, *moments.shape[1:])
            likelihood[owners] += fit
        return Statistics(moments, likelihood)

    return hosts.total(add_up, blocks.local is not None)


def overall_gaussian(
    features: Float[np.ndarray, "frames dims"], local: slice | None = None
) -> tuple[Float[np.ndarray, " dims"], Float[np.ndarray, " dims"]]:
    """The mean and variance of an even sample, to which each process gives the rows that it holds."""
    rows = _within(np.arange(0, len(features), max(1, len(features) // 20_000)), local)
    sample = np.concatenate(hosts.gather(lambda: features[rows], local is not None))
    return sample.mean(axis=0), sample.var(axis=0)


def update_mixtures(
    mixtures: Mixtures,
    variance: Float[np.ndarray, " dims"],
    moments: Float[np.ndarray, "mixtures components terms"],
) -> Mixtures:
    """The M step. The variance of all frames sets the floor."""
    floor = VARIANCE_FLOOR * np.maximum(variance, 1e-4)
    return jax.device_get(maximise(mixtures, moments.astype(np.float32), floor, VARIANCE_SMOOTHING))


def expectation_maximisation(
    model: Model, statistics: Callable[[Model], Sums], update: Callable[[Model, Sums], Model], iterations: int
) -> Model:
    for _ in range(iterations):
        model = update(model, statistics(model))
    return model


def fit_mixtures(
    mixtures: Mixtures,
    features: Float[np.ndarray, "frames dims"],
    blocks: Blocks,
    iterations: int = 1,
    update: Update = update_mixtures,
) -> Mixtures:
    """EM on diagonal mixtures, each with its own frames."""
    _, variance = overall_gaussian(features, blocks.local)
    return expectation_maximisation(
        mixtures,
        lambda model: np.asarray(gather_statistics(model, features, blocks).moments),
        lambda model, moments: update(model, variance, moments),
        iterations,
    )


def allocate(
    counts: Int[np.ndarray, " mixtures"], gaussians: float, most: int
) -> Int[np.ndarray, " mixtures"]:
    """Shares `gaussians` out by the square root of the counts, as far as the frames and the room allow."""
    limit, share = np.clip(counts // MIN_FRAMES_PER_GAUSSIAN, 1, most), np.sqrt(counts)
    scales = np.geomspace(1e-3, most, 512)[:, None]
    sizes = np.clip(np.rint(scales * share), 1, limit).astype(np.int32)
    return sizes[np.abs(sizes.sum(axis=1) - gaussians).argmin()]


def enlarge(mixtures: Mixtures, sizes: Int[np.ndarray, " mixtures"]) -> Mixtures:
    """One round of splitting. Its random directions depend on the mixtures' sizes alone."""
    random = np.random.default_rng(count_gaussians(mixtures))
    return jax.device_get(split(mixtures, sizes, random.standard_normal(mixtures.means.shape, np.float32)))


def start_mixtures(features: np.ndarray, blocks: Blocks, components: int) -> Mixtures:
    """One Gaussian each. A mixture with no frames is the Gaussian of all frames."""
    mean, variance = overall_gaussian(features, blocks.local)
    flat = single_gaussians(mean, variance + 1e-4, len(blocks.counts), components)  # type: ignore[arg-type]
    return fit_mixtures(jax.device_get(flat), features, blocks)


def grow_mixtures(
    features: np.ndarray,
    blocks: Blocks,
    sizes: Int[np.ndarray, " mixtures"],
    components: int,
    iterations: int = 2,
) -> Mixtures:
    """Doubles from single Gaussians up to `sizes`, with `iterations` of EM after each split."""
    mixtures = start_mixtures(features, blocks, components)
    for remaining in reversed(range(int(sizes.max() - 1).bit_length())):
        mixtures = fit_mixtures(enlarge(mixtures, -(-sizes // 2**remaining)), features, blocks, iterations)
    return mixtures


def fit_lda(
    speech: Speech, features: np.ndarray, classes: Int[np.ndarray, " frames"], dimensions: int
) -> Float[np.ndarray, "spliced dimensions"]:
    """LDA on spliced frames. Frames of class -1 are left out."""
    count, sums, scatter = classes.max() + 1, np.zeros(()), np.zeros(())
    for rows, tile in speech.spliced(features):
        used = tile[classes[rows] >= 0]
        sums = sums + sum_by(classes[rows], tile, count)
        scatter = scatter + (used.T @ used).astype(np.float64)
    sums, scatter = hosts.total(lambda: (sums, scatter), speech.is_spread)
    counts = np.bincount(classes[classes >= 0], minlength=count)
    return estimate_lda(counts, sums, scatter, dimensions).astype(np.float32)
