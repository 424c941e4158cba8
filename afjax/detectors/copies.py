"""Copies of labelled speech in other voices, rooms and microphones, for a network to learn from."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence

import jax
import numpy as np
import soxr
from jaxtyping import Int

from afjax.acoustic.fitting import group_frames
from afjax.config import NetworkConfig
from afjax.data.damage import damaged
from afjax.data.speech import Speech
from afjax.detectors.encoded import FolderInput
from afjax.detectors.examples import Examples
from afjax.detectors.inputs import NetworkInput
from afjax.frontend.level import prepare_waveform
from afjax.frontend.spectrum import SAMPLE_RATE
from afjax.runtime import large_arrays
from afjax.runtime.parallel import parallel

VOICE = 0.2  # the most by which the log of all frequencies moves
SESSION_FRAMES = 2000  # of one speaker share a voice and a room, and are normalised together


def _sessions(speech: Speech, random: np.random.Generator) -> Iterator[Int[np.ndarray, " utterances"]]:
    for own in map(random.permutation, group_frames(speech.speakers, speech.speaker_count)):
        numbers = np.cumsum(speech.lengths[own]) // SESSION_FRAMES
        yield from np.split(own, 1 + np.flatnonzero(np.diff(numbers)))


def copied(examples: Examples, copies: int) -> Examples:
    """So many `copies` of the `examples`, in which each stretch of a speaker is a new speaker."""
    speech, random = examples.speech, np.random.default_rng(0)
    sessions = [each for _ in range(copies) for each in _sessions(speech, random)]

    def record(number: int) -> list[np.ndarray]:
        random = np.random.default_rng(number)
        rate = SAMPLE_RATE * np.exp(random.uniform(-VOICE, VOICE))
        said = [soxr.resample(np.float32(speech.waveforms[k]), rate, SAMPLE_RATE) for k in sessions[number]]
        heard = damaged(random, np.concatenate(said), speech.waveforms[int(random.integers(len(speech)))])
        return list(map(prepare_waveform, np.split(heard, np.cumsum(list(map(len, said)))[:-1])))

    recorded = parallel(record, range(len(sessions)), "Damaging copies")
    waveforms = large_arrays.kept_together(itertools.chain.from_iterable(recorded))
    utterances = [
        dataclasses.replace(speech.utterances[index], speaker=str(number))
        for number, session in enumerate(sessions)
        for index in session
    ]
    copy = Speech(utterances, waveforms, is_spread=speech.is_spread)
    originals = zip(np.concatenate(sessions), copy.lengths, strict=True)
    frames = np.concatenate(
        [speech.offsets[k] + ((np.arange(n) + 0.5) * speech.lengths[k] / n).astype(int) for k, n in originals]
    )
    by_frame = {name: getattr(examples, name) for name in ("phone", "part", "state", "weights")}
    return examples._replace(speech=copy, alignment=None, **jax.tree.map(lambda own: own[frames], by_frame))


def makes_copies(config: NetworkConfig) -> bool:
    return config.versions > 1 and config.augment


def with_copies(pool: Sequence[Examples], source: NetworkInput, config: NetworkConfig) -> list[Examples]:
    """The pool, and the copies that a network learns from. Each costs an encoder a pass, so it gets one."""
    if not makes_copies(config) or isinstance(source, FolderInput):
        return list(pool)
    if source.mel_bins:
        clean = [each for each in pool if each.weights is None]  # a draft teaches little as it was heard
        return [*clean, *(copied(each, config.versions - 1) for each in pool)]
    return [*pool, *(each.speech.cached(copied, functools.partial(copied, each, 1), each) for each in pool)]
