"""Repairs to the tables of an n-gram that was made elsewhere."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Int

from afjax.lm.ngram import LOG_ZERO, Grams, Ngram, row_keys
from afjax.lm.perplexity import scorer


def row_ids(rows: Int[np.ndarray, "rows order"]) -> Int[np.ndarray, " rows"]:
    """Numbers the distinct rows from 0, in sorted order."""
    ids, base = np.zeros(len(rows), np.int64), int(rows.max(initial=0)) + 1
    for column in rows.T:
        ids = np.unique(ids * base + column, return_inverse=True)[1]
    return ids


def without_repeats(grams: Grams) -> Grams:
    """Sorts the n-grams, and keeps the first of each."""
    first = np.unique(row_ids(grams.words), return_index=True)[1]
    return Grams(grams.words[first], grams.log_prob[first], grams.backoff[first])


def with_prefixes(orders: Sequence[Grams]) -> tuple[Grams, ...]:
    """Adds each missing prefix with the probability that backing off gives it, so that no score changes."""
    closed = list(orders)
    for k in range(len(closed) - 1, 0, -1):
        prefixes = closed[k].words[:, :-1]
        missing = prefixes[~np.isin(row_keys(prefixes), row_keys(closed[k - 1].words))]
        log_prob = scorer(Ngram((), tuple(closed[:k])))(missing) if len(missing) else np.zeros(0)
        added = Grams(missing, np.maximum(log_prob, LOG_ZERO), np.zeros(len(missing)))
        closed[k - 1] = without_repeats(Grams(*map(np.concatenate, zip(closed[k - 1], added, strict=True))))
    return tuple(closed)


def respell(ngram: Ngram, spellings: Sequence[str]) -> Ngram:
    """Renames the words. Those that fall together share their probability and the likeliest's history."""
    vocabulary = tuple(dict.fromkeys(spellings))
    if len(vocabulary) == len(spellings):
        return ngram._replace(vocabulary=vocabulary)
    index = {word: k for k, word in enumerate(vocabulary)}
    renamed = np.array([index[word] for word in spellings], np.int32)
    by_probability = ngram.orders[0].words[np.argsort(-ngram.orders[0].log_prob, kind="stable"), 0]
    leads = np.zeros(len(spellings), bool)
    leads[by_probability[np.unique(renamed[by_probability], return_index=True)[1]]] = True
    return Ngram(vocabulary, tuple(_merge(grams, renamed, leads) for grams in ngram.orders))


def _merge(grams: Grams, renamed: np.ndarray, leads: np.ndarray) -> Grams:
    words, log_prob, backoff = (column[leads[grams.words[:, :-1]].all(axis=1)] for column in grams)
    _, first, ids = np.unique(row_ids(renamed[words]), return_index=True, return_inverse=True)
    total = np.full(len(first), -np.inf)
    np.logaddexp.at(total, ids, log_prob)
    backoff = np.bincount(ids, backoff * leads[words[:, -1]], len(first))
    return Grams(renamed[words[first]], np.minimum(total, 0), backoff)
