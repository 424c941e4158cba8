"""Formants by Praat's own Burg analysis, under a ceiling that suits the speaker."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Shaped

from afjax.frontend.spectrum import SAMPLE_RATE

FORMANTS = 5  # below the ceiling, of which the first three are kept
MARGIN = 0.035  # seconds around the times, for Praat's window of 50 ms
CEILINGS = range(4750, 6751, 500)  # the best of these is then tried 250 Hz higher and lower
LOW_VOICE_HZ = 160
FEWEST_VOWELS, MOST_VOWELS = 20, 150  # to choose a ceiling by


class Vowel(NamedTuple):
    samples: Float[np.ndarray, " samples"]  # of its whole utterance
    source_rate: int
    start: float
    end: float


def formants_at(vowel: Vowel, shares: Sequence[float], ceiling: float) -> Float[np.ndarray, "shares 3"]:
    """F1 to F3 in hertz at percentages of the vowel's length; NaN where Praat finds none."""
    import parselmouth

    times = vowel.start + (vowel.end - vowel.start) * np.array(shares) / 100
    first, last = (max(round(time * SAMPLE_RATE), 0) for time in (times[0] - MARGIN, times[-1] + MARGIN))
    if len(clip := vowel.samples[first:last]) < 1.5 * MARGIN * SAMPLE_RATE:
        return np.full((len(shares), 3), np.nan)
    top = min(ceiling, vowel.source_rate / 2)  # a telephone's band has room for fewer formants
    sound = parselmouth.Sound(clip, SAMPLE_RATE, first / SAMPLE_RATE)
    found = sound.to_formant_burg(None, round(2 * FORMANTS * top / ceiling) / 2, top)
    return np.array([[found.get_value_at_time(number, time) for number in (1, 2, 3)] for time in times])


def choose_ceiling(
    vowels: Sequence[Vowel], kinds: Shaped[np.ndarray, " n"], f0: Float[np.ndarray, " n"]
) -> int:
    """The ceiling under which a speaker's tokens of each kind of vowel agree best.

    With few tokens, it is Praat's usual one for a voice of this `f0`.
    """
    step = -(-len(vowels) // MOST_VOWELS)
    vowels, (_, kind, counts) = vowels[::step], np.unique(kinds[::step], False, True, True)
    if np.sum(counts - 1) < FEWEST_VOWELS:
        return 5000 if np.sum(f0 < LOW_VOICE_HZ) > np.sum(f0 >= LOW_VOICE_HZ) else 5500

    @functools.cache
    def spread(ceiling: int) -> float:
        found = np.concatenate([formants_at(each, [50], ceiling) for each in vowels])
        logs = np.log(np.nan_to_num(found, nan=ceiling))  # a formant that is missed counts as far off
        medians = np.array([np.median(logs[kind == own], axis=0) for own in range(len(counts))])
        return np.abs(logs - medians[kind]).sum()

    best = min(CEILINGS, key=spread)
    return min(best - 250, best, best + 250, key=spread)
