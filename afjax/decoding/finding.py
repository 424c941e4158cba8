"""Scores speech once for every phone, and then finds queries in those scores."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from afjax.data.pieces import cut_at_pauses
from afjax.data.speech import FRAME_SECONDS, Speech
from afjax.data.stages import Stage, Strip
from afjax.decoding.contract import require_numbers
from afjax.decoding.passes import adapted_evidence, label_scores
from afjax.decoding.queries import TONES, Pattern, Place
from afjax.decoding.recogniser import bind
from afjax.decoding.tracks import feature_tracks, track_sources
from afjax.hmm.phones import SILENCE
from afjax.model.system import Language, Model
from afjax.model.weights import weighted_only
from afjax.runtime.parallel import compiled, parallel
from afjax.runtime.tiles import padded, power_of_two
from afjax.search.spotting import Chains, Matches, spot

PARTS = 3  # of a phone
WORST = -50.0  # the score of a frame without speech
SLACK = 0.02  # each frame gains this, so that a hit takes in the whole of its first and last phones
TONE_SCALE = 0.2  # of a tone's log probability in each frame
LEAST_SCORE = 0.05
SURE_SCORE = 0.8  # every hit above it is given, and others only to fill a query's `most`
TILE, NODES = 8192, 1024  # frames and nodes of one compiled call

_spot = compiled(spot)


class Hit(NamedTuple):
    """A stretch of a recording in which a query may be spoken."""

    query: str
    recording: str
    start: float  # seconds into the recording
    end: float
    score: float  # 1 where no other phones fit better, and less for each that does
    utterance: str


def _best_by_phone(
    labels: Int[Array, "columns choices"], strip: Strip, scores: Array, *tones: Array
) -> Array:
    best = scores.T[labels].max(axis=1).T
    floored = jnp.hstack([jnp.maximum(best - best.max(axis=1, keepdims=True), WORST), *tones])
    return jnp.where(jnp.isnan(scores[:, :1]), jnp.nan, floored).astype(jnp.float16)  # `maximum` hides a NaN


def tone_tracks(model: Model) -> dict[str, str]:
    """The name of each tone's track, where the model has one."""
    return {each.feature: track for track, each in track_sources(model).items() if each.feature in TONES}


def _tone_scores(model: Model, speech: Speech) -> Iterator[Float[np.ndarray, "frames tones"]]:
    """If there are such tracks: for each of `TONES`, how far `detect` has it below the frame's best."""
    if names := tone_tracks(model):
        tracks = feature_tracks(model, speech, names.values())
        table = np.zeros((speech.offsets[-1], len(TONES)))
        table[:, [*map([*TONES].index, names)]] = np.concatenate([each.present for each in tracks])
        table[:, 0] = np.concatenate([each.speech for each in tracks]) - table.sum(axis=1)
        logs = np.log(table.clip(1e-6), dtype=np.float32)
        yield TONE_SCALE * (logs - logs.max(axis=1, keepdims=True))


def phone_scores(model: Model, language: Language, speech: Speech) -> Float[np.ndarray, "frames columns"]:
    """For each part of each phone, its best label's score below the frame's best; then any tones'."""
    recogniser, pieces = bind(*weighted_only(model, language), not model.composes), cut_at_pauses(speech)
    labels = model.speaking(language).topology.labels(language.phones)
    scores = label_scores(recogniser, adapted_evidence(recogniser, pieces))
    members = []
    for phone, part in np.ndindex(len(language.phones.names), PARTS):
        # A phone of fewer than three states lends the nearest to the part that it lacks.
        distance = np.where(labels.phone == phone, abs(labels.part - part), PARTS)
        members.append(np.flatnonzero(distance == distance.min()))
    table = np.stack([np.resize(each, max(map(len, members))) for each in members])
    by_phone = pieces.map(Stage(_best_by_phone, table, (scores, *_tone_scores(model, pieces))), "Scoring")
    require_numbers(by_phone)
    by_phone[~speech.active, PARTS * (SILENCE + 1) :] = WORST
    return by_phone


def _nodes(pattern: Pattern) -> list[tuple[tuple[int, ...], ...]]:
    """Each node adds the best of some phones' columns, and of some tones' if its place names any."""
    pause = tuple(range(PARTS * SILENCE, PARTS * SILENCE + PARTS))

    def node(place: Place, part: int) -> tuple[tuple[int, ...], ...]:
        columns = tuple(PARTS * phone + part for phone in place.phones)
        tones = tuple(tone - len(TONES) for tone in place.tones)
        return columns + pause * (place.may_pause and part == PARTS - 1), tones

    return [node(place, part) for place in pattern for part in range(PARTS)]


