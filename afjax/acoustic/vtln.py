"""Finds each speaker's frequency warp with a mixture of all speech, so that no transcript is needed."""

import functools

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from afjax.acoustic.fitting import allocate, grow_mixtures, make_blocks
from afjax.data.frames import TILE, Frames, Table
from afjax.data.speakers import speaker_tiles
from afjax.data.speech import Speech
from afjax.data.stages import Stage
from afjax.data.strips import compiled_once
from afjax.frontend.vtln import WARPS, cepstra_by_warp
from afjax.gmm.mixtures import Mixtures, mixture_log_likelihoods
from afjax.runtime.parallel import parallel

GAUSSIANS = 64
MAX_SPEAKERS = 200  # that the mixture is trained on
ROUNDS = 3
PRIOR = 500.0  # on the squared distance from 1; it decides only where there are few frames


def _warp_scores(model: Mixtures, weights: Array, windows: Array) -> Float[Array, " warps"]:
    """Each warp's log-likelihood of one tile, which holds all of a speaker's frames to normalise them."""
    warped = cepstra_by_warp(windows, weights)
    scores = mixture_log_likelihoods(model, warped.reshape(-1, warped.shape[2])).reshape(len(WARPS), -1)
    return jnp.sum(scores * weights, axis=1) - PRIOR * (WARPS - 1) ** 2


def _likeliest(scores: Float[Array, " warps"]) -> Float[Array, ""]:
    return jnp.asarray(WARPS)[scores.argmax()]


def find_warps(speech: Frames, model: Mixtures) -> Float[Table, " speakers"]:
    return speech.by_speaker(Stage(_warp_scores, model, (speech.windows(),)), speech.loud, TILE, _likeliest)


def train_warp_model(speech: Speech) -> Mixtures:
    speakers = range(0, speech.speaker_count, -(-speech.speaker_count // MAX_SPEAKERS))
    windows = [speech.windows()]
    tiles = [next(speaker_tiles(speech, speaker, windows, speech.loud, TILE)) for speaker in speakers]
    samples = list(parallel(lambda tile: np.asarray(cepstra_by_warp(*tile[::-1]))[:, tile[0] > 0], tiles))

    def fit(chosen: list[int]) -> Mixtures:
        features = np.concatenate([sample[warp] for sample, warp in zip(samples, chosen, strict=True)])
        blocks = make_blocks([np.arange(len(features))])
        return grow_mixtures(features, blocks, allocate(blocks.counts // 5, GAUSSIANS, GAUSSIANS), GAUSSIANS)

    def likeliest(model: Mixtures, tile: list[np.ndarray]) -> int:
        return int(np.argmax(compiled_once(_warp_scores)(model, *tile)))

    model = fit([int(np.argmin(np.abs(WARPS - 1)))] * len(samples))
    for _ in range(ROUNDS - 1):
        model = fit(list(parallel(functools.partial(likeliest, model), tiles)))
    return model
