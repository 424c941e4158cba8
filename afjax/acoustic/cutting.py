"""Cuts long recordings into pieces with their words, by following the transcripts."""

import functools
from collections.abc import Callable

import numpy as np
from jaxtyping import Bool, Float, Int

from afjax.acoustic.aligner import best_paths, transcript_trellises
from afjax.acoustic.protocol import AcousticModel, Scorer
from afjax.data.pieces import LONGEST_PIECE, SHORTEST_PIECE, WINDOW, Cut, cut, cut_at_pauses, pieces_of
from afjax.data.speech import Speech
from afjax.hmm.phones import SILENCE, Phones, word_spans
from afjax.hmm.tree import Labels, Tree, make_labels
from afjax.phonetics.lexicon import Lexicon
from afjax.runtime.parallel import parallel

PHONES_IN_WINDOW = 440  # more than the fastest speech has
FEWEST_FRAMES_IN_PHONE = 2
FILLER_RANK = 0.03  # speech outside the transcript scores like the state this far down each frame's ranking

Words = tuple[str, ...]
FrameScores = Callable[[int, int], Float[np.ndarray, "frames states"]]


def has_room(speech: Speech, lexicon: Lexicon) -> Bool[np.ndarray, " utterances"]:
    """False where a transcript cannot fit its audio. Its trellis, which may be huge, need not be built."""
    phones = [sum(lexicon.fewest_phones(utterance.words)) for utterance in speech.utterances]
    return FEWEST_FRAMES_IN_PHONE * np.array(phones) <= speech.lengths


def _frame_scores(
    scorer: Scorer, pieces: Speech, numbers: range, filled: Int[np.ndarray, " states"]
) -> FrameScores:
    """The scores of any stretch of one recording. The `filled` states also cover speech of any kind."""
    edges = pieces.offsets[numbers.start : numbers.stop + 1] - pieces.offsets[numbers.start]

    @functools.lru_cache(WINDOW // SHORTEST_PIECE + 1)
    def piece_scores(number: int) -> np.ndarray:
        scores = np.array(scorer(numbers[number]), np.float32)
        rank = -1 - round(FILLER_RANK * scores.shape[1])
        scores[:, filled] = np.maximum(scores[:, filled], np.partition(scores, rank, axis=1)[:, rank, None])
        return scores

    def stretch(start: int, end: int) -> np.ndarray:
        first, stop = np.searchsorted(edges, start, side="right") - 1, np.searchsorted(edges, end)
        scores = np.concatenate([piece_scores(number) for number in range(first, stop)])
        return scores[start - edges[first] : end - edges[first]]

    return stretch


def between_words(spans: Int[np.ndarray, "words 2"]) -> tuple[int, int]:
    """The best length for a piece that begins with these words, and how many of them it then holds.

    It ends in the middle of the longest pause, failing which at any word boundary.
    """
    gaps = np.concatenate([[0], spans.ravel(), [WINDOW]]).reshape(-1, 2)
    low, high = np.maximum(gaps[:, 0], SHORTEST_PIECE), np.minimum(gaps[:, 1], LONGEST_PIECE)
    best = int(np.argmax(high - low))
    return int(np.clip((low[best] + high[best]) // 2, SHORTEST_PIECE, LONGEST_PIECE)), best


def _open_ended_spans(
    words: Words, scores: Float[np.ndarray, "frames states"], lexicon: Lexicon, tree: Tree, labels: Labels
) -> Int[np.ndarray, "heard 2"]:
    """The frames of as many of the words as are heard. Near the end of the scores they are still a guess."""
    (item,) = transcript_trellises([words], lexicon, tree, labels)
    item = item._replace(trellis=item.trellis._replace(final=np.zeros_like(item.trellis.final)))
    (path,) = best_paths([item], [scores[:, item.columns]])
    assert path is not None
    return word_spans(item.unit[path[0]])


def cut_by_transcript(speech: Speech, acoustic: AcousticModel, lexicon: Lexicon, phones: Phones) -> Speech:
    """Pieces with their words; `speech` itself if no recording is long.

    A window at a time is aligned to the words ahead, and cut well before its open end.
    """
    if (pieces := cut_at_pauses(speech)) is speech:
        return speech
    tree, scorer, owned = acoustic.tree, acoustic.scorer(pieces), pieces_of(speech, pieces)
    labels, silence = make_labels(tree, phones), np.flatnonzero(tree.state_phone == SILENCE)

    def walk(index: int, filled: np.ndarray) -> list[Cut]:
        words, frames = speech.utterances[index].words or (), int(speech.lengths[index])
        scores = _frame_scores(scorer, pieces, owned[index], filled)
        before = np.cumsum([0, *lexicon.fewest_phones(words)])
        cuts, start, said = [], 0, 0
        while frames - start > WINDOW:
            ahead = words[said : np.searchsorted(before, before[said] + PHONES_IN_WINDOW)]
            spans = _open_ended_spans(ahead, scores(start, start + WINDOW), lexicon, tree, labels)
            length, count = between_words(spans)
            start, said = start + length, said + count
            cuts.append(Cut(start, ahead[:count]))
        return [*cuts, Cut(frames, words[said:])]

    def follow(index: int) -> list[Cut]:
        """Silence may stand for untranscribed speech. If words are left over, it has swallowed some."""
        cuts = walk(index, silence)
        left_over = sum(lexicon.fewest_phones(cuts[-1].words)) > PHONES_IN_WINDOW
        return walk(index, silence[:0]) if left_over else cuts

    return cut(speech, list(parallel(follow, range(len(speech)), "Following transcripts")))
