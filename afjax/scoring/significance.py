"""The word error rate of a test set, with a bootstrap interval and a paired test (Bisani and Ney, 2004)."""

from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from rapidfuzz.distance import Levenshtein

from afjax.errors import InputError
from afjax.scoring.errors import count_errors, word_alignment

Transcripts = Mapping[str, Sequence[str]]

MIN_SPEAKERS = 10  # with fewer, utterances are resampled
NEW_WORDS = "{new_word_rate:.1f}% ({new_words}), of which {new_words_right} were right"
_RESAMPLES = 10_000
_BATCH = 100  # resamples drawn at once, to bound the memory on large test sets


class Score(NamedTuple):
    """The word and character errors of a test set."""

    wer: float  # percent
    interval: tuple[float, float]  # 95%
    substitutions: int
    deletions: int
    insertions: int
    words: int
    p_value: float | None  # two-sided, for a difference from the other system
    cer: float  # percent of the references' characters, of which a space between two words is one
    characters: int
    new_words: int | None = None  # of the references, that the recogniser's vocabulary lacks
    new_word_rate: float | None = None  # their share in percent
    new_words_right: int | None = None

    def describe_new_words(self) -> str:
        return NEW_WORDS.format(**self._asdict()) if self.new_words else "none"


def score(
    references: Transcripts,
    hypotheses: Transcripts,
    speakers: Mapping[str, str] | None = None,
    against: Transcripts | None = None,
    vocabulary: Container[str] | None = None,
) -> Score:
    """Word and character error rates, with a seeded bootstrap's 95% interval.

    Args:
        references: The words that were said, by utterance id.
        hypotheses: Those that were heard. A missing utterance counts as deleted.
        speakers: Each utterance's speaker. Where there are ten or more, speakers are resampled whole.
        against: A second system's hypotheses, for a paired test.
        vocabulary: The recogniser's words, to count those of the references that are new.
    """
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
    counted = substitutions, deletions, insertions, words
    by_character = character_errors(references, hypotheses)
    result = Score(float(observed[0]), (low, high), *counted, p_value, *by_character)
    if vocabulary is None:
        return result
    pairs = (pair for key in ids for pair in word_alignment(references[key], hypotheses.get(key, ())))
    right = [said == heard for said, heard in pairs if said is not None and said not in vocabulary]
    new = len(right)
    return result._replace(new_words=new, new_word_rate=100 * new / words, new_words_right=sum(right))


def character_errors(references: Transcripts, hypotheses: Transcripts) -> tuple[float, int]:
    """The character error rate in percent, and the number of the references' characters."""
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
