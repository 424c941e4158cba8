"""Language models for those who have none: a word loop, new words in an old n-gram, and a phone bigram."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from jaxtyping import Float

from afjax.lm.kneser_ney import estimate
from afjax.lm.ngram import END, START, Grams, Ngram
from afjax.phonetics.lexicon import Lexicon
from afjax.phonetics.orthography import is_tag

MOST_NEW_MASS = 0.2  # of all new words together, so that a whole dictionary does not swamp the old ones
UNIGRAM_SHARE = 0.03  # of a phone bigram; it allows pairs that no word has
_NEVER = 1e-99


def word_loop(words: Sequence[str]) -> Ngram:
    """An n-gram in which every word is as likely as any other, anywhere."""
    return estimate([words], order=1)


def single_words(words: Sequence[str]) -> Ngram:
    """An n-gram for word lists: a sentence is exactly one of `words`, and all are equally likely."""
    count = len(words)
    word, start, end = 1 + np.arange(count), np.zeros(count, int), np.full(count, count + 1)
    never = np.full(count + 2, np.log(_NEVER))
    unigrams = Grams(np.arange(count + 2, dtype=np.int32)[:, None], never, never)
    pairs = np.stack([np.r_[start, word], np.r_[word, end]], axis=1).astype(np.int32)
    bigrams = Grams(pairs, np.repeat([-np.log(count), 0], count), np.zeros(2 * count))
    return Ngram((START, *words, END), (unigrams, bigrams))


def add_words(lm: Ngram, words: Iterable[str]) -> Ngram:
    """Each word that the n-gram lacks becomes a unigram, as likely as the median word. Noises do not."""
    words = [w for w in sorted(set(words).difference(lm.vocabulary)) if not is_tag(w) and w.lower() != "!sil"]
    if not words:
        return lm
    old = lm.orders[0]
    log_prob = min(np.median(old.log_prob), np.log(MOST_NEW_MASS / len(words)))
    numbers = np.append(old.words, len(lm.vocabulary) + np.arange(len(words))).astype(np.int32)
    logs = np.append(old.log_prob + np.log1p(-len(words) * np.exp(log_prob)), np.full(len(words), log_prob))
    unigrams = Grams(numbers[:, None], logs, np.append(old.backoff, np.zeros(len(words))))
    return Ngram((*lm.vocabulary, *words), (unigrams, *lm.orders[1:]))


def phone_pairs(
    lexicon: Lexicon, lm: Ngram, numbers: Mapping[str, int], size: int
) -> Float[np.ndarray, "size size"]:
    """How often one phone follows another, if words follow their unigrams. Number 0 is a sentence's edge."""
    unigrams = lm.orders[0]
    words = [lm.vocabulary[word] for word in unigrams.words[:, 0]]
    shares = dict(zip(words, np.exp(unigrams.log_prob.astype(np.float64)), strict=True))
    pairs, (first, last) = np.zeros((size, size)), np.zeros((2, size))
    first[0] = last[0] = shares[END]
    for word in words:
        variants = () if word in (START, END) else lexicon.words.get(word, ())
        for variant in variants:
            phones, share = [numbers[phone] for phone in variant.phones], shares[word] / len(variants)
            np.add.at(pairs, (phones[:-1], phones[1:]), share)
            first[phones[0]] += share
            last[phones[-1]] += share
    pairs += np.outer(last, first) / first.sum()
    return pairs / pairs.sum()


def bigram_pairs(lm: Ngram) -> Float[np.ndarray, "1+phones 1+phones"]:
    """The share of each pair in a `phone_bigram`."""
    unigrams, bigrams = (np.exp(grams.log_prob) for grams in lm.orders)
    return np.roll(unigrams[1:], 1)[:, None] * np.roll(bigrams.reshape(len(unigrams) - 1, -1), 1, axis=1)


def phone_bigram(phones: Sequence[str], pairs: Float[np.ndarray, "1+phones 1+phones"]) -> Ngram:
    """A bigram of phones from the shares of their pairs. It lists every pair, so nothing backs off."""
    pairs = pairs + 1e-9
    unigram = pairs.sum(axis=0) / pairs.sum()
    bigram = (1 - UNIGRAM_SHARE) * pairs / pairs.sum(axis=1, keepdims=True) + UNIGRAM_SHARE * unigram
    count = len(pairs)
    # The vocabulary is START, the phones, END; as a successor, the edge is END.
    before, after = np.divmod(np.arange(count * count), count)
    log_prob, backoff = np.log([_NEVER, *np.roll(unigram, -1)]), np.log([_NEVER] * count + [1])
    unigrams = Grams(np.arange(count + 1, dtype=np.int32)[:, None], log_prob, backoff)
    words = np.stack([before, after + 1], axis=1).astype(np.int32)
    bigrams = Grams(words, np.log(np.roll(bigram, -1, axis=1)).ravel(), np.zeros(len(words)))
    return Ngram((START, *phones, END), (unigrams, bigrams))
