"""Cuts long recordings into pieces, so that no search or alignment grows with their length.

Cuts fall between frames, so a per-frame array of the pieces is also one of the whole recordings.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import ndimage

from afjax.frontend.spectrum import FRAME_SHIFT
from afjax.hmm.phones import SILENCE, Phones, unit_phone
from afjax.hmm.tree import make_labels
from afjax.io.utterances import Utterance
from afjax.phonetics.lexicon import Lexicon
from afjax.pipeline.acoustic import AcousticModel, Scorer
from afjax.pipeline.aligning import best_paths, transcript_trellises
from afjax.pipeline.recogniser import word_spans
from afjax.pipeline.running import parallel
from afjax.pipeline.speech import FRAME_SECONDS, Speech

WINDOW = 2048  # frames; a recording up to this long stays whole
SHORTEST_PIECE = 512
LONGEST_PIECE = WINDOW - SHORTEST_PIECE  # what is left after a cut is a piece too
PAUSE_FRAMES = 30  # longer than a stop's closure
PHONES_IN_WINDOW = 440  # more than the fastest speech has
FEWEST_FRAMES_IN_PHONE = 2
FILLER_RANK = 0.06  # speech outside the transcript scores like the state this far down each frame's ranking

Words = tuple[str, ...]
FrameScores = Callable[[int, int], Float[np.ndarray, "frames states"]]


class Cut(NamedTuple):
    end: int  # the frame after a piece, counted in its recording
    words: Words | None = None


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Pieces(Speech):
    whole: Speech

    @functools.cached_property
    def loud(self) -> Bool[np.ndarray, " frames"]:
        """Judged against the whole recording, or a piece of mere room noise would seem to hold speech."""
        return self.whole.loud


def pieces_of(whole: Speech, pieces: Speech) -> list[range]:
    """For each recording, the numbers of its pieces."""
    first = np.searchsorted(pieces.offsets, whole.offsets).tolist()
    return [range(*pair) for pair in itertools.pairwise(first)]


def cut(speech: Speech, cuts: Sequence[Sequence[Cut]]) -> Speech:
    """The pieces of all recordings. The last cut of each is its end."""
    if all(len(own) == 1 for own in cuts):
        return speech
    utterances: list[Utterance] = []
    waveforms = []
    for utterance, waveform, own in zip(speech.utterances, speech.waveforms, cuts, strict=True):
        starts = [0, *(end for end, _ in own[:-1])]
        waveforms += np.split(waveform, FRAME_SHIFT * np.array(starts[1:], int))
        utterances += [utterance] if len(own) == 1 else map(functools.partial(_piece, utterance), starts, own)
    return Pieces(utterances, waveforms, speech.skipped, speech.source_rate, whole=speech)


def _piece(utterance: Utterance, start: int, piece: Cut) -> Utterance:
    first, last = (utterance.start + frame * FRAME_SECONDS for frame in (start, piece.end))
    name = f"{utterance.id}@{start * FRAME_SECONDS:.2f}"
    return dataclasses.replace(utterance, id=name, words=piece.words, start=first, end=last)


def quiet_cuts(waveform: Float[np.ndarray, " samples"], frames: int) -> Iterator[Cut]:
    start = 0
    while frames - start > WINDOW:
        samples = waveform[FRAME_SHIFT * start : FRAME_SHIFT * (start + WINDOW)].astype(np.float32)
        level = ndimage.uniform_filter1d(
            np.log(samples.reshape(WINDOW, -1).var(axis=1) + 1e-12), PAUSE_FRAMES
        )
        start += SHORTEST_PIECE + int(np.argmin(level[SHORTEST_PIECE:LONGEST_PIECE]))
        yield Cut(start)
    yield Cut(frames)


def cut_at_pauses(speech: Speech) -> Speech:
    """Pieces without words, cut where it is quietest; `speech` itself if no recording is long."""
    if speech.lengths.max() <= WINDOW:
        return speech
    recordings = zip(speech.waveforms, speech.lengths.tolist(), strict=True)
    return speech.derived(
        cut_at_pauses, lambda: cut(speech, [list(quiet_cuts(*each)) for each in recordings])
    )


def phone_counts(words: Words, lexicon: Lexicon) -> Int[np.ndarray, " words"]:
    """Of each word's shortest pronunciation. A word that the lexicon lacks is one noise."""
    variants = (lexicon.words.get(word, ()) for word in words)
    return np.array([min((len(each.phones) for each in known), default=1) for known in variants], int)


