"""Adds another model's posteriors as a stream. Here that model is a toy, which tells vowels by loudness."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from shared import DEV, load_model

import afjax

VOWELS = set("aeiouæɐɑɒɔəɚɛɜɪʊʌᵻ")


def log_posteriors(waveform: np.ndarray, frames: int) -> np.ndarray:
    """[frames, 2]: log P(no vowel) and log P(vowel), every 10 ms. Put your own model here."""
    level = np.log(np.resize(waveform.astype(np.float32), (frames, 160)).var(axis=1) + 1e-10)
    log_odds = level - level.max() + 3
    return -np.logaddexp(0, np.stack([log_odds, -log_odds], axis=1))


@afjax.saved
@dataclasses.dataclass(frozen=True)
class Vowels:
    prior: float = 0.35
    names: tuple[str, ...] = ("vowels",)

    def values(self, labels: Any) -> np.ndarray:
        return np.array([int(ipa[:1] in VOWELS) for ipa in labels.phones.ipa])[labels.phone, None]

    def scorer(self, speech: Any, first_pass: Any) -> Callable[[int], np.ndarray]:
        log_prior = np.log([1 - self.prior, self.prior])
        return lambda index: (log_posteriors(speech.waveforms[index], speech.lengths[index]) - log_prior)[
            :, None
        ]


model = afjax.add_streams(load_model(), [Vowels()], DEV)
weights = dict(model.stream_weights(model.language()))
print(f"Minimum word error training gives the new stream a weight of {weights['vowels']:.3f}.")
