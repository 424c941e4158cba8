"""Finds each speaker's frequency warp with a mixture of all speech, so that no transcript is needed."""

import numpy as np
from jaxtyping import Float

from afjax.acoustic.fitting import allocate, grow_mixtures, make_blocks
from afjax.data.speech import Speech
from afjax.frontend.vtln import WARPS, cepstra_by_warp
from afjax.gmm.mixtures import Mixtures, mixture_log_likelihoods
from afjax.runtime.parallel import parallel
from afjax.runtime.tiles import padded

FRAMES = 768  # for each speaker
GAUSSIANS = 64
MAX_SPEAKERS = 200  # that the mixture is trained on
ROUNDS = 3
PRIOR = 500.0  # on the squared distance from 1; it decides only where there are few frames


def _sample(speech: Speech, speaker: int) -> Float[np.ndarray, "warps frames 13"]:
    own = np.flatnonzero(speech.speakers == speaker).tolist()
    stride = -(-sum(speech.loud[speech.span(index)].sum() for index in own) // FRAMES)
    windows = [
        speech.windows(index)[np.flatnonzero(speech.loud[speech.span(index)])[::stride]] for index in own
    ]
    chosen = np.concatenate(windows)[:FRAMES]
    weights = (np.arange(FRAMES) < len(chosen)).astype(np.float32)
    return np.asarray(cepstra_by_warp(padded(chosen, FRAMES), weights))[:, : len(chosen)]


def _likeliest(model: Mixtures, sample: Float[np.ndarray, "warps frames 13"]) -> int:
    scores = mixture_log_likelihoods(model, padded(sample, (len(WARPS), FRAMES)).reshape(-1, sample.shape[2]))
    totals = np.asarray(scores).reshape(len(WARPS), FRAMES)[:, : sample.shape[1]].sum(axis=1)
    return int(np.argmax(totals - PRIOR * (WARPS - 1) ** 2))


def find_warps(speech: Speech, model: Mixtures) -> Float[np.ndarray, " speakers"]:
    speakers = range(speech.speakers.max() + 1)
    return WARPS[list(parallel(lambda speaker: _likeliest(model, _sample(speech, speaker)), speakers))]


def train_warp_model(speech: Speech) -> Mixtures:
    count = speech.speakers.max() + 1
    speakers = range(0, count, -(-count // MAX_SPEAKERS))
    samples = list(parallel(lambda speaker: _sample(speech, speaker), speakers))

    def fit(chosen: list[int]) -> Mixtures:
        features = np.concatenate([sample[warp] for sample, warp in zip(samples, chosen, strict=True)])
        blocks = make_blocks([np.arange(len(features))])
        return grow_mixtures(features, blocks, allocate(blocks.counts // 5, GAUSSIANS, GAUSSIANS), GAUSSIANS)

    model = fit([int(np.argmin(np.abs(WARPS - 1)))] * len(samples))
    for _ in range(ROUNDS - 1):
        model = fit([_likeliest(model, sample) for sample in samples])
    return model
