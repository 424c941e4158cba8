import numpy as np
import pytest

from afjax.lm.kneser_ney import estimate
from afjax.lm.ngram import END, START
from afjax.multilingual.grammars import add_words, phone_bigram, phone_pairs, single_words, word_loop
from afjax.phonetics.lexicon import Lexicon, Pronunciation
from afjax.search.grammar import word_graph


def probabilities(lm, order):
    grams = lm.orders[order - 1]
    return {
        tuple(lm.vocabulary[word] for word in words): np.exp(log_prob)
        for words, log_prob in zip(grams.words, grams.log_prob, strict=True)
    }


def test_a_loop_makes_all_words_equally_likely():
    found = probabilities(word_loop(["a", "b", "c"]), 1)
    assert [found[word,] for word in ("a", "b", "c", END)] == pytest.approx([0.25] * 4)


def test_single_words_end_after_one_word():
    graph = word_graph(single_words(["a", "b"]))
    assert set(graph.words.source) == {graph.start} and not len(graph.backoffs.source)
    assert np.exp(graph.words.weight) == pytest.approx([0.5, 0.5])
    assert (graph.final[graph.words.target] == 0).all() and graph.final[graph.start] < -100


@pytest.mark.parametrize("count", [1, 1000])
def test_new_words_leave_most_of_the_mass_to_the_old(count):
    old = estimate([list("abcabdefg"), list("hijab")], 2)
    lm = add_words(old, [f"new{number}" for number in range(count)])
    found = probabilities(lm, 1)
    assert sum(found.values()) == pytest.approx(1)
    assert 0 < count * found["new0",] < 0.21
    assert probabilities(lm, 2) == probabilities(old, 2)


def test_the_phone_bigram_matches_counts_from_sampled_text():
    spelled = {"x": "ab", "y": "bca", "z": "c"}
    lexicon = Lexicon({word: (Pronunciation(tuple(phones)),) for word, phones in spelled.items()}, {})
    words = estimate(["xxxxy", "xxz", "xy"], 1)
    shares = probabilities(words, 1)
    text = np.random.default_rng(0).choice([*"xyz", END], 50_000, p=[shares[w,] for w in (*"xyz", END)])
    numbers = np.array(["#abc".index(phone) for word in text for phone in spelled.get(word, "#")])
    counts = np.zeros((4, 4))
    np.add.at(counts, (numbers[:-1], numbers[1:]), 1)
    found = probabilities(phone_bigram("abc", phone_pairs(lexicon, words, {"a": 1, "b": 2, "c": 3}, 4)), 2)
    table = np.array([[found[before, after] for after in (END, *"abc")] for before in (START, *"abc")])
    np.testing.assert_allclose(table.sum(axis=1), 1)
    np.testing.assert_allclose(table, counts / counts.sum(axis=1, keepdims=True), atol=0.03)
    assert table.min() > 0
