"""Finds out whether the speakers of a recording each have a channel, or a file."""

import heapq
import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from afjax.errors import InputError
from afjax.io.corpus.utterances import Origin, Utterance
from afjax.io.formats.audio import SAMPLE_RATE, read_audio, whole_header
from afjax.io.formats.elan import Media

_FRAME = SAMPLE_RATE // 50
_SAMPLED_SPANS, _SAMPLED_SECONDS = 8, 4.0  # for each set of people who speak at once
_SHORTEST_SPAN = 0.1
# Ratios of power.
_LIVE = 30.0  # of a source's loud frames to its quiet ones, if it carries more than hiss
_AUDIBLE = 0.003  # of speech to the loudest on its source
_LEAD = 4.0  # of a speaker's own source to the next


def own_sources(origins: Sequence[Origin], media: Sequence[Media]) -> dict[str, tuple[Media, int | None]]:
    """Each speaker's recording and channel. Those who have none of their own share the first, mixed."""
    shared = dict.fromkeys((each.speaker for each in origins), (media[0], None))
    sources: list[tuple[Media, int | None]] = [(each, None) for each in media]
    if len(media) == 1 and len(shared) > 1 and (header := whole_header(Utterance("", "", media[0].path))):
        sources = [(media[0], channel) for channel in range(header.channels)]
    own = _loudest(origins, sources) if len(sources) > 1 else {}
    if len(media) == 1 and (None in own.values() or len(set(own.values())) < 2):
        own = {}
    return {**shared, **{speaker: sources[number] for speaker, number in own.items() if number is not None}}


def _loudest(origins: Sequence[Origin], sources: Sequence[tuple[Media, int | None]]) -> dict[str, int | None]:
    """The source that is loudest, for its gain, while each speaker talks alone; None if none stands out.

    Those who never talk alone take the remaining sources in the order of their tiers.
    """
    powers = {
        talking: np.concatenate([np.stack([_powers(*each, span) for each in sources], 1) for span in spans])
        for talking, spans in _longest_spans(origins).items()
    }
    if not powers:
        return {}
    quiet, loud = np.percentile(np.concatenate(list(powers.values())), [5, 99], axis=0)
    live = np.flatnonzero(loud > _LIVE * quiet)
    speakers, own = dict.fromkeys(each.speaker for each in origins), dict[str, int | None]()
    for speaker in speakers:
        levels = powers.get(frozenset([speaker]), np.zeros((1, len(sources)))).mean(axis=0)[live] / loud[live]
        second, first = np.sort([0, 0, *levels])[-2:]
        if first > _AUDIBLE:
            own[speaker] = int(live[levels.argmax()]) if first >= _LEAD * second else None
    waiting = [speaker for speaker in speakers if speaker not in own]
    free = [source for source in live.tolist() if source not in own.values()]
    return own | dict(zip(waiting, free, strict=True)) if len(waiting) == len(free) else own


def _longest_spans(origins: Sequence[Origin]) -> dict[frozenset[str], list[tuple[float, float]]]:
    """By who is speaking, if anybody."""
    edges = sorted((each.span[k], step, each.speaker) for each in origins for k, step in enumerate((1, -1)))
    spans, talking = defaultdict(list), Counter[str]()
    for (start, step, speaker), (end, _, _) in itertools.pairwise(edges):
        talking[speaker] += step
        if end - start >= _SHORTEST_SPAN:
            spans[frozenset(+talking)].append((start, min(end, start + _SAMPLED_SECONDS)))
    return {who: heapq.nlargest(_SAMPLED_SPANS, own, lambda s: s[1] - s[0]) for who, own in spans.items()}


def _powers(media: Media, channel: int | None, span: tuple[float, float]) -> Float[np.ndarray, " frames"]:
    powers = np.zeros(int((span[1] - span[0]) * SAMPLE_RATE) // _FRAME)
    start, end = (max(time + media.origin, 0.0) for time in span)
    try:
        samples = read_audio(Utterance("", "", media.path, None, start, end, channel=channel)).samples
    except InputError:  # all zeros; any other fault is reported when the utterances are read
        return powers
    frames = min(len(samples) // _FRAME, len(powers))
    powers[:frames] = samples[: frames * _FRAME].reshape(frames, _FRAME).var(axis=1)
    return powers
