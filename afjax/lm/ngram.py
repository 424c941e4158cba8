"""A back-off n-gram as arrays."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

START, END, UNKNOWN = "<s>", "</s>", "<unk>"
LOG_ZERO = -99 * float(np.log(10))  # as ARPA files write it


class Grams(NamedTuple):
    """All n-grams of one order. Logs are natural; a missing back-off weight is 0."""

    words: Int[np.ndarray, "grams order"]
    log_prob: Float[np.ndarray, " grams"]
    backoff: Float[np.ndarray, " grams"]


class Ngram(NamedTuple):
    """A back-off n-gram. `orders[k]` holds the (k + 1)-grams; all prefixes, START and END are present."""

    vocabulary: tuple[str, ...]
    orders: tuple[Grams, ...]


def row_keys(words: Int[np.ndarray, "rows order"]) -> np.ndarray:
    """Each row as one value that can be sorted and searched for."""
    return np.ascontiguousarray(words, ">u4").view(f"S{4 * words.shape[1]}")[:, 0]


def row_finder(words: Int[np.ndarray, "grams order"]) -> Callable[[np.ndarray], Int[np.ndarray, " rows"]]:
    """Indexes n-grams, and gives a function for the place of each row among them, or -1."""
    order = np.argsort(keys := row_keys(words))
    keys, places = np.append(keys[order], b""), np.append(order, -1)

    def find(rows: Int[np.ndarray, "rows order"]) -> Int[np.ndarray, " rows"]:
        found = np.searchsorted(keys[:-1], wanted := row_keys(rows))
        return np.where(keys[found] == wanted, places[found], -1)

    return find
