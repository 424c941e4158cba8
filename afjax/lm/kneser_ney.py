"""Interpolated Kneser-Ney estimation, with the three discounts an order of Chen and Goodman (1998)."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from afjax.errors import InputError
from afjax.lm.ngram import END, LOG_ZERO, START, Grams, Ngram
from afjax.lm.subwords import begins_word

MAX_ORDER = 9
_FALLBACK_DISCOUNTS = np.array([0.0, 0.5, 1.0, 1.5])


class _Counts(NamedTuple):
    """The n-grams of one order; `prefix` and `suffix` index those of the order below."""

    words: Int[np.ndarray, "grams order"]
    seen: Int[np.ndarray, " grams"]
    prefix: Int[np.ndarray, " grams"]
    suffix: Int[np.ndarray, " grams"]


def estimate(sentences: Iterable[Sequence[str]], order: int = 3, vocabulary: Iterable[str] = ()) -> Ngram:
    """An interpolated Kneser-Ney n-gram: p(w|h) = (c(hw) - D) / c(h) + γ(h) p(w|h'), down to uniform.

    Args:
        sentences: The text, as words or subword units. Units that begin a word never compete with those
            that go on with one, so the unigrams of each kind sum to one.
        order: The longest n-gram, 1 to 9. Orders that no sentence fills are left out.
        vocabulary: Words that get a probability though the text lacks them.
    """
    if not 1 <= order <= MAX_ORDER:
        raise InputError(f"the order of an n-gram cannot be {order}", remedy=f"Choose 1 to {MAX_ORDER}.")
    text = [w for words in sentences for w in (START, *(w for w in words if w not in (START, END)), END)]
    if not text:
        raise InputError("there is no text to estimate a language model from", remedy="Give a sentence.")
    words = (START, END, *sorted({*text, *vocabulary} - {START, END}))
    index = {word: i for i, word in enumerate(words)}
    within = np.array([not begins_word(word) for word in words], int)
    levels = _count(np.array([index[word] for word in text]), within, order)

    orders: list[Grams] = []
    lower = 1 / np.bincount(within[1:])
    for level, higher in zip(levels, [*levels[1:], None], strict=True):
        lower, backoff = _interpolate(level, _adjusted_counts(level, higher), lower)
        if orders:
            orders[-1] = orders[-1]._replace(backoff=np.log(backoff))
        orders.append(Grams(level.words.astype(np.int32), np.log(lower), np.zeros(len(lower))))
    orders[0].log_prob[index[START]] = LOG_ZERO
    return Ngram(words, tuple(orders))


def _count(tokens: Int[np.ndarray, " tokens"], root: Int[np.ndarray, " words"], order: int) -> list[_Counts]:
    """Word 0 starts each sentence. Words of one `root` share a distribution of unigrams."""
    size = len(root)
    levels = [_Counts(np.arange(size)[:, None], np.bincount(tokens, minlength=size), root, root)]
    ending_at = tokens  # the n-gram that ends at each token, or -1 where the sentence is too short
    for _ in range(1, order):
        ends = 1 + np.flatnonzero((ending_at[:-1] >= 0) & (tokens[1:] != 0))
        if not len(ends):
            break
        extended = ending_at[ends - 1].astype(np.int64) * size + tokens[ends]
        keys, first, inverse, count = np.unique_all(extended)
        prefix, word = np.divmod(keys, size)
        words = np.column_stack([levels[-1].words[prefix], word])
        levels.append(_Counts(words, count, prefix, ending_at[ends[first]]))
        ending_at = np.full(len(tokens), -1)
        ending_at[ends] = inverse
    return levels


def _adjusted_counts(level: _Counts, higher: _Counts | None) -> Int[np.ndarray, " grams"]:
    """Below the top order, an n-gram counts the distinct words before it, unless it starts a sentence."""
    count = level.seen
    if higher is not None:
        count = np.where(level.words[:, 0] == 0, count, np.bincount(higher.suffix, minlength=len(count)))
    return np.where(level.words[:, -1] == 0, 0, count)


def _discounts(count: Int[np.ndarray, " grams"]) -> Float[np.ndarray, "4"]:
    """For counts of 0, 1, 2 and more. Small or artificial text gives no usable estimate."""
    n = np.bincount(np.minimum(count, 5), minlength=6)[1:5]
    if not n.all():
        return _FALLBACK_DISCOUNTS
    k = np.arange(1, 4)
    discounts = k - (k + 1) * n[0] / (n[0] + 2 * n[1]) * n[1:] / n[:-1]
    return np.append(0.0, discounts) if (discounts > 0).all() else _FALLBACK_DISCOUNTS


def _interpolate(
    level: _Counts, count: Int[np.ndarray, " grams"], lower: Float[np.ndarray, " contexts"]
) -> tuple[Float[np.ndarray, " grams"], Float[np.ndarray, " contexts"]]:
    """The probabilities of this order, and the back-off weights of the one below."""
    discount = _discounts(count)[np.minimum(count, 3)]
    total = np.bincount(level.prefix, count, len(lower))
    freed = np.bincount(level.prefix, discount, len(lower))
    backoff = np.divide(freed, total, out=np.ones(len(lower)), where=total > 0)
    return (count - discount) / total[level.prefix] + backoff[level.prefix] * lower[level.suffix], backoff
