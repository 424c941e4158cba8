"""Why the systems combine: frame accuracies, the sharpness of state distributions, and shared errors."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import special

from afjax import saved
from afjax.data import Speech
from afjax.detectors import Examples
from afjax.phonetics import GROUPS, group_table
from afjax.scoring import word_alignment

Transcripts = Mapping[str, Sequence[str]]


class GroupAccuracy(NamedTuple):
    """Percentages of frames."""

    everywhere: float
    in_phones: float  # silence apart
    majority: float  # in phones, of always answering the commonest value


@saved
class Sharpness(NamedTuple):
    """Of p(x | state) normalised over the states. Entropies are in bits."""

    accuracy: float  # percent of frames whose best state is the aligned one
    entropy_when_right: float
    entropy_when_wrong: float


class Overlap(NamedTuple):
    """Counts of places (a reference word, or an insertion before one) where two systems err."""

    first_only: int
    second_only: int
    differently: int
    alike: int

    @property
    def differing(self) -> float:
        """The percentage of both systems' errors that the other does not make too."""
        unshared = self.first_only + self.second_only + 2 * self.differently
        return 100 * unshared / max(unshared + 2 * self.alike, 1)


def group_accuracies(outputs: Float[np.ndarray, "frames 26"], examples: Examples) -> dict[str, GroupAccuracy]:
    """Over the frames of silence, which is phone 0, and of phones whose features are known."""
    frames, accuracies = examples.spoken | (examples.phone == 0), {}
    by_group = np.split(outputs[frames], np.cumsum([len(names) for names in GROUPS.values()])[:-1], axis=1)
    values = group_table(examples.ipa)[examples.phone[frames]]
    for (group, names), logits, truth in zip(GROUPS.items(), by_group, values.T, strict=True):
        right, spoken = logits.argmax(axis=1) == truth, truth != names.index("silence")
        majority = np.bincount(truth[spoken]).max() / spoken.sum()
        accuracies[group] = GroupAccuracy(100 * right.mean(), 100 * right[spoken].mean(), 100 * majority)
    return accuracies


def sharpness(
    scorer: Callable[[int], np.ndarray], speech: Speech, states: Int[np.ndarray, " frames"]
) -> Sharpness:
    """Frames of state -1 are left out."""

    def measure(utterance: int) -> np.ndarray:
        shares = special.softmax(scorer(utterance), axis=1)
        return np.column_stack([shares.argmax(axis=1), special.entr(shares).sum(axis=1) / np.log(2)])

    best, entropy = speech.per_frame(measure)[states >= 0].T
    right = best == states[states >= 0]
    return Sharpness(100 * right.mean(), entropy[right].mean(), entropy[~right].mean())


def _mistakes(references: Transcripts, hypotheses: Transcripts) -> dict[tuple[str, int, int], str | None]:
    """What was heard at each wrong place: (utterance, reference word, 0 or the insertion's number)."""
    mistakes = {}
    for key, words in references.items():
        position = inserted = 0
        for said, heard in word_alignment(words, hypotheses.get(key, ())):
            inserted = inserted + 1 if said is None else 0
            if said != heard:
                mistakes[key, position, inserted] = heard
            position += said is not None
    return mistakes


def error_overlap(references: Transcripts, first: Transcripts, second: Transcripts) -> Overlap:
    ours, theirs = _mistakes(references, first), _mistakes(references, second)
    alike = Counter(ours[place] == theirs[place] for place in ours.keys() & theirs.keys())
    return Overlap(
        len(ours.keys() - theirs.keys()), len(theirs.keys() - ours.keys()), alike[False], alike[True]
    )
