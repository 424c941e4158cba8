"""Cuts recordings where the voice changes."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import scipy
from jaxtyping import Bool, Float

from afjax.data.pieces import Cut, cut, cut_at_pauses, pieces_of
from afjax.data.speech import Speech
from afjax.frontend.level import loud_frames
from afjax.io.corpus.utterances import Origin, Utterance
from afjax.io.faults import Place
from afjax.runtime.tiles import tiles
from afjax.speakers.clustering import label_blocks
from afjax.speakers.embedding import BLOCK, embed_blocks, ready_encoder


def spoken_frames(speech: Speech) -> Bool[np.ndarray, " frames"]:
    """Loudness is judged within some seconds, or a soft voice would be lost beside an hour's loudest."""

    def find() -> np.ndarray:
        waveforms = cut_at_pauses(speech).waveforms
        return speech.active & np.concatenate([loud_frames(each, len(each)) for each in waveforms])

    return speech.cached_by_audio(spoken_frames, find)


def speaker_name(number: int, whole: Utterance) -> str:
    """It holds the recording's name, because training takes speakers of one name for one person."""
    return f"S{number + 1}-{whole.recording}"


def _turns(
    waveform: Float[np.ndarray, " samples"], spoken: Bool[np.ndarray, " frames"], count: int | None
) -> list[tuple[int, int]]:
    """The frame after each turn, and its speaker's number. A pause between two turns is halved."""
    blocks = np.flatnonzero(tiles(scipy.ndimage.maximum_filter1d(spoken, BLOCK), BLOCK).any(axis=1))
    if count == 1 or not len(blocks):
        return [(len(spoken), 0)]
    labels = label_blocks(embed_blocks(ready_encoder(), waveform, blocks), blocks, count)
    last, order = np.flatnonzero(np.diff(labels)), list(dict.fromkeys(labels.tolist()))
    ends = BLOCK * (blocks[last] + 1 + blocks[last + 1]) // 2
    return list(zip([*ends.tolist(), len(spoken)], map(order.index, labels[[*last, -1]]), strict=True))


def cut_into_turns(speech: Speech, counts: Sequence[int | None]) -> Speech:
    """Pieces of one voice each, with their speakers named. A recording of one voice stays as it is.

    `counts` has the number of speakers in each utterance, or None to find it.
    """
    if all(count == 1 for count in counts):
        return speech
    found = list(map(_turns, speech.waveforms, speech.split(spoken_frames(speech)), counts))
    pieces = cut(speech, [[Cut(end) for end, _ in turns] for turns in found])
    named = list(pieces.utterances)
    for own, turns in zip(pieces_of(speech, pieces), found, strict=True):
        for index, (_, number) in zip(own, turns, strict=True) if len(turns) > 1 else ():
            piece, name = named[index], speaker_name(number, named[index])
            # As between a file's annotations, nobody has marked the lines in it.
            origin = Origin("", name, (piece.start, piece.end or 0), unannotated=True)
            named[index] = dataclasses.replace(
                piece, speaker=name, origin=origin, text_place=Place(piece.path)
            )
    return speech if pieces is speech else dataclasses.replace(pieces, utterances=named)
