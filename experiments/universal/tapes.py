"""Copies of labelled speech as field tapes have it: noisy, reverberant, narrow, or in single words."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float

from afjax.data import Speech, damaged
from afjax.detectors import Examples
from afjax.frontend import FRAME_SHIFT, prepare_waveform
from afjax.hmm import PAUSES

Samples = Float[np.ndarray, " samples"]
Labelled = tuple[Samples, np.ndarray, np.ndarray]  # with each frame's phone and part
WORD_PHONES = (2, 9)
WORDS_PER_UTTERANCE = 4
FADE = 120  # samples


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
            labelled.append((prepare_waveform(damaged(random, samples, other)), phone, part))
    kept = random.random(len(labelled)) < share
    utterances = list(itertools.compress(utterances, kept))
    waveforms, phones, parts = zip(*itertools.compress(labelled, kept), strict=True)
    return examples._replace(
        speech=Speech(utterances, waveforms), phone=np.concatenate(phones), part=np.concatenate(parts)
    )
