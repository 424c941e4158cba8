"""The probability of text under a back-off n-gram."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from afjax.lm.ngram import END, START, UNKNOWN, Grams, Ngram, row_keys

Scorer = Callable[[Int[np.ndarray, "queries order"]], Float[np.ndarray, " queries"]]


class Perplexity(NamedTuple):
    perplexity: float  # over the known words and the ends of sentences
    words: int
    unknown: int


def scorer(model: Ngram) -> Scorer:
    """Indexes the model, and returns log p(last word | the others) for rows of word indices.

    A row is as long as the model's order; -1 stands for no word, or one that the model lacks.
    """
    tables = [_sorted_table(grams) for grams in model.orders]

    def score(rows: Int[np.ndarray, "queries order"]) -> Float[np.ndarray, " queries"]:
        log_prob = _look_up(tables[0], rows[:, -1:])[0]
        for n in range(2, len(tables) + 1):
            listed = _look_up(tables[n - 1], rows[:, -n:])[0]
            backoff = np.nan_to_num(_look_up(tables[n - 2], rows[:, -n:-1])[1], neginf=-np.inf)
            log_prob = np.where(np.isnan(listed), log_prob + backoff, listed)
        return np.where(np.isnan(log_prob), -np.inf, log_prob)

    return score


def sentence_scorer(model: Ngram) -> Callable[[Iterable[Sequence[str]]], list[Float[np.ndarray, " words"]]]:
    """`word_log_probs` for many calls."""
    index, score = {word: i for i, word in enumerate(model.vocabulary)}, scorer(model)
    order, unknown = len(model.orders), index.get(UNKNOWN, -1)

    def log_probs(sentences: Iterable[Sequence[str]]) -> list[Float[np.ndarray, " words"]]:
        padded = [[-1] * order + [index.get(w, unknown) for w in (START, *words, END)] for words in sentences]
        if not padded:
            return []
        rows = np.concatenate([np.lib.stride_tricks.sliding_window_view(each, order)[2:] for each in padded])
        _, first, place = np.unique(row_keys(rows), True, True)  # rival hypotheses share most of them
        return np.split(score(rows[first])[place], np.cumsum([len(each) - order - 1 for each in padded])[:-1])

    return log_probs


def word_log_probs(model: Ngram, sentences: Iterable[Sequence[str]]) -> list[Float[np.ndarray, " words"]]:
    """Natural logs for each sentence's words and its end. A new word scores as UNKNOWN, or else as -inf."""
    return sentence_scorer(model)(sentences)


def perplexity(model: Ngram, sentences: Iterable[Sequence[str]]) -> Perplexity:
    """The perplexity of a text. Words that the model lacks are counted, and left out of the average."""
    sentences = list(sentences)
    if not sentences:
        return Perplexity(math.nan, 0, 0)
    vocabulary = set(model.vocabulary) - {UNKNOWN}
    known = np.array([word in vocabulary for words in sentences for word in (*words, END)])
    log_probs = np.concatenate(word_log_probs(model, sentences))
    mean = log_probs[known].mean()
    return Perplexity(float(np.exp(-mean)), len(known) - len(sentences), int((~known).sum()))


def _sorted_table(grams: Grams) -> tuple[np.ndarray, Float[np.ndarray, "2 grams"]]:
    keys = row_keys(grams.words)
    order = np.argsort(keys)
    return keys[order], np.stack([grams.log_prob, grams.backoff])[:, order]


def _look_up(
    table: tuple[np.ndarray, Float[np.ndarray, "2 grams"]], rows: Int[np.ndarray, "rows n"]
) -> Float[np.ndarray, "2 rows"]:
    """Log probabilities and back-off weights; NaN for an n-gram that is not listed."""
    keys, values = table
    if not len(keys):
        return np.full((2, len(rows)), np.nan)
    wanted = row_keys(rows)
    place = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[place] == wanted, values[:, place], np.nan)
