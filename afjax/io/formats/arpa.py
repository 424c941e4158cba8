"""Back-off n-grams in the ARPA format."""

import array
import logging
import math
import re
from collections.abc import Iterator

import numpy as np

from afjax.errors import InputError
from afjax.io import limits
from afjax.io.faults import shorten, some
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.text import read_lines, write_text
from afjax.lm.ngram import END, LOG_ZERO, START, UNKNOWN, Grams, Ngram, row_keys
from afjax.lm.perplexity import scorer
from afjax.runtime.tiles import in_parts

logger = logging.getLogger(__name__)

_LINES_AT_ONCE = 50_000  # as Python's objects, they take ten times the room of their text
_LN_10 = math.log(10)
_COUNT = re.compile(r"ngram\s+([0-9]{1,9})\s*=\s*([0-9]{1,18})", re.IGNORECASE)
_OTHER_SPACE = re.compile(r"[^\S \t]")
_AGAIN = "Copy or estimate the language model again."
_TRUNCATED = "the file is truncated: it ends without \\end\\"
_Line = tuple[int, str]


class _Vocabulary(dict[str, int]):
    """Numbers words as they come, with one number for all spellings of a marker."""

    def __missing__(self, word: str) -> int:
        if word != word.lower() and word.lower() in (START, END, UNKNOWN):
            return self[word.lower()]
        return self.setdefault(word, len(self))


def read_arpa(path: StrPath, options: ReadOptions = DEFAULTS) -> Ngram:
    """Reads a model. Unigram `k` is word `k`, each order is sorted, and `-inf` becomes `-99`."""
    lines = read_lines(path, options.encoding, " \t\n")
    counts, (number, mark) = _read_counts(lines, path)
    vocabulary, orders = _Vocabulary(), []
    for order, count in enumerate(counts, 1):
        heading, grams = number, Grams(np.zeros((0, order), np.int32), np.zeros(0), np.zeros(0))
        if mark.lower() == f"\\{order}-grams:":
            grams, (number, mark) = _read_grams(lines, order, vocabulary, path)
        if len(grams.words) != count:
            cause = f"the header promises {count:,} {order}-grams, but there are {len(grams.words):,}"
            raise InputError(cause, path, heading, _AGAIN)
        orders.append(_without_repeats(grams))
    if mark.lower() != "\\end\\":
        raise InputError(f"'{shorten(mark)}' stands where the header promises \\end\\", path, number, _AGAIN)
    orders[-1].backoff[:] = 0
    orders[0] = _complete_unigrams(orders[0], vocabulary, path)
    return Ngram(tuple(vocabulary), _with_prefixes(orders))


def write_arpa(path: StrPath, ngram: Ngram) -> None:
    parts = ["\\data\\\n", *(f"ngram {k}={len(grams.words)}\n" for k, grams in enumerate(ngram.orders, 1))]
    vocabulary = np.array(ngram.vocabulary, object)
    for order, grams in enumerate(ngram.orders, 1):
        parts.append(f"\n\\{order}-grams:\n")
        for ids, *logs in zip(*(in_parts(column, _LINES_AT_ONCE) for column in grams), strict=True):
            rows = zip(vocabulary[ids].tolist(), *(np.maximum(logs, LOG_ZERO) / _LN_10).tolist(), strict=True)
            lines = (f"{p:.7g}\t{' '.join(words)}" + (f"\t{b:.7g}\n" if b else "\n") for words, p, b in rows)
            parts.append("".join(lines))
    write_text(path, "".join(parts) + "\n\\end\\\n")


def _read_counts(lines: Iterator[_Line], path: StrPath) -> tuple[list[int], _Line]:
    number = next((number for number, line in lines if line.strip().lower() == "\\data\\"), None)
    if number is None:
        remedy = "Give a language model in the ARPA text format; `afjax lm` makes one from text."
        raise InputError("there is no \\data\\ line", path, remedy=remedy)
    counts: list[int] = []
    for number, line in ((number, line.strip()) for number, line in lines):
        if line.startswith("\\") and counts and counts[0]:
            return counts, (number, line)
        match = _COUNT.fullmatch(line)
        if not match or int(match[1]) != len(counts) + 1 or not (counts or int(match[2])):
            cause = f"'{shorten(line)}' stands where `ngram {len(counts) + 1}=COUNT` should"
            raise InputError(cause, path, number, _AGAIN)
        counts.append(int(match[2]))
        if len(counts) > limits.MAX_NGRAM_ORDER or sum(counts) > limits.MAX_NGRAMS:
            cause = f"the limits are order {limits.MAX_NGRAM_ORDER} and {limits.MAX_NGRAMS:,} n-grams"
            raise InputError(cause, path, number, "Prune it, or estimate one of a lower order.")
    raise InputError(_TRUNCATED, path, number, _AGAIN)


