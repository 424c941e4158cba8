"""Repairs to the tables of an n-gram that was made elsewhere."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

from afjax.lm.ngram import LOG_ZERO, Grams, Ngram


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
        missing = prefixes[_find(closed[k - 1], prefixes) < 0]
        added = Grams(missing, _log_prob(closed, missing), np.zeros(len(missing)))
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


def _find(grams: Grams, rows: Int[np.ndarray, "rows order"]) -> Int[np.ndarray, " rows"]:
    """Where each row is among the n-grams, or -1."""
    count = len(grams.words)
    ids = row_ids(np.concatenate([grams.words, rows]))
    position = np.full(len(ids), -1)
    position[ids[:count]] = np.arange(count)
    return position[ids[count:]]


def _log_prob(orders: Sequence[Grams], rows: Int[np.ndarray, "rows order"]) -> Float[np.ndarray, " rows"]:
    order = rows.shape[1]
    if not len(rows):
        return np.zeros(0)
    found = _find(orders[order - 1], rows)
    listed = np.append(orders[order - 1].log_prob, LOG_ZERO)[found]
    if order == 1:
        return listed
    backoff = np.append(orders[order - 2].backoff, 0.0)[_find(orders[order - 2], rows[:, :-1])]
    return np.where(found >= 0, listed, backoff + _log_prob(orders, rows[:, 1:]))
