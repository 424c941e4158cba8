"""Mixture scores against a plain matrix product of the same size."""

import functools

import jax
import numpy as np

from afjax.gmm.mixtures import Mixtures, coefficients, quadratic_features, score_coefficients
from afjax.pipeline.running import parallel
from experiments.benchmarks.timing import repeat

HEADER = ("Mixtures", "afjax, GFLOP/s", "Plain product, GFLOP/s", "Ratio", "Seconds", "Compiling")
SIZES = {
    "4,000 states × 32 Gaussians × 40": (4000, 32, 40),
    "76 detectors, 2 × 256 Gaussians × 32": (154, 256, 32),
}
CALLS, FRAMES = 4, 512


def _compare(shape: tuple[int, int, int], repeats: int) -> list[object]:
    random = np.random.default_rng(0)
    log_weights = np.full(shape[:2], -np.log(shape[1]), np.float32)
    rows = coefficients(
        Mixtures(log_weights, random.standard_normal(shape, np.float32), np.ones(shape, np.float32))
    )
    tiles = list(jax.device_put(random.standard_normal((CALLS, FRAMES, shape[2]), np.float32)))
    matrix, terms = rows.reshape(-1, rows.shape[-1]).T, [quadratic_features(tile) for tile in tiles]
    product = jax.jit(functools.partial(jax.numpy.matmul, precision="highest"))
    ours = repeat(
        lambda: list(parallel(lambda tile: jax.block_until_ready(score_coefficients(rows, tile)), tiles)),
        repeats,
    )
    # The product gets the better of XLA's own threads and a call on each core.
    plain = min(
        repeat(lambda: [product(tile, matrix).block_until_ready().shape for tile in terms], repeats),
        repeat(
            lambda: list(parallel(lambda tile: product(tile, matrix).block_until_ready().shape, terms)),
            repeats,
        ),
    )
    work = 2 * CALLS * FRAMES * matrix.size / 1e9
    return [work / ours.median, work / plain.median, plain.median / ours.median, str(ours), ours.compiling]


def run(repeats: int) -> list[list[object]]:
    return [[name, *_compare(shape, repeats)] for name, shape in SIZES.items()]
