"""Turns a lattice's posteriors into the chance that a word is right, by a logistic regression on dev.

Posteriors alone are far too sure: they know nothing of the words that the lattice lacks.
"""

from collections.abc import Container, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
from jaxtyping import Bool, Float

from afjax.lm.letters import NEW_LETTER, in_letters
from afjax.lm.ngram import Ngram
from afjax.lm.perplexity import word_log_probs
from afjax.scoring.errors import word_alignment
from afjax.scoring.word_network import TimedWord

RIDGE = 1.0
NEWTON_STEPS = 12
CUES = 13
FRAME_RATE = 100


class PathFit(NamedTuple):
    """How well each frame of one utterance suits the label that was heard."""

    base: Float[Any, " frames"]  # stream 0's score, less that of its best state
    loss: Float[Any, " frames"]  # by all streams, below the best label
    spread: Float[Any, " frames"]  # from the best label to the usual one; small where the sound is unclear


Heard = Sequence[Sequence[TimedWord]]  # by utterance
Cues = Float[np.ndarray, "words cues"]
Judged = tuple[Cues, Bool[np.ndarray, " words"]]  # and which words were right


def _cues(words: Sequence[TimedWord], fit: PathFit, vocabulary: Container[str], letters: np.ndarray) -> Cues:
    """What tells a right word from a wrong one. A saved model has a coefficient for each, in this order."""
    if not words:
        return np.zeros((0, CUES))
    posterior, seconds, base = np.array([(w.confidence, w.end - w.start, w.acoustic) for w in words]).T
    frames = [np.arange(round(FRAME_RATE * word.start), round(FRAME_RATE * word.end)) for word in words]
    beside, spoken = np.pad(posterior, 1, "edge"), np.concatenate(frames)
    of_utterance = 1, posterior.mean(), 10 * fit.loss[spoken].mean(), fit.spread[spoken].mean()
    spellings = np.split(letters, np.cumsum([len(word.word) + 1 for word in words[:-1]], dtype=int))
    columns = (
        np.tile(of_utterance, (len(words), 1)),
        scipy.special.logit(posterior.clip(0.01, 0.99)),
        np.minimum(beside[:-2], beside[2:]),
        [word.word not in vocabulary for word in words],
        np.log(seconds + 0.05),
        np.maximum(base / (FRAME_RATE * seconds + 1), -20) / 4,
        [(10 * fit.loss[own].mean(), fit.loss[own].max()) for own in frames],
        [(own.mean(), letters.mean()) for own in spellings],  # misheard speech is spelled oddly
    )
    return np.column_stack(columns)


def by_posterior(offset: float, slope: float) -> Float[np.ndarray, " cues"]:
    """Coefficients for the posterior's log odds alone."""
    return np.array([offset, 0, 0, 0, slope])


def _all_cues(
    heard: Heard, fits: Sequence[PathFit], vocabulary: Container[str], letter_lm: Ngram | None
) -> Iterator[Cues]:
    texts = in_letters([[word.word for word in words] for words in heard])
    scores = word_log_probs(letter_lm, texts) if letter_lm else [np.zeros(len(text) + 1) for text in texts]
    for words, fit, letters in zip(heard, fits, scores, strict=True):
        yield _cues(words, fit, vocabulary, letters.clip(NEW_LETTER))


def are_right(said: Sequence[str], heard: Sequence[TimedWord]) -> list[bool]:
    pairs = word_alignment(said, [word.word for word in heard])
    return [reference == word for reference, word in pairs if word is not None]


def judge(
    references: Sequence[Sequence[str]],
    heard: Heard,
    fits: Sequence[PathFit],
    vocabulary: Container[str],
    letter_lm: Ngram | None,
) -> Judged:
    right = np.concatenate(list(map(are_right, references, heard)))
    return np.concatenate([*_all_cues(heard, fits, vocabulary, letter_lm)]), right.astype(bool)


def fit_calibration(*judged: Judged) -> Float[np.ndarray, " cues"]:
    cues, right = map(np.concatenate, zip(*judged, strict=True))
    coefficients = np.zeros(CUES)
    for _ in range(NEWTON_STEPS):
        chance = scipy.special.expit(cues @ coefficients)
        curvature = (cues.T * chance * (1 - chance)) @ cues + RIDGE * np.eye(CUES)
        coefficients += np.linalg.solve(curvature, (right - chance) @ cues - RIDGE * coefficients)
    return coefficients


def calibrated(
    heard: Heard,
    fits: Sequence[PathFit],
    vocabulary: Container[str],
    letter_lm: Ngram | None,
    coefficients: Float[np.ndarray, " cues"],
) -> Iterator[list[TimedWord]]:
    """Each utterance's words with their chances. An older model has coefficients for the first cues only."""
    for words, cues in zip(heard, _all_cues(heard, fits, vocabulary, letter_lm), strict=True):
        chances = scipy.special.expit(cues[:, : len(coefficients)] @ coefficients).tolist()
        yield [word._replace(confidence=chance) for word, chance in zip(words, chances, strict=True)]
