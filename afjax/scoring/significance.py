"""The word error rate of a test set, with a bootstrap interval and a paired test (Bisani and Ney, 2004)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from rapidfuzz.distance import Levenshtein

from afjax.errors import InputError
from afjax.scoring.errors import count_errors

Transcripts = Mapping[str, Sequence[str]]

MIN_SPEAKERS = 10  # with fewer, utterances are resampled
_RESAMPLES = 10_000
_BATCH = 100  # resamples drawn at once, to bound the memory on large test sets


class Score(NamedTuple):
    wer: float  # percent
    interval: tuple[float, float]  # 95%
    substitutions: int
    deletions: int
    insertions: int
    words: int
    p_value: float | None  # two-sided, for a difference from the other system
    cer: float  # percent of the references' characters, of which a space between two words is one
    characters: int


def score(
    references: Transcripts,
    hypotheses: Transcripts,
    speakers: Mapping[str, str] | None = None,
    against: Transcripts | None = None,
) -> Score:
    """Scores each reference; one with no hypothesis counts as deleted. The resampling is seeded."""
    ids = sorted(references)
    if not any(len(references[key]) for key in ids):
        raise InputError("the references hold no words", remedy="An error rate needs transcripts.")
    systems = [hypotheses] if against is None else [hypotheses, against]
    counts = np.array([[count_errors(references[key], s.get(key, ())) for s in systems] for key in ids])
    substitutions, deletions, insertions, words = counts[:, 0].sum(0).tolist()

    table = np.column_stack([counts[:, 0, 3], counts[..., :3].sum(-1)])
    rates = _resampled_rates(table, _blocks(ids, speakers or {}))
    observed = 100 * table[:, 1:].sum(0) / words
    low, high = np.percentile(rates[:, 0], [2.5, 97.5]).tolist()
    p_value = None if against is None else _p_value(rates[:, 0] - rates[:, 1])
    rate = float(observed[0])
    return Score(
        rate,
        (low, high),
        substitutions,
        deletions,
        insertions,
        words,
        p_value,
        *character_errors(references, hypotheses),
    )


def character_errors(references: Transcripts, hypotheses: Transcripts) -> tuple[float, int]:
    """In percent, and the number of the references' characters."""
    pairs = [(" ".join(words), " ".join(hypotheses.get(key, ()))) for key, words in references.items()]
    characters = sum(len(said) for said, _ in pairs)
    return 100 * sum(Levenshtein.distance(said, heard) for said, heard in pairs) / characters, characters


def _blocks(ids: Sequence[str], speakers: Mapping[str, str]) -> Int[np.ndarray, " utterances"]:
    """One speaker's errors are not independent, so speakers are resampled whole where there are enough."""
    names, blocks = np.unique([speakers.get(key, key) for key in ids], return_inverse=True)
    return blocks if len(names) >= MIN_SPEAKERS else np.arange(len(ids))


def _resampled_rates(
    table: Int[np.ndarray, "utterances columns"], blocks: Int[np.ndarray, " utterances"]
) -> Float[np.ndarray, "resamples systems"]:
    """The columns of `table` are the words, then each system's errors."""
    totals = np.stack([np.bincount(blocks, column) for column in table.T])
    size = totals.shape[1]
    random = np.random.default_rng(0)
    draws = (random.integers(size, size=(_BATCH, size)) for _ in range(_RESAMPLES // _BATCH))
    sums = np.concatenate([totals.take(draw, axis=1).sum(-1).T for draw in draws])
    sums = sums[sums[:, 0] > 0]
    return 100 * sums[:, 1:] / sums[:, :1]


def _p_value(differences: Float[np.ndarray, " resamples"]) -> float:
    """Twice the share of resamples in which the better system is not better."""
    rarer = min(int((differences <= 0).sum()), int((differences >= 0).sum()))
    return min(1.0, 2 * (rarer + 1) / (len(differences) + 1))
