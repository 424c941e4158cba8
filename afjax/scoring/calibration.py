"""Turns a lattice's posteriors into the chance that a word is right, by a logistic regression on dev.

Posteriors alone are far too sure: they know nothing of the words that the lattice lacks.
"""

from collections.abc import Container, Sequence

import numpy as np
import scipy
from jaxtyping import Float

from afjax.scoring.errors import word_alignment
from afjax.scoring.word_network import TimedWord

RIDGE = 1.0
NEWTON_STEPS = 12
CUES = 7


def _cues(words: Sequence[TimedWord], vocabulary: Container[str]) -> Float[np.ndarray, "words cues"]:
    """A saved model holds a coefficient for each, in this order."""
    if not words:
        return np.zeros((0, CUES))
    posterior, seconds, fit = np.array([(w.confidence, w.end - w.start, w.acoustic) for w in words]).T
    beside = np.pad(posterior, 1, "edge")
    columns = (
        np.ones(len(words)),
        scipy.special.logit(posterior.clip(0.01, 0.99)),
        np.minimum(beside[:-2], beside[2:]),
        np.full(len(words), posterior.mean()),
        [word.word not in vocabulary for word in words],
        np.log(seconds + 0.05),
        np.maximum(fit / (100 * seconds + 1), -20) / 4,
    )
    return np.column_stack(columns)


def are_right(said: Sequence[str], heard: Sequence[TimedWord]) -> list[bool]:
    pairs = word_alignment(said, [word.word for word in heard])
    return [reference == word for reference, word in pairs if word is not None]


def fit_calibration(
    references: Sequence[Sequence[str]], heard: Sequence[Sequence[TimedWord]], vocabulary: Container[str]
) -> Float[np.ndarray, " cues"]:
    cues = np.concatenate([_cues(words, vocabulary) for words in heard])
    right = np.concatenate(list(map(are_right, references, heard)))
    coefficients = np.zeros(CUES)
    for _ in range(NEWTON_STEPS):
        chance = scipy.special.expit(cues @ coefficients)
        curvature = (cues.T * chance * (1 - chance)) @ cues + RIDGE * np.eye(CUES)
        coefficients += np.linalg.solve(curvature, (right - chance) @ cues - RIDGE * coefficients)
    return coefficients


def calibrated(
    words: Sequence[TimedWord], coefficients: Float[np.ndarray, " cues"], vocabulary: Container[str]
) -> list[TimedWord]:
    chances = scipy.special.expit(_cues(words, vocabulary) @ coefficients).tolist()
    return [word._replace(confidence=chance) for word, chance in zip(words, chances, strict=True)]


def calibration_error(references: Sequence[Sequence[str]], heard: Sequence[Sequence[TimedWord]]) -> float:
    """The expected calibration error over ten bins of equal width."""
    confidence = np.array([word.confidence for words in heard for word in words])
    gaps = np.concatenate(list(map(are_right, references, heard))) - confidence
    bins = np.minimum(10 * confidence, 9).astype(int)
    return float(np.abs(np.bincount(bins, gaps)).sum() / max(len(gaps), 1))
