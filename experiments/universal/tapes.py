"""Labelled speech cut into single words, as an archive's tapes have them."""

import dataclasses
import functools
import itertools
from typing import NamedTuple

import numpy as np
import soxr
from jaxtyping import Float, Int

from afjax.data import Speech, damaged, join_speech
from afjax.detectors import Examples, copied
from afjax.frontend import FRAME_SHIFT, SAMPLE_RATE, prepare_waveform
from afjax.hmm import PAUSES

Samples = Float[np.ndarray, " samples"]
Rows = Int[np.ndarray, " frames"]
WORD_PHONES, PAUSE_FRAMES = (2, 9), (5, 40)
FADE, JOIN = 120, 40  # samples
VOICE = 0.15  # the most by which the log of all frequencies moves


class Words(NamedTuple):
    """Each is a speaker of its own, and so is normalised by itself alone."""

    speech: Speech
    rows: Rows  # the frame of the whole speech that each frame came from

    def labelled_as(self, whole: Examples) -> Examples:
        return whole._replace(speech=self.speech, phone=whole.phone[self.rows], part=whole.part[self.rows])


def _faded(frames: np.ndarray, rising: float, falling: float) -> Samples:
    steps = np.arange(frames.size)
    return frames.ravel() * np.minimum(np.minimum(steps / rising, steps[::-1] / falling), 1)


def _word(random: np.random.Generator, frames: np.ndarray, phone: Rows, part: Rows) -> tuple[Samples, Rows]:
    """A few phones between the recording's own silence; or its first and last, whose edges are real."""
    starts = np.flatnonzero(np.diff(phone, prepend=-2, append=-2) | (np.diff(part, prepend=0, append=0) < 0))
    spoken, count = np.flatnonzero(phone[starts[:-1]] >= PAUSES), random.integers(*WORD_PHONES)
    before, after = random.integers(*PAUSE_FRAMES, 2).tolist()
    if random.random() < 0.5 and len(spoken) > count:
        leading = int(random.integers(1, count))
        first = np.arange(max(starts[spoken[0]] - before, 0), starts[spoken[leading]])
        last = np.arange(starts[spoken[leading - count]], min(starts[spoken[-1] + 1] + after, len(phone)))
        return np.r_[_faded(frames[first], 1, JOIN), _faded(frames[last], JOIN, 1)], np.r_[first, last]
    quiet, begin = np.flatnonzero(phone == 0), int(random.choice(spoken))
    quiet = np.sort(quiet[frames[quiet].std(axis=1).argsort()[: len(quiet) // 2 + 1]])
    word = np.arange(starts[begin], starts[min(begin + int(count), len(starts) - 1)])
    first, last = np.resize(quiet, before), np.resize(quiet, after)
    sound = _faded(frames[word], FADE, FADE * random.uniform(1, 4))
    return np.r_[frames[first].ravel(), sound, frames[last].ravel()], np.r_[first, word, last]


def with_tapes(examples: Examples, copies: int, words: int) -> Examples:
    """The speech itself, so many damaged `copies` of it, and so many `words` from each utterance."""
    parts = examples, copied(examples, copies), single_words(examples, words).labelled_as(examples)
    speech, phones, thirds = zip(*((each.speech, each.phone, each.part) for each in parts), strict=True)
    return examples._replace(speech=join_speech(speech), phone=np.hstack(phones), part=np.hstack(thirds))


def single_words(examples: Examples, count: int) -> Words:
    """So many damaged words from each utterance, in changed voices."""
    speech = examples.speech

    def of(index: int, number: int) -> tuple[Samples, Rows]:
        random, span = np.random.default_rng([len(speech), index, number]), speech.span(index)
        samples = np.pad(np.float32(speech.waveforms[index]), (0, FRAME_SHIFT))
        frames = samples[: speech.lengths[index] * FRAME_SHIFT].reshape(-1, FRAME_SHIFT)
        sound, rows = _word(random, frames, examples.phone[span], examples.part[span])
        rate = SAMPLE_RATE * np.exp(random.uniform(-VOICE, VOICE))
        sound = soxr.resample(np.float32(sound), rate, SAMPLE_RATE)
        size = len(sound) // FRAME_SHIFT
        other = speech.waveforms[int(random.integers(len(speech)))]
        heard = prepare_waveform(damaged(random, sound[: size * FRAME_SHIFT], other))
        return heard, span.start + rows[((np.arange(size) + 0.5) * len(rows) / size).astype(int)]

    usable = [k for k, own in enumerate(speech.split(examples.phone)) if 0 in own and own.max() >= PAUSES]
    places = list(itertools.product(usable, range(count)))
    waveforms, rows = zip(*itertools.starmap(of, places), strict=True)
    renamed = functools.partial(dataclasses.replace, words=None)
    utterances = [renamed(speech.utterances[k], speaker=f"{k}/{number}") for k, number in places]
    return Words(Speech(utterances, waveforms), np.concatenate(rows))
