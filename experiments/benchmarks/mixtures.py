"""Mixture scores on all cores, in GFLOP/s of the product [1, x, x²] · W."""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import gmmx
import jax
import numpy as np
from sklearn.mixture import GaussianMixture

from afjax import Mixtures
from afjax.gmm import coefficients, score_coefficients
from experiments.benchmarks import CORES, Setting
from experiments.benchmarks.kaldi import kaldi_mixture
from experiments.benchmarks.timing import Timing, repeat

HEADER = ("Mixtures", "By", "GFLOP/s", "afjax is this many times as fast", "Seconds", "Compiling")
SIZES = {"4,000 states × 32 × 40": (4000, 32, 40), "76 detectors × 2 × 256 × 32": (152, 256, 32)}
CALLS, FRAMES = 8, 512
PEER_MIXTURES = 16  # the peers take one mixture at a time, so a few show their rate


def _peers(mixture: Mixtures) -> dict[str, Callable[[np.ndarray], object]]:
    log_weights, means, variances = map(np.asarray, mixture)
    scikit = GaussianMixture(len(means), covariance_type="diag")
    scikit.weights_, scikit.means_, scikit.precisions_cholesky_ = np.exp(log_weights), means, variances**-0.5
    other = gmmx.GaussianMixtureModelJax.from_squeezed(means, variances, np.exp(log_weights), "diag")
    return {
        "kaldi-hmm-gmm": kaldi_mixture(log_weights, means, variances).log_likelihoods_matrix,
        "scikit-learn": scikit.score_samples,
        "gmmx": jax.jit(other.score_samples),
    }


def _compare(shape: tuple[int, int, int], repeats: int) -> list[list[object]]:
    def timed(score: Callable, tiles: list) -> Timing:
        """The better of the library's own threads and a call on each core."""

        def call(tile: object) -> None:
            jax.block_until_ready(score(tile))

        return min(repeat(lambda each=each: list(each(call, tiles)), repeats) for each in (map, threads.map))  # type: ignore[misc, operator]

    random, threads = np.random.default_rng(0), ThreadPoolExecutor(CORES)
    log_weights = np.full(shape[:2], -np.log(shape[1]), np.float32)
    mixtures = Mixtures(log_weights, random.standard_normal(shape, np.float32), np.ones(shape, np.float32))
    rows, frames = coefficients(mixtures), random.standard_normal((CALLS, FRAMES, shape[2]), np.float32)
    tiles, matrix = list(jax.device_put(frames)), rows.reshape(-1, rows.shape[-1]).T
    product = jax.jit(functools.partial(jax.numpy.matmul, precision="highest"))
    terms = jax.device_put(np.concatenate([np.ones_like(frames[..., :1]), frames, frames**2], axis=-1))
    plain = timed(lambda tile: product(tile, matrix), list(terms))
    timings = {
        "afjax": (shape[0], timed(functools.partial(score_coefficients, rows), tiles)),
        "A plain matrix product": (shape[0], plain),
    }
    for name, score in _peers(Mixtures(*(part[0] for part in mixtures))).items():
        timings[name] = PEER_MIXTURES, timed(score, [frames.reshape(-1, shape[2])] * PEER_MIXTURES)
    work = 2 * CALLS * FRAMES * matrix.size / shape[0] / 1e9
    rates = {name: count * work / timing.median for name, (count, timing) in timings.items()}
    return [
        [name, rates[name], rates["afjax"] / rates[name], str(timing), timing.compiling]
        for name, (_, timing) in timings.items()
    ]


def run(setting: Setting) -> list[list[object]]:
    return [[name, *row] for name, shape in SIZES.items() for row in _compare(shape, setting.repeats)]
