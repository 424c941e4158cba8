"""Finds out whether the speakers of a recording each have a channel."""

import dataclasses
import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from afjax.errors import InputError
from afjax.io.corpus.utterances import Utterance
from afjax.io.formats.audio import SAMPLE_RATE, read_audio

_FRAME = SAMPLE_RATE // 50
_SAMPLED_SPANS, _SAMPLED_SECONDS = 8, 4.0  # for each set of people who speak at once
_SHORTEST_SPAN = 0.1
# Ratios of power.
_LIVE = 30.0  # of a channel's loud frames to its quiet ones, if it carries more than hiss
_AUDIBLE = 0.003  # of speech to the loudest on its channel
_LEAD = 4.0  # of a speaker's own channel to the next


def speaker_channels(
    utterances: Sequence[Utterance], speakers: Sequence[str], channels: int
) -> dict[str, int]:
    """Each speaker's channel, or nothing if they share the sound.

    It is the channel that is loudest, for its gain, while they speak alone. Those who never do take the
    remaining channels in the order of `speakers`.
    """
    powers = {
        talking: np.concatenate([_powers(utterances[0], span, channels) for span in spans])
        for talking, spans in _longest_spans(utterances).items()
    }
    if not powers:
        return {}
    everything = np.concatenate(list(powers.values()))
    quiet, loud = np.percentile(everything, [5, 99], axis=0)
    live = np.flatnonzero(loud > _LIVE * quiet)
    if len(live) < 2:
        return {}
    assigned = {}
    for speaker in speakers:
        levels = powers.get(frozenset([speaker]), 0 * everything[:1]).mean(axis=0)[live] / loud[live]
        if levels.max() > _AUDIBLE:
            if levels.max() < _LEAD * np.sort(levels)[-2]:
                return {}
            assigned[speaker] = int(live[levels.argmax()])
    waiting = [speaker for speaker in speakers if speaker not in assigned]
    free = [channel for channel in live.tolist() if channel not in assigned.values()]
    if len(waiting) == len(free):
        assigned |= zip(waiting, free, strict=True)
    return assigned if len(set(assigned.values())) > 1 else {}


def _longest_spans(utterances: Sequence[Utterance]) -> dict[frozenset[str], list[tuple[float, float]]]:
    """By who is speaking, if anybody."""
    edges = sorted(
        edge
        for each in utterances
        for edge in (
            (each.start, 1, each.speaker),
            (each.end or each.start + _SAMPLED_SECONDS, -1, each.speaker),
        )
    )
    spans, talking = defaultdict(list), Counter[str]()
    for (start, change, speaker), (end, _, _) in itertools.pairwise(edges):
        talking[speaker] += change
        if end - start >= _SHORTEST_SPAN:
            spans[frozenset(+talking)].append((start, min(end, start + _SAMPLED_SECONDS)))
    return {
        who: sorted(times, key=lambda span: span[0] - span[1])[:_SAMPLED_SPANS]
        for who, times in spans.items()
    }


def _powers(
    source: Utterance, span: tuple[float, float], channels: int
) -> Float[np.ndarray, "frames channels"]:
    powers = np.zeros((int((span[1] - span[0]) * SAMPLE_RATE) // _FRAME, channels))
    for channel in range(channels):
        try:
            samples = read_audio(
                dataclasses.replace(source, start=span[0], end=span[1], channel=channel)
            ).samples
        except InputError:  # all zeros; any other fault is reported when the utterances are read
            continue
        frames = min(len(samples) // _FRAME, len(powers))
        powers[:frames, channel] = samples[: frames * _FRAME].reshape(frames, _FRAME).var(axis=1)
    return powers