def _read_grams(
    lines: Iterator[_Line], order: int, vocabulary: _Vocabulary, path: StrPath
) -> tuple[Grams, _Line]:
    """The n-grams up to the next heading, and that heading."""
    words, logs, number_of = array.array("i"), array.array("d"), vocabulary.__getitem__
    number = None
    for number, line in lines:
        fields = line.split() if line.isascii() else _fields(line, order, vocabulary)
        if fields[0][0] == "\\":
            log_prob, backoff = np.maximum(np.array(logs).reshape(-1, 2).T * _LN_10, LOG_ZERO)
            grams = Grams(np.array(words, np.int32).reshape(-1, order), np.minimum(log_prob, 0), backoff)
            return grams, (number, line.strip())
        if (numbers := _numbers(fields, order)) is None:
            if next(lines, None) is None:
                break
            remedy = f"Write a log probability, {order} word(s) and an optional back-off weight."
            raise InputError(f"'{shorten(line)}' is not a {order}-gram", path, number, remedy)
        logs.extend(numbers)
        words.extend(map(number_of, fields[1 : order + 1]))
    raise InputError(_TRUNCATED, path, number, _AGAIN)


def _fields(line: str, order: int, vocabulary: _Vocabulary) -> list[str]:
    """As in KenLM, only spaces and tabs part a line; but any white space does if the line won't fit so."""
    if _OTHER_SPACE.search(line):
        fields = re.split("[ \t]+", line)
        listed = order == 1 or all(w in vocabulary for w in fields[1 : order + 1] if _OTHER_SPACE.search(w))
        if listed and _numbers(fields, order):
            return fields
    return line.split()


def _numbers(fields: list[str], order: int) -> tuple[float, float] | None:
    """The log probability and the back-off weight, if the fields are an n-gram of this order."""
    try:
        first, last = float(fields[0]), 0.0 if len(fields) == order + 1 else float(fields[order + 1])
    except (ValueError, IndexError):
        return None
    return (first, last) if first < 99 and last < 999 and len(fields) <= order + 2 else None


def _complete_unigrams(unigrams: Grams, vocabulary: _Vocabulary, path: StrPath) -> Grams:
    listed, _, end = len(unigrams.words), vocabulary[START], vocabulary[END]
    added = len(vocabulary) - listed
    log_prob = np.append(unigrams.log_prob, np.full(added, LOG_ZERO))
    if end >= listed:
        log_prob[end] = 0  # or no sentence could end
    if unlisted := [word for word in list(vocabulary)[listed:] if word not in (START, UNKNOWN)]:
        logger.warning("%s: these words have no 1-gram, and were given one: %s", path, some(unlisted))
    words = np.arange(len(log_prob), dtype=np.int32)[:, None]
    return Grams(words, log_prob, np.append(unigrams.backoff, np.zeros(added)))


def _without_repeats(grams: Grams) -> Grams:
    """Sorts the n-grams, and keeps the first of each."""
    first = np.unique(row_keys(grams.words), return_index=True)[1]
    return Grams(grams.words[first], grams.log_prob[first], grams.backoff[first])


def _with_prefixes(orders: list[Grams]) -> tuple[Grams, ...]:
    """Adds each missing prefix with the probability that backing off gives it, so that no score changes."""
    closed = list(orders)
    for k in range(len(closed) - 1, 0, -1):
        prefixes = closed[k].words[:, :-1]
        missing = prefixes[~np.isin(row_keys(prefixes), row_keys(closed[k - 1].words))]
        log_prob = scorer(Ngram((), tuple(closed[:k])))(missing) if len(missing) else np.zeros(0)
        added = Grams(missing, np.maximum(log_prob, LOG_ZERO), np.zeros(len(missing)))
        closed[k - 1] = _without_repeats(Grams(*map(np.concatenate, zip(closed[k - 1], added, strict=True))))
    return tuple(closed)
