"""Refuses a lexicon and a language model whose decoding graph would not fit in memory."""

import numpy as np

from afjax.errors import InputError
from afjax.io import limits
from afjax.lm.ngram import Ngram
from afjax.phonetics.lexicon import Lexicon


def graph_size(lm: Ngram, lexicon: Lexicon) -> int:
    """The phones of every pronunciation of every n-gram's last word: the graph before any sharing."""
    words = lexicon.with_words(lm.vocabulary).words
    variants = (words.get(word, ()) for word in lm.vocabulary)
    phones = np.array([sum(len(variant.phones) for variant in known) for known in variants], np.int64)
    return sum(int(phones[grams.words[:, -1]].sum()) for grams in lm.orders)


def require_graph_fits(lm: Ngram, lexicon: Lexicon) -> None:
    if (size := graph_size(lm, lexicon)) > limits.MAX_GRAPH_PHONES:
        cause = f"the decoding graph would have {size:,} phones; the limit is {limits.MAX_GRAPH_PHONES:,}"
        raise InputError(cause, remedy="Prune the language model, or give --lm one of a lower order.")