def _peaks(
    patterns: Sequence[Pattern], scores: np.ndarray, offsets: np.ndarray
) -> Iterator[tuple[np.ndarray, ...]]:
    """For each tile of frames, the peaks: their patterns, first frames, ends and scores."""
    nodes = [_nodes(pattern) for pattern in patterns]
    sets, last = sorted(set().union(*nodes)), np.cumsum([len(chain) for chain in nodes]) - 1
    size, place = power_of_two(last[-1] + 1, 64), {columns: index for index, columns in enumerate(sets)}
    chains = Chains(
        padded(np.array([place[columns] for chain in nodes for columns in chain]), size),
        np.isin(np.arange(size), [0, *last + 1]),
        padded(last, power_of_two(len(last), 8)),
    )
    paths = Matches(jnp.full(size, -np.inf, jnp.float32), jnp.zeros(size, jnp.int32))
    phones = np.array([len(pattern) for pattern in patterns], np.float32)
    for first in range(0, len(scores), TILE):
        rows = np.ascontiguousarray(scores[first : first + TILE].T, np.float32)
        best = [sum(rows[list(columns)].max(axis=0) for columns in node if columns) for node in sets]
        rows = np.stack(best, axis=1) + SLACK
        utterance_starts = offsets[(offsets >= first) & (offsets < first + len(rows))]
        rows[utterance_starts - first] = -np.inf  # no hit spans two utterances
        paths, ended = _spot(chains, padded(rows, (TILE, power_of_two(len(sets), 64)), -np.inf), paths)
        total, frames = (np.asarray(part)[:, : len(patterns)] for part in ended)
        beside = np.pad(total, [(1, 1), (0, 0)], constant_values=-np.inf)
        is_peak = (total > np.log(LEAST_SCORE) * phones) & (total >= beside[:-2]) & (total > beside[2:])
        end, pattern = np.nonzero(is_peak)
        total, frames = total[end, pattern], frames[end, pattern]
        score = np.exp(np.minimum(total - SLACK * frames, 0) / phones[pattern])
        yield pattern, first + end + 1 - frames, first + end + 1, score


def _batches(patterns: Sequence[Pattern]) -> list[list[int]]:
    batches: list[list[int]] = [[]]
    for index, pattern in enumerate(patterns):
        if PARTS * (len(pattern) + sum(len(patterns[other]) for other in batches[-1])) > NODES:
            batches.append([])
        batches[-1].append(index)
    return batches


def find_patterns(
    queries: Mapping[str, Sequence[Pattern]], speech: Speech, scores: np.ndarray, most: int
) -> list[Hit]:
    """The queries' hits in `phone_scores`, best first. Of a query's hits that overlap, the best is kept."""
    names = [query for query, patterns in queries.items() for _ in patterns]
    patterns = [pattern for listed in queries.values() for pattern in listed]

    def search(batch: list[int]) -> list[np.ndarray]:
        tiles = _peaks([patterns[index] for index in batch], scores, speech.offsets)
        pattern, *columns = map(np.concatenate, zip(*tiles, strict=True))
        return [np.stack(columns, axis=1)[pattern == number] for number in range(len(batch))]

    peaks, batches = defaultdict(list), _batches(patterns)
    for batch, results in zip(batches, parallel(search, batches, "Searching"), strict=True):
        for index, rows in zip(batch, results, strict=True):
            peaks[names[index]].append(rows)
    hits = (_best_hits(query, np.concatenate(parts), speech, most) for query, parts in peaks.items())
    return sorted(itertools.chain(*hits), key=lambda hit: -hit.score)


def _best_hits(query: str, peaks: Float[np.ndarray, "peaks 3"], speech: Speech, most: int) -> list[Hit]:
    hits: list[Hit] = []
    taken = np.zeros(speech.offsets[-1], bool)
    for first, end, score in peaks[np.lexsort((peaks[:, 0] - peaks[:, 1], -peaks[:, 2]))]:
        if len(hits) >= most and score < SURE_SCORE:
            break
        if not taken[frames := slice(int(first), int(end))].any():
            taken[frames], index = True, np.searchsorted(speech.offsets, first, side="right") - 1
            said = speech.utterances[index]
            times = max(said.start, 0) + (np.array([first, end]) - speech.offsets[index]) * FRAME_SECONDS
            start, stop = times.round(2).tolist()
            hits.append(Hit(query, said.recording, start, stop, round(float(score), 4), said.id))
    return hits