def has_room(speech: Speech, lexicon: Lexicon) -> Bool[np.ndarray, " utterances"]:
    """False where a transcript cannot fit its audio. Its trellis, which may be huge, need not be built."""
    phones = [phone_counts(utterance.words or (), lexicon).sum() for utterance in speech.utterances]
    return FEWEST_FRAMES_IN_PHONE * np.array(phones) <= speech.lengths


def _frame_scores(scorer: Scorer, pieces: Speech, own: range, pause_states: np.ndarray) -> FrameScores:
    """The scores of any stretch of one recording. Silence also covers what the transcript lacks."""
    edges = pieces.offsets[own.start : own.stop + 1] - pieces.offsets[own.start]

    @functools.lru_cache(WINDOW // SHORTEST_PIECE + 1)
    def piece_scores(number: int) -> np.ndarray:
        scores = np.array(scorer(own[number]), np.float32)
        rank = -1 - round(FILLER_RANK * scores.shape[1])
        filler = np.partition(scores, rank, axis=1)[:, rank, None]
        scores[:, pause_states] = np.maximum(scores[:, pause_states], filler)
        return scores

    def stretch(start: int, end: int) -> np.ndarray:
        first, stop = np.searchsorted(edges, start, side="right") - 1, np.searchsorted(edges, end)
        scores = np.concatenate([piece_scores(number) for number in range(first, stop)])
        return scores[start - edges[first] : end - edges[first]]

    return stretch


def _between_words(units: Int[np.ndarray, " frames"]) -> tuple[int, int]:
    """The best frame of a window to cut at, and how many words come before it.

    That is the middle of the longest pause, failing which any word boundary. The window's last part is never
    chosen: with an open end, the path there is still a guess.
    """
    spans = word_spans(units) if np.any(unit_phone(units) != SILENCE) else np.zeros((0, 2), int)
    gaps = np.concatenate([[0], spans.ravel(), [len(units)]]).reshape(-1, 2)
    low, high = np.maximum(gaps[:, 0], SHORTEST_PIECE), np.minimum(gaps[:, 1], LONGEST_PIECE)
    best = int(np.argmax(high - low))
    return int(np.clip((low[best] + high[best]) // 2, SHORTEST_PIECE, LONGEST_PIECE)), best


def transcript_cuts(
    speech: Speech, acoustic: AcousticModel, lexicon: Lexicon, phones: Phones, most: int | None = None
) -> list[list[Cut]]:
    """Shares each long transcript among pieces, by aligning a window at a time with an open end.

    After `most` pieces of a recording, its rest is one piece without words.
    """
    pieces, tree = cut_at_pauses(speech), acoustic.tree
    scorer, labels, owned = acoustic.scorer(pieces), make_labels(tree, phones), pieces_of(speech, pieces)
    silence = np.flatnonzero(tree.state_phone == SILENCE)

    def follow(words: Words, scores: Float[np.ndarray, "frames states"]) -> tuple[int, int]:
        (item,) = transcript_trellises([words], lexicon, tree, labels)
        item = item._replace(trellis=item.trellis._replace(final=np.zeros_like(item.trellis.final)))
        (path,) = best_paths([item], [scores[:, item.columns]])
        assert path is not None
        return _between_words(item.unit[path[0]])

    def walk(index: int) -> list[Cut]:
        words, frames = speech.utterances[index].words or (), int(speech.lengths[index])
        scores = _frame_scores(scorer, pieces, owned[index], silence)
        before = np.concatenate([[0], np.cumsum(phone_counts(words, lexicon))])
        cuts: list[Cut] = []
        start = said = 0
        while frames - start > WINDOW and len(cuts) != most:
            ahead = words[said : np.searchsorted(before, before[said] + PHONES_IN_WINDOW)]
            length, count = follow(ahead, scores(start, start + WINDOW))
            start, said = start + length, said + count
            cuts.append(Cut(start, ahead[:count]))
        return [*cuts, Cut(frames, words[said:] if frames - start <= WINDOW else None)]

    return list(parallel(walk, range(len(speech)), "Following transcripts"))


def cut_by_transcript(speech: Speech, acoustic: AcousticModel, lexicon: Lexicon, phones: Phones) -> Speech:
    """Pieces with their words, cut between words; `speech` itself if no recording is long."""
    if speech.lengths.max() <= WINDOW:
        return speech
    return cut(speech, transcript_cuts(speech, acoustic, lexicon, phones))
