"""The first alignment, made before there is any model."""

from collections.abc import Sequence

import numpy as np
import scipy
from jaxtyping import Bool, Int

from afjax.hmm.phones import MAX_STEPS, PLACES, SILENCE
from afjax.hmm.transcripts import SPOKEN_NOISE, Spelling

LONGEST_GAP = 25  # quiet frames that may still belong to a phone, such as a closure
SHORTEST_BURST = 8  # loud frames alone between pauses; fewer are a click


def _speech_frames(loud: Bool[np.ndarray, " frames"]) -> Bool[np.ndarray, " frames"]:
    bridged = scipy.ndimage.binary_closing(np.pad(loud, LONGEST_GAP), np.ones(LONGEST_GAP))
    return scipy.ndimage.binary_opening(bridged[LONGEST_GAP:-LONGEST_GAP], np.ones(SHORTEST_BURST))


def seed_units(
    words: Sequence[str],
    spelling: Spelling,
    steps: Int[np.ndarray, " phones"],
    loud: Bool[np.ndarray, " frames"],
) -> Int[np.ndarray, " frames"]:
    """Spreads the phones evenly over where the speech is, and gives the rest to silence.

    Spreading them over the whole recording would teach the outer phones any long silence at its ends.
    """
    symbols = [symbol for word in words for symbol in spelling.get(word, SPOKEN_NOISE)[0][0]]
    sequence = np.array([each * MAX_STEPS + k for each in symbols for k in range(steps[each // PLACES])])
    speech = _speech_frames(loud)
    if speech.sum() < len(sequence):
        speech = np.ones_like(loud)
    pause = scipy.ndimage.label(~speech)[0]
    sizes = np.bincount(pause)[pause]
    elapsed = np.arange(len(loud)) - np.maximum.accumulate(np.where(speech, np.arange(len(loud)), -1)) - 1
    units = SILENCE + elapsed * steps[SILENCE] // sizes
    spread = np.arange(speech.sum()) * len(sequence) // speech.sum()
    units[speech] = sequence[spread] if len(sequence) else SILENCE
    return units.astype(np.int32)
