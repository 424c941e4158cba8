"""Cuts long recordings into pieces, so that no search or alignment grows with their length.

Cuts fall between frames, so a per-frame array of the pieces is also one of the whole recordings.
"""

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
from jaxtyping import Bool, Float, Int

from afjax.data.speech import FRAME_SECONDS, Speech
from afjax.frontend.spectrum import FRAME_SHIFT, SAMPLE_RATE
from afjax.io.corpus.utterances import Utterance

WINDOW = 2048  # frames; a recording up to this long stays whole
SHORTEST_PIECE = 512
LONGEST_PIECE = WINDOW - SHORTEST_PIECE  # what is left after a cut is a piece too
PAUSE_FRAMES = 30  # longer than a stop's closure


class Cut(NamedTuple):
    end: int  # the frame after a piece, counted in its recording
    words: tuple[str, ...] | None = None


@dataclasses.dataclass(frozen=True, kw_only=True)
class Piece(Utterance):
    """It remembers what it was cut from, through any subset or join."""

    whole_id: str
    whole_seconds: float
    whole_start: float  # seconds into the whole


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Pieces(Speech):
    whole: Speech

    @functools.cached_property
    def loud(self) -> Bool[np.ndarray, " frames"]:
        """Judged against the whole recording, or a piece of mere room noise would seem to hold speech."""
        return self.whole.loud & self.active

    @functools.cached_property
    def active(self) -> Bool[np.ndarray, " frames"]:
        return self.whole.active


def runs(chosen: Bool[np.ndarray, " frames"]) -> Int[np.ndarray, "runs 2"]:
    """The first frame of each chosen stretch, and the frame after its last."""
    return np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)


def pieces_of(whole: Speech, pieces: Speech) -> list[range]:
    """For each recording, the numbers of its pieces."""
    first = np.searchsorted(pieces.offsets, whole.offsets).tolist()
    return [range(*pair) for pair in itertools.pairwise(first)]


def cut(speech: Speech, cuts: Sequence[Sequence[Cut]]) -> Speech:
    """The pieces of all recordings. The last cut of each is its end."""
    if all(len(ends) == 1 for ends in cuts):
        return speech
    utterances: list[Utterance] = []
    waveforms = []
    for utterance, waveform, ends in zip(speech.utterances, speech.waveforms, cuts, strict=True):
        starts = [0, *(end for end, _ in ends[:-1])]
        waveforms += np.split(waveform, FRAME_SHIFT * np.array(starts[1:], int))
        piece = functools.partial(_piece, as_piece(utterance, len(waveform) / SAMPLE_RATE))
        utterances += [utterance] if len(ends) == 1 else map(piece, starts, ends)
    return Pieces(utterances, waveforms, speech.skipped, speech.source_rate, whole=speech)


def as_piece(utterance: Utterance, seconds: float) -> Piece:
    """An utterance that was never cut is its own only piece."""
    if isinstance(utterance, Piece):
        return utterance
    return Piece(**vars(utterance), whole_id=utterance.id, whole_seconds=seconds, whole_start=0.0)


def _piece(whole: Piece, start: int, piece: Cut) -> Piece:
    first, last = (frame * FRAME_SECONDS for frame in (start, piece.end))
    times: dict[str, Any] = {
        "start": whole.start + first,
        "end": whole.start + last,
        "whole_start": whole.whole_start + first,
    }
    return dataclasses.replace(whole, id=f"{whole.id}@{first:.2f}", words=piece.words, **times)


def _quiet_cuts(
    waveform: Float[np.ndarray, " samples"], active: Bool[np.ndarray, " frames"]
) -> Iterator[Cut]:
    """Noise or music, however loud, is quieter than any speech."""
    start, frames = 0, len(active)
    while frames - start > WINDOW:
        samples = waveform[FRAME_SHIFT * start : FRAME_SHIFT * (start + WINDOW)].astype(np.float32)
        power = samples.reshape(WINDOW, -1).var(axis=1)
        power *= np.where(active[start : start + WINDOW], 1, 1e-6)
        level = scipy.ndimage.uniform_filter1d(np.log(power + 1e-12), PAUSE_FRAMES)
        start += SHORTEST_PIECE + int(np.argmin(level[SHORTEST_PIECE:LONGEST_PIECE]))
        yield Cut(start)
    yield Cut(frames)


def cut_at_pauses(speech: Speech) -> Speech:
    """Pieces without words, cut where it is quietest; `speech` itself if no recording is long."""
    if speech.lengths.max() <= WINDOW:
        return speech

    def first_cut() -> tuple[list[list[Cut]], Speech]:
        cuts = [
            list(_quiet_cuts(*each))
            for each in zip(speech.waveforms, speech.split(speech.active), strict=True)
        ]
        return cuts, cut(speech, cuts)

    # Pieces of the same audio share their features, whoever is said to speak in them.
    cuts, first = speech.cached_by_audio(_quiet_cuts, first_cut)
    relabelled = {"utterances": cut(speech, cuts).utterances, "skipped": speech.skipped, "whole": speech}
    return speech.cached(cut_at_pauses, lambda: dataclasses.replace(first, **relabelled))
