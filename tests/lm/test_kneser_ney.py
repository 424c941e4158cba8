import itertools
import math
from collections import Counter

import numpy as np
import pytest

from afjax.errors import InputError
from afjax.lm.kneser_ney import estimate
from afjax.lm.perplexity import perplexity, scorer, word_log_probs


def random_text(sentences, words, seed=0):
    random = np.random.default_rng(seed)
    return [[f"w{k % words}" for k in random.zipf(1.3, random.integers(9))] for _ in range(sentences)]


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("text", [[[]], [["a"]], [["a", "a", "a", "a"]] * 9, random_text(150, 5)])
def test_every_context_sums_to_one(text, order):
    model = estimate(text, order, ["unseen"])
    size, order = len(model.vocabulary), len(model.orders)
    rows = np.array(list(itertools.product(range(size), repeat=order)))
    probabilities = np.exp(scorer(model)(rows)).reshape(-1, size)
    np.testing.assert_allclose(probabilities.sum(1), 1)
    assert (probabilities[:, 1:] > 1e-12).all()


def textbook_trigram(text):
    """Chen and Goodman's equations 17 and 26, over dictionaries."""
    padded = [("<s>", *sentence, "</s>") for sentence in text]
    seen = {n: Counter(s[i : i + n] for s in padded for i in range(len(s) - n + 1)) for n in (1, 2, 3)}
    counts = {n: Counter(gram[1:] for gram in seen[n + 1]) for n in (1, 2)} | {3: seen[3]}
    counts[2].update({gram: count for gram, count in seen[2].items() if gram[0] == "<s>"})

    def probability(gram):
        if not gram:
            return 1 / len(counts[1])
        level, n = counts[len(gram)], Counter(counts[len(gram)].values())
        discount = [0] + [k - (k + 1) * n[1] / (n[1] + 2 * n[2]) * n[k + 1] / n[k] for k in (1, 2, 3)]
        rivals = [count for other, count in level.items() if other[:-1] == gram[:-1]]
        if not rivals:
            return probability(gram[1:])
        freed = sum(discount[min(count, 3)] for count in rivals)
        return (level[gram] - discount[min(level[gram], 3)] + freed * probability(gram[1:])) / sum(rivals)

    return probability


def test_agrees_with_the_textbook():
    text = random_text(400, 300)
    model, probability = estimate(text), textbook_trigram(text)
    tests = [*text[:6], *(sentence[::-1] for sentence in text[:6])]
    for sentence, log_probs in zip(tests, word_log_probs(model, tests), strict=True):
        padded = ("<s>", *sentence, "</s>")
        expected = [probability(padded[max(end - 3, 0) : end]) for end in range(2, len(padded) + 1)]
        np.testing.assert_allclose(np.exp(log_probs), expected)


def test_perplexity_leaves_out_unknown_words():
    # Unigram counts of 1 each, and nothing unseen, make a, b and the end equally likely.
    result = perplexity(estimate([["a", "b"]], 1), [["a", "new", "b"]])
    assert math.isclose(result.perplexity, 3) and result[1:] == (3, 1)


@pytest.mark.parametrize(("text", "order"), [([], 3), ([["a"]], 0), ([["a"]], 10)])
def test_impossible_requests_are_refused(text, order):
    with pytest.raises(InputError):
        estimate(text, order)
