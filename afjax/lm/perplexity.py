"""The probability of text under a back-off n-gram."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from afjax.lm.ngram import END, START, UNKNOWN, Ngram, row_finder, row_keys

Scorer = Callable[[Int[np.ndarray, "queries order"]], Float[np.ndarray, " queries"]]


class Perplexity(NamedTuple):
    perplexity: float  # over the known words and the ends of sentences
    words: int
    unknown: int


def scorer(model: Ngram) -> Scorer:
    """Indexes the model, and returns log p(last word | the others) for rows of word indices.

    A row is as long as the model's order; -1 stands for no word, or one that the model lacks.
    """
    finders = [row_finder(grams.words) for grams in model.orders]
    backoffs = [np.append(grams.backoff, 0) for grams in model.orders]  # the last is for -1

    def score(rows: Int[np.ndarray, "queries order"]) -> Float[np.ndarray, " queries"]:
        log_prob = np.full(len(rows), -np.inf)
        for n, grams in enumerate(model.orders):
            log_prob += backoffs[n - 1][finders[n - 1](rows[:, -n - 1 : -1])] if n else 0
            listed = finders[n](rows[:, -n - 1 :])
            log_prob[listed >= 0] = grams.log_prob[listed[listed >= 0]]
        return log_prob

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
