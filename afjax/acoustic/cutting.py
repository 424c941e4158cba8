"""Cuts long recordings into pieces with their words, by following the transcripts."""

import functools
from collections.abc import Callable, Sequence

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
SURPLUS = 1.3
FILLER_RANK = 0.03  # speech outside the transcript scores like the state this far down each frame's ranking

Words = tuple[str, ...]
FrameScores = Callable[[int, int], Float[np.ndarray, "frames states"]]
Anchors = Int[np.ndarray, "anchors 3"]  # a word's place in the transcript, its first frame, and the one after
NO_ANCHORS = np.zeros((0, 3), int)


def has_room(speech: Speech, lexicon: Lexicon) -> Bool[np.ndarray, " utterances"]:
    """False where a transcript cannot fit its audio. Its trellis, which may be huge, need not be built."""
    phones = [sum(lexicon.fewest_phones(utterance.words)) for utterance in speech.utterances]
    return FEWEST_FRAMES_IN_PHONE * np.array(phones) <= speech.lengths


def filler_scores(scores: Float[np.ndarray, "frames states"]) -> Float[np.ndarray, " frames"]:
    """How well speech of any kind fits each frame."""
    rank = -1 - round(FILLER_RANK * scores.shape[1])
    return np.partition(scores, rank, axis=1)[:, rank]


def _frame_scores(
    scorer: Scorer, pieces: Speech, numbers: range, filled: Int[np.ndarray, " states"]
) -> FrameScores:
    """The scores of any stretch of one recording. The `filled` states also cover speech of any kind."""
    edges = pieces.offsets[numbers.start : numbers.stop + 1] - pieces.offsets[numbers.start]

    @functools.lru_cache(WINDOW // SHORTEST_PIECE + 1)
    def piece_scores(number: int) -> np.ndarray:
        scores = np.array(scorer(numbers[number]), np.float32)
        scores[:, filled] = np.maximum(scores[:, filled], filler_scores(scores)[:, None])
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


def _between_anchors(anchors: Anchors, start: int) -> tuple[int, int] | None:
    """A cut in the longest pause between anchored neighbours, and the place of the word after it."""
    middles, pauses = (anchors[:-1, 2] + anchors[1:, 1]) // 2, anchors[1:, 1] - anchors[:-1, 2]
    in_reach = (start + SHORTEST_PIECE <= middles) & (middles <= start + LONGEST_PIECE)
    if not len(chosen := np.flatnonzero(in_reach & (np.diff(anchors[:, 0]) == 1))):
        return None
    best = chosen[np.argmax(pauses[chosen])]
    return int(middles[best]), int(anchors[best + 1, 0])


def cut_by_transcript(
    speech: Speech, acoustic: AcousticModel, lexicon: Lexicon, phones: Phones, anchors: Sequence[Anchors] = ()
) -> Speech:
    """Pieces with their words; `speech` itself if no recording is long.

    Where no `anchors` show a cut, a window is aligned to the words ahead, and cut well before its open end.
    """
    if (pieces := cut_at_pauses(speech)) is speech:
        return speech
    tree, scorer, owned = acoustic.tree, acoustic.scorer(pieces), pieces_of(speech, pieces)
    labels, silence = make_labels(tree, phones), np.flatnonzero(tree.state_phone == SILENCE)

    def walk(index: int, filled: np.ndarray, anchored: Anchors) -> list[Cut]:
        words, frames = speech.utterances[index].words or (), int(speech.lengths[index])
        scores, plain = (_frame_scores(scorer, pieces, owned[index], each) for each in (filled, filled[:0]))
        before = np.cumsum([0, *lexicon.fewest_phones(words)])
        places = np.concatenate([[-1], anchored[:, 0], [len(words)]])

        def said_by(frame: int) -> tuple[int, int]:
            """The fewest and the most words that the anchors allow before this frame."""
            passed = np.searchsorted(anchored[:, 1:].mean(axis=1), frame)
            return places[passed] + 1, places[passed + 1]

        def has_surplus(start: int, said: int) -> bool:
            """Whether the speech up to the anchor after this window is much more than its words need."""
            if not len(anchored):
                return True
            pace = np.diff(anchored[:, 1:]).sum() / np.diff(before)[anchored[:, 0]].sum()
            place, end, _ = [*anchored[anchored[:, 1] > start + WINDOW][:1], (len(words), frames, 0)][0]
            spoken = pieces.loud[speech.span(index)][start:end].sum()
            return spoken > SURPLUS * pace * (before[place] - before[said])

        def in_window(start: int, said: int) -> tuple[int, int]:
            stop = min(np.searchsorted(before, before[said] + PHONES_IN_WINDOW), said_by(start + WINDOW)[1])
            window = (scores if has_surplus(start, said) else plain)(start, start + WINDOW)
            spans = _open_ended_spans(words[said:stop], window, lexicon, tree, labels)
            length, count = between_words(spans)
            return start + length, int(np.clip(said + count, *said_by(start + length)))

        cuts, start, said = [], 0, 0
        while frames - start > WINDOW:
            start, following = _between_anchors(anchored, start) or in_window(start, said)
            cuts.append(Cut(start, words[said:following]))
            said = following
        return [*cuts, Cut(frames, words[said:])]

    def follow(index: int) -> list[Cut]:
        """Cuts with silence as a filler; again without, if words are left over since it swallowed some."""
        anchored = anchors[index] if anchors else NO_ANCHORS
        cuts = walk(index, silence, anchored)
        left_over = sum(lexicon.fewest_phones(cuts[-1].words)) > PHONES_IN_WINDOW
        return walk(index, silence[:0], anchored) if left_over and not len(anchored) else cuts

    return cut(speech, list(parallel(follow, range(len(speech)), "Following transcripts")))
