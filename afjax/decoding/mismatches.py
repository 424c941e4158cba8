"""Where a transcript and its recording disagree."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from afjax.acoustic.matching import Match, in_gap
from afjax.data.speech import FRAME_SECONDS
from afjax.hmm.phones import word_spans

UNTRANSCRIBED, UNSPOKEN, DOUBTFUL = "untranscribed", "unspoken", "doubtful"
LEAST_UNTRANSCRIBED = 25  # loud frames
DOUBTFUL_EXCESS = 2.0  # a word's loss beyond that of a gap, summed over its frames
FAIR_MISFIT, HIGHEST_MISFIT, WRONG_MISFIT = 0.3, 0.65, 0.86
MOST_MARKED = 0.5  # of the words of a long recording


class Mismatch(NamedTuple):
    start: float
    end: float
    kind: str
    words: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return f"{self.kind}: {' '.join(self.words)}" if self.words else self.kind


def find_mismatches(
    match: Match, words: Sequence[str], loud: Bool[np.ndarray, " frames"], gap_loss: float
) -> Iterator[Mismatch]:
    """The mismatches in order of time. Unheard words stand over the pause or speech in their place."""
    spans, other_speech = word_spans(match.units), in_gap(match.units) & loud & (match.loss > gap_loss / 2)
    pauses = np.concatenate([[0], spans.ravel(), [len(loud)]]).reshape(-1, 2)
    places = [-1, *match.places.tolist(), len(words)]
    excess = (match.word_losses - gap_loss) * (spans[:, 1] - spans[:, 0])

    def seconds(*frames: int) -> list[float]:
        return [round(int(frame) * FRAME_SECONDS, 2) for frame in frames]

    for number, (start, end) in enumerate(pauses):
        spoken = start + np.flatnonzero(other_speech[start:end])
        if is_spoken := len(spoken) >= LEAST_UNTRANSCRIBED:
            start, end = spoken[0], spoken[-1] + 1
        missed = tuple(words[places[number] + 1 : places[number + 1]])
        if missed or is_spoken:
            first, last = seconds(start, end)
            yield Mismatch(first, last, UNSPOKEN if missed else UNTRANSCRIBED, missed)
        if number < len(spans) and excess[number] > DOUBTFUL_EXCESS:
            first, last = seconds(*spans[number])
            yield Mismatch(first, last, DOUBTFUL, (words[places[number + 1]],))


def misfit_limit(misfits: Float[np.ndarray, " utterances"]) -> float:
    """About halfway from this run's better transcripts to wrong ones, however well the model hears.

    Where there are few, or even the better ones seem wrong, a fair model's misfit takes their place.
    """
    better = float(np.nanquantile([*misfits, FAIR_MISFIT], 0.25))
    return (WRONG_MISFIT + (better if better < HIGHEST_MISFIT and len(misfits) > 1 else FAIR_MISFIT)) / 2
