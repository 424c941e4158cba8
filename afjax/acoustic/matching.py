"""Aligns transcripts that may be wrong, against a filler that stands for speech of any kind.

A frame's *loss* is how far the path scores below the best label. Its unit is the *spread*, the usual distance
from the best label to the median one, which makes it alike for all models: about 0.05 for the right words,
0.2 with a model of another language, and 0.4 for the wrong words.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from afjax.acoustic.aligner import TranscriptTrellis, best_paths, transcript_trellises
from afjax.acoustic.boundaries import EDGE_WEIGHTS, EdgeWeights, boundary_shifts
from afjax.data.pieces import runs
from afjax.hmm.phones import MAX_STEPS, NOISE, PAUSES, SILENCE, unit_phone, word_spans
from afjax.hmm.transcripts import GAP
from afjax.hmm.tree import Labels, Tree
from afjax.phonetics.lexicon import Lexicon

SPREAD = 25.0  # scores are brought to this, against the weights of gaps and leaps
GOOD_LOSS = 0.05  # of the usual word
LEAP_COST = 400.0  # of dropping words, for each unit by which a model's usual word has more loss than that
GAP_MARGIN = 0.2  # by which speech in a gap has more loss than the usual word
UNKNOWN_WORD_LOSS = 0.12
LEAPS = (1, 4, 16)
MISFIT_FRAMES, MISFIT_MARGIN = 50, 0.1  # this much worse than a gap for this long, and gaps are tried


class Match(NamedTuple):
    units: Int[np.ndarray, " frames"]
    places: Int[np.ndarray, " aligned"]  # in the transcript, of the words that were given a time
    loss: Float[np.ndarray, " frames"]
    below: float  # the scores' own sum below the best ones
    misfit: float = np.nan  # the loss over that on the audio played backwards; about 0.8 for wrong words
    shifts: Float[np.ndarray, " frames"] | None = None  # of each frame's start, for times finer than a frame

    @property
    def shifted_units(self) -> Int[np.ndarray, " frames"]:
        """With each boundary at the frame nearest to its time."""
        if self.shifts is None:
            return self.units
        starts = np.flatnonzero(np.diff(self.units, prepend=-1))
        moved = np.floor(starts + self.shifts[starts] + 0.5)
        return self.units[starts[np.searchsorted(moved, np.arange(len(self.units)), side="right") - 1]]

    @property
    def word_losses(self) -> Float[np.ndarray, " aligned"]:
        return mean_over(self.loss, word_spans(self.units))


def mean_over(values: Float[np.ndarray, " frames"], spans: Int[np.ndarray, "spans 2"]) -> np.ndarray:
    sums = np.cumsum(np.pad(values, (1, 0)), dtype=float)
    return (sums[spans[:, 1]] - sums[spans[:, 0]]) / (spans[:, 1] - spans[:, 0])


def in_gap(units: Int[np.ndarray, " frames"]) -> Bool[np.ndarray, " frames"]:
    return units // MAX_STEPS == GAP


class Matcher:
    """Aligns transcripts. A `loose` one may lose words; any other has gaps only if it fits badly."""

    def __init__(
        self,
        transcripts: Sequence[Sequence[str]],
        loose: Bool[np.ndarray, " transcripts"],
        lexicon: Lexicon,
        tree: Tree,
        labels: Labels,
    ) -> None:
        self.transcripts, self.loose, self.lexicon, self.tree = transcripts, loose, lexicon, tree
        self.labels, self.items = labels, dict[int, TranscriptTrellis]()
        for chosen, leaps in ((np.flatnonzero(loose), LEAPS), (np.flatnonzero(~loose), ())):
            self.items.update(zip(chosen.tolist(), self._trellises(chosen, leaps), strict=True))

    def _trellises(self, chosen: Sequence[int] | np.ndarray, leaps: Sequence[int]) -> list[TranscriptTrellis]:
        """The chosen transcripts' trellises, whose gaps read the column after the labels."""
        said = [self.transcripts[index] for index in chosen]

        def with_gaps(item: TranscriptTrellis) -> TranscriptTrellis:
            column = np.where(in_gap(item.unit), len(item.columns), item.column)
            return item._replace(columns=np.append(item.columns, [len(self.labels.state)]), column=column)

        items = transcript_trellises(said, self.lexicon, self.tree, self.labels, True, leaps)
        return list(map(with_gaps, items)) if leaps else items

    def _losses(
        self, scores: Float[np.ndarray, "frames labels"], loud: Bool[np.ndarray, " frames"], gap_loss: float
    ) -> tuple[Callable[[np.ndarray], Float[np.ndarray, "frames columns"]], float]:
        """The losses of any columns, since a transcript reads few of them, and the spread."""
        phone = self.labels.phone
        pauses = scores[:, : np.searchsorted(phone, PAUSES)]
        nearest = scores[:, pauses.shape[1] :].max(axis=1)
        best = np.maximum(nearest, pauses.max(axis=1))
        some = np.sort(scores[:, :: max(len(phone) // 256, 1)], axis=1)  # far quicker than `median`
        spreads = best - some[:, some.shape[1] // 2]
        spread = max(float(spreads[loud if loud.any() else ~loud].mean()), 1e-6)
        unknown = (nearest - UNKNOWN_WORD_LOSS * spreads)[:, None]
        gap = np.maximum(nearest - gap_loss * spreads, scores[:, phone == SILENCE].max(axis=1))

        def of(columns: np.ndarray) -> np.ndarray:
            chosen = scores.take(columns, axis=1, mode="clip")
            is_noise = phone.take(columns, mode="clip") == NOISE
            chosen[:, is_noise] = np.maximum(chosen[:, is_noise], unknown)
            chosen[:, columns == len(phone)] = gap[:, None]
            return (best[:, None] - chosen) / spread

        return of, spread

    def match(
        self,
        index: int,
        scores: np.ndarray,
        loud: Bool[np.ndarray, " frames"],
        usual_loss: float,
        judge: bool,
        change: Float[np.ndarray, " frames"] | None = None,
        edges: EdgeWeights = EDGE_WEIGHTS,
    ) -> Match | None:
        """Aligns one transcript; None if it is too long. The `usual_loss` is that of the run's median word.

        With the spectrum's `change`, the match has shifts.
        """
        gap_loss = usual_loss + GAP_MARGIN
        losses_of, spread = self._losses(scores[:, : len(self.labels.state)], loud, gap_loss)

        def follow(
            item: TranscriptTrellis, losses: np.ndarray, scale: float, timed: bool = True
        ) -> Match | None:
            (found,) = best_paths([item], [-scale * losses])
            if found is None:
                return None
            path = found[0]
            units, columns = item.unit[path], item.column[path]
            loss = losses[np.arange(len(path)), columns]
            match = Match(units, _places(item, path), loss, spread * float(loss.sum()))
            if change is None or not timed:
                return match
            shifts = boundary_shifts(units, columns, -spread * losses, change, in_gap(units), edges)
            return match._replace(shifts=shifts)

        scale = SPREAD if self.loose[index] else spread
        item = _with_dearer_leaps(self.items[index], LEAP_COST * max(usual_loss - GOOD_LOSS, 0))
        losses = losses_of(item.columns)
        match, words = follow(item, losses, scale), self.transcripts[index]
        if match is None:
            return None
        if not self.loose[index]:
            if judge and 2 * sum(word in self.lexicon.words for word in words) > len(words):
                backwards = follow(item, losses[::-1], scale, timed=False) or match
                match = match._replace(misfit=_known_loss(match) / _known_loss(backwards))
            if _worst_stretch(match.loss) > gap_loss + MISFIT_MARGIN:
                (gapped,) = self._trellises([index], (0,))
                again = follow(gapped, losses_of(gapped.columns), SPREAD) or match
                match = match._replace(units=again.units, loss=again.loss, shifts=again.shifts)
            match = match._replace(places=np.arange(len(words)))
        sizes = [0 if words[k] in self.lexicon.words else len(words[k]) for k in match.places]
        return match._replace(units=_shared_out(match.units, np.array(sizes, int)))


def _with_dearer_leaps(item: TranscriptTrellis, cost: float) -> TranscriptTrellis:
    """Adds a cost to each leap over words: from the last step of one gap to the first of another."""
    before, weight = item.unit[np.asarray(item.trellis.previous)], np.asarray(item.trellis.weight)
    is_leap = in_gap(before) & in_gap(item.unit) & (before > item.unit)
    return item._replace(trellis=item.trellis._replace(weight=np.where(is_leap, weight - cost, weight)))


def _worst_stretch(loss: Float[np.ndarray, " frames"]) -> float:
    """The highest mean loss over `MISFIT_FRAMES`. `scipy.ndimage` would be imported for this alone."""
    mirrored = np.pad(loss, MISFIT_FRAMES // 2, mode="symmetric")
    return float(np.convolve(mirrored, np.ones(MISFIT_FRAMES), "valid").max()) / MISFIT_FRAMES


def _known_loss(match: Match) -> float:
    """The mean loss outside words with no pronunciation, which fit anything alike."""
    known = unit_phone(match.units) != NOISE
    return max(float(match.loss[known].sum()) / max(int(known.sum()), 1), 1e-6)


def _shared_out(units: Int[np.ndarray, " frames"], letters: Int[np.ndarray, " words"]) -> np.ndarray:
    """Shares the frames of unknown words that touch by their numbers of letters. Known words have 0."""
    units, spans = units.copy(), word_spans(units)
    for first, last in runs((letters[:-1] > 0) & (letters[1:] > 0) & (spans[:-1, 1] == spans[1:, 0])):
        (start, end), weights = spans[[first, last], [0, 1]], letters[first : last + 1]
        steps = np.unique(units[start:end])
        spare = np.cumsum([0, *weights]) * (end - start - len(steps) * len(weights)) // weights.sum()
        lengths = len(steps) + np.diff(spare)
        units[start:end] = np.concatenate([steps[np.arange(size) * len(steps) // size] for size in lengths])
    return units


def _places(item: TranscriptTrellis, path: Int[np.ndarray, " frames"]) -> Int[np.ndarray, " aligned"]:
    (source, target, place), nodes = item.word_arcs.T.astype(np.int64), len(item.unit)
    return np.unique(place[np.isin(source * nodes + target, np.append([0], path[:-1]) * nodes + path)])
