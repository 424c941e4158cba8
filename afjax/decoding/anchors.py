"""Finds where a long recording surely says its transcript: where a recogniser that expects it hears it."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np
from jaxtyping import Int
from rapidfuzz.distance import LCSseq

from afjax.acoustic.cutting import NO_ANCHORS, Anchors
from afjax.config import override
from afjax.data.pieces import WINDOW
from afjax.data.speech import FRAME_SECONDS, Speech
from afjax.decoding.transcripts import transcribe_quietly
from afjax.lm.kneser_ney import estimate
from afjax.model.system import Language, Model

RUN = 3  # words in a row that must be heard
ORDER = 3
SOUND_SHARE = 0.6  # of the usual acoustic scale, so that the transcript counts for more
WORD_BONUS = 2.5  # or a model of another language hears mostly silence
CAPACITY = 1024  # arcs a frame; few words compete
WORDS_PER_GRAPH = 20_000
LEAST_SHARE = 0.3  # of the words or the speech; with fewer anchors, the model hears too little to be trusted
FRAMES_PER_PHONE = 5  # in fast speech
SPARE_PHONES = 20


def shared_runs(said: Sequence[str], heard: Sequence[str]) -> Int[np.ndarray, "shared 2"]:
    """The places in both of the words that they share in runs; ascending, and as many as can be."""
    numbers: dict[tuple[str, ...], int] = {}
    runs = [
        [numbers.setdefault(tuple(words[k : k + RUN]), len(numbers)) for k in range(len(words) - RUN + 1)]
        for words in (said, heard)
    ]
    pairs = [(-1, -1)]
    for first, other, size in LCSseq.editops(*runs).as_matching_blocks()[:-1]:
        overlap = max(pairs[-1][0] + 1 - first, pairs[-1][1] + 1 - other, 0)
        pairs += [(first + k, other + k) for k in range(overlap, size + RUN - 1)]
    return np.array(pairs)[1:]


def find_anchors(model: Model, language: Language, speech: Speech) -> list[Anchors]:
    """Each recording's anchors. It has none if it is short, or if too little of its transcript is heard."""
    said, anchors = [each.words or () for each in speech.utterances], [NO_ANCHORS] * len(speech)
    known, capacity = language.lexicon.words, min(model.config.search.capacity, CAPACITY)
    model = dataclasses.replace(model, config=override(model.config, {"search": {"capacity": capacity}}))
    long = [k for k in range(len(speech)) if speech.lengths[k] > WINDOW and any(w in known for w in said[k])]
    before = dict(zip(long, np.cumsum([0, *(len(said[k]) for k in long)]), strict=False))
    for _, group in itertools.groupby(long, lambda index: before[index] // WORDS_PER_GRAPH):
        chosen = list(group)
        lm, weights = estimate([said[index] for index in chosen], ORDER), language.base_weights
        scale = np.float32(SOUND_SHARE * np.asarray(weights.scale))
        weights = weights._replace(scale=scale, penalty=np.float32(WORD_BONUS))
        expecting = dataclasses.replace(language, lm=lm, base_weights=weights)
        part = speech if len(chosen) == len(speech) else speech.subset(chosen)
        transcripts = transcribe_quietly(model, expecting, part, streams=False)
        for index, heard in zip(chosen, transcripts, strict=True):
            places, found = shared_runs(said[index], heard.text).T
            times = np.array([(heard.words[k].start, heard.words[k].end) for k in found]).reshape(-1, 2)
            spans, loud = np.rint(times / FRAME_SECONDS).astype(int), speech.loud[speech.span(index)]
            covered = sum(loud[start:end].sum() for start, end in spans) / max(loud.sum(), 1)
            if max(len(places) / len(said[index]), covered) >= LEAST_SHARE:
                anchors[index] = np.column_stack([places, spans])
    return anchors


def words_with_room(phones: Sequence[int], anchors: Anchors, frames: int) -> Int[np.ndarray, " kept"]:
    """The words that may have been said. Of far too many between two anchors, the middle ones go."""
    kept, before = np.ones(len(phones), bool), np.cumsum([0, *phones])
    edges = [(-1, 0, 0), *anchors.tolist(), (len(phones), frames, frames)]
    for (last, _, start), (following, end, _) in itertools.pairwise(edges):
        room, places = max(end - start, 0) / FRAMES_PER_PHONE + SPARE_PHONES, np.arange(last + 1, following)
        to_anchor = np.minimum(before[places] - before[last + 1], before[following] - before[places + 1])
        kept[places] = to_anchor < room
    return np.flatnonzero(kept)
