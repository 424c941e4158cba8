"""Copies of labelled speech as field tapes have it: noisy, reverberant, narrow, or in single words."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float
from scipy import fft

from afjax.data import Speech
from afjax.detectors import Examples
from afjax.frontend import FRAME_SHIFT, SAMPLE_RATE, prepare_waveform
from afjax.hmm import PAUSES

Samples = Float[np.ndarray, " samples"]
Labelled = tuple[Samples, np.ndarray, np.ndarray]  # with each frame's phone and part
WORD_PHONES = (2, 9)
WORDS_PER_UTTERANCE = 4
FADE = 120  # samples


def _room(random: np.random.Generator) -> Samples:
    """An impulse response: the direct sound, and a tail that falls by 60 dB in 0.15 to 0.8 s."""
    time = np.linspace(0, 1, round(random.uniform(0.15, 0.8) * SAMPLE_RATE))
    tail = random.normal(size=len(time)) * 10 ** (-3 * time) * (np.arange(len(time)) > 40)
    return np.append(1, tail / np.linalg.norm(tail) * 10 ** (random.uniform(-14, 2) / 20))


def _noise(random: np.random.Generator, hertz: np.ndarray) -> np.ndarray:
    """A spectrum from hiss to rumble, at times with the hum of the mains."""
    shape = (hertz + 60) ** random.uniform(-1.1, 0.1)
    if random.random() < 0.2:
        shape *= 1 + 30 * (np.abs((hertz + 1) % random.choice([50, 60])) < 2) / (1 + hertz / 300)
    return shape * random.normal(size=2 * len(hertz)).view(complex)


def degraded(random: np.random.Generator, samples: Samples, other: Samples) -> Samples:
    """`other` is speech for the background. No frame moves."""
    size = fft.next_fast_len(len(samples) + SAMPLE_RATE // 2, real=True)
    hertz, spectrum = fft.rfftfreq(size, 1 / SAMPLE_RATE), fft.rfft(samples.astype(np.float32), size)
    if random.random() < 0.4:
        spectrum *= fft.rfft(_room(random), size)
    noises = [
        (0.7, 8, _noise(random, hertz)),
        (0.1, 15, fft.rfft(np.resize(other[::-1], size).astype(np.float32))),
    ]
    for chance, least_decibels, noise in noises:
        if random.random() < chance:
            gain = 10 ** (-random.uniform(least_decibels, 35) / 20) * np.sqrt(size / len(samples))
            spectrum += gain * np.linalg.norm(spectrum) / np.linalg.norm(noise) * noise
    if random.random() < 0.4:
        low, high = random.uniform(50, 350), random.choice([3400, 4000, random.uniform(4000, 7500)])
        spectrum /= np.sqrt((1 + (low / (hertz + 1)) ** 6) * (1 + (hertz / high) ** random.uniform(16, 80)))
    result = fft.irfft(spectrum, size)[: len(samples)]
    limit = np.abs(result).max() * (random.uniform(0.2, 0.7) if random.random() < 0.1 else 1)
    return result.clip(-limit, limit)


def single_words(random: np.random.Generator, said: Labelled) -> Iterator[Labelled]:
    """A few phones between the recording's own silence. A speaker of one word is normalised by it alone."""
    samples, phone, part = said
    frames = np.pad(samples, (0, FRAME_SHIFT))[: len(phone) * FRAME_SHIFT].reshape(-1, FRAME_SHIFT)
    starts = np.flatnonzero((np.diff(phone, prepend=-2) != 0) | (np.diff(part, prepend=0) < 0))
    spoken, quiet = np.flatnonzero(phone[starts[:-1]] >= PAUSES), np.flatnonzero(phone == 0)
    if not len(spoken) or not len(quiet):
        return
    quiet = quiet[frames[quiet].astype(np.float32).std(axis=1).argsort()[: len(quiet) // 2 + 1]]
    for first in random.choice(spoken, WORDS_PER_UTTERANCE).tolist():
        word = np.arange(starts[first], starts[min(first + random.integers(*WORD_PHONES), len(starts) - 1)])
        before, after = (np.resize(np.sort(quiet), random.integers(5, 35)) for _ in range(2))
        rows = np.concatenate([before, word, after])
        steps = np.arange(len(word) * FRAME_SHIFT)
        fade = np.minimum(np.minimum(steps, steps[::-1] / random.uniform(1, 4)) / FADE, 1)
        sound = frames[rows].astype(np.float32)
        sound[len(before) : -len(after)] *= fade.reshape(-1, FRAME_SHIFT)
        yield sound.ravel(), phone[rows], part[rows]


def with_copies(examples: Examples, copies: int, seed: int, share: float = 1.0) -> Examples:
    """The speech itself, and so many copies of it whole and in single words. Each is a speaker of its own.

    Of them all, a random `share` is kept.
    """
    random, speech = np.random.default_rng(seed), examples.speech
    utterances, labelled = [], list[Labelled]()
    for index, utterance in enumerate(speech.utterances):
        said = speech.waveforms[index], examples.phone[speech.span(index)], examples.part[speech.span(index)]
        if said[1][0] < 0:
            continue
        made = itertools.chain.from_iterable([said, *single_words(random, said)] for _ in range(copies))
        utterances.append(utterance)
        labelled.append(said)
        for number, (samples, phone, part) in enumerate(list(made)):
            other = speech.waveforms[int(random.integers(len(speech)))]
            utterances.append(dataclasses.replace(utterance, speaker=f"{utterance.id}/{number}"))
            labelled.append((prepare_waveform(degraded(random, samples, other)), phone, part))
    kept = random.random(len(labelled)) < share
    utterances = list(itertools.compress(utterances, kept))
    waveforms, phones, parts = zip(*itertools.compress(labelled, kept), strict=True)
    return examples._replace(
        speech=Speech(utterances, waveforms), phone=np.concatenate(phones), part=np.concatenate(parts)
    )
