import functools
import itertools
from collections import Counter

import numpy as np
import pytest

from afjax.errors import InputError
from afjax.hmm import arcs as graphs
from afjax.lm import subwords
from afjax.lm.kneser_ney import estimate
from afjax.lm.ngram import END, START, Grams, Ngram
from afjax.phonetics.letters import Letters
from afjax.phonetics.lexicon import Lexicon
from afjax.search.graph import build_graph
from tests.hmm.oracles import best_sentence, random_language
from tests.search.oracles import dense_search, words_of

FRAMES = 16


def random_grams(rng, words, order):
    """Each n-gram's log probability and back-off weight. Prefixes are present, but suffixes need not be."""
    grams = [(word,) for word in (START, END, *words)]
    for size in range(1, order):
        prefixes = [gram for gram in grams if len(gram) == size and gram[-1] != END]
        grams += [
            (*gram, word)
            for gram in prefixes
            for word in (END, *words)
            if rng.random() < 0.9 / size**0.5 - 0.3
        ]
    return {
        gram: (-rng.uniform(0, 4 / len(gram)), rng.uniform(-1.5, 0.3) if len(gram) < order else 0.0)
        for gram in grams
    }


def as_model(rng, grams, order):
    vocabulary = tuple(rng.permutation([gram[0] for gram in grams if len(gram) == 1]).tolist())
    shuffled, orders = sorted(grams, key=lambda _: rng.random()), []
    for size in range(1, order + 1):
        chosen = [(word,) for word in vocabulary] if size == 1 else [g for g in shuffled if len(g) == size]
        words = np.array([[vocabulary.index(word) for word in gram] for gram in chosen], np.int32)
        weights = np.array([grams[gram] for gram in chosen], np.float32)
        orders.append(Grams(words.reshape(-1, size), *weights.reshape(-1, 2).T))
    return Ngram(vocabulary, tuple(orders))


def routes(grams, history, word):
    """Each way to a word: a graph may back off even where the longer n-gram exists, and then forgets."""
    passed = 0.0
    for dropped in range(len(history) + 1):
        context = history[dropped:]
        if (*context, word) in grams:
            yield passed + grams[*context, word][0], (*context, word)
        passed += grams.get(context, (0, 0))[1]


def check_graph(rng, language, grams, order):
    def recent(words):
        return words[max(len(words) - order + 1, 0) :]

    def following(history):
        return [
            (word, weight + penalty, recent(gram))
            for word in language.lexicon.words
            for weight, gram in routes(grams, history, word)
        ]

    def ending(history):
        return max(weight for weight, _ in routes(grams, history, END))

    lm = as_model(rng, grams, order)
    graph = build_graph(language.tree, language.labels, language.lexicon, lm)
    for penalty in (-1.0, 2.0):
        scores = rng.normal(size=(FRAMES, len(language.labels.state)))
        expected, words = best_sentence(language, scores, recent((START,)), following, ending)
        score, arcs, _ = dense_search(graph, scores, penalty)
        assert score == pytest.approx(expected, abs=2e-3)
        assert tuple(lm.vocabulary[word] for word in words_of(graph, arcs)) == words


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("seed", range(4))
def test_the_graph_equals_trying_every_sentence(order, seed):
    rng = np.random.default_rng([order, seed])
    language = random_language(rng)
    check_graph(rng, language, random_grams(rng, [*language.lexicon.words, "unspelt"], order), order)


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("seed", range(3))
def test_subwords_equal_trying_every_word_that_they_spell(order, seed):
    """So pauses and the contexts of a word's edges are only between whole words."""
    rng = np.random.default_rng([order, seed])
    language = random_language(rng)
    table = {"x": language.lexicon.phones[:1], "y": language.lexicon.phones[1:2]}
    lexicon = Lexicon({}, language.lexicon.ipa, letters=Letters(table))
    spoken = [tuple(rng.choice(list(table), rng.integers(1, 5)).tolist()) for _ in range(12)]
    cuts = subwords.cut_words(Counter(spoken), least=3, most=2)
    lm = estimate([[name for word in spoken[k::4] for name in cuts[word]] for k in range(4)], order)
    grams = {
        tuple(lm.vocabulary[k] for k in words): logs
        for table in lm.orders
        for words, *logs in zip(*table, strict=True)
    }

    def recent(words):
        return words[max(len(words) - order + 1, 0) :]

    @functools.cache
    def following(history, text=""):
        best = {}
        for name in lm.vocabulary[2:]:
            word = text + subwords.text_of(name)
            for weight, gram in routes(grams, history, name):
                if subwords.begins_word(name) != bool(text) and len(word) <= 4:
                    ends = (
                        [(word, np.log(2), recent(gram))]
                        if subwords.ends_word(name)
                        else following(recent(gram), word)
                    )
                    for whole, rest, after in ends:
                        best[whole, after] = max(best.get((whole, after), -np.inf), weight + rest + 1.5)
        return [(word, weight, after) for (word, after), weight in best.items()]

    def ending(history):
        return max(weight for weight, _ in routes(grams, history, END))

    every_word = ["".join(word) for size in range(1, 5) for word in itertools.product(table, repeat=size)]
    scores = 3 * rng.normal(size=(12, len(language.labels.state)))
    whole_words = language._replace(lexicon=lexicon.with_words(every_word))
    expected, words = best_sentence(whole_words, scores, recent((START,)), following, ending)
    graph = build_graph(language.tree, language.labels, lexicon, lm)
    score, arcs, _ = dense_search(graph, scores, 1.5)
    assert score == pytest.approx(expected + np.log(2), abs=2e-3)  # the first pause is free too
    assert subwords.join_units(lm.vocabulary[unit] for unit in words_of(graph, arcs)) == words


def test_an_order_may_be_empty():
    rng = np.random.default_rng(0)
    language = random_language(rng)
    check_graph(rng, language, random_grams(rng, list(language.lexicon.words), 2), 4)


def test_the_sentence_start_may_only_back_off():
    rng = np.random.default_rng(1)
    language = random_language(rng)
    grams = random_grams(rng, list(language.lexicon.words), 2)
    check_graph(rng, language, {gram: grams[gram] for gram in grams if START not in gram[:-1]}, 2)


@pytest.mark.parametrize("seed", range(3))
def test_backing_off_may_pass_a_word_that_nothing_follows(seed):
    rng = np.random.default_rng(seed)
    language = random_language(rng)
    grams = random_grams(rng, list(language.lexicon.words), 3)
    check_graph(rng, language, {gram: grams[gram] for gram in grams if len(gram) == 1 or gram[0] == START}, 3)


def test_a_model_of_other_words_is_refused():
    rng = np.random.default_rng(0)
    lexicon, tree, labels = random_language(rng)
    with pytest.raises(InputError, match="none of the language model's words"):
        build_graph(tree, labels, lexicon, as_model(rng, random_grams(rng, ["other"], 1), 1))


@pytest.mark.parametrize("stride", [1, 3])
def test_the_size_of_a_block_changes_nothing(stride, monkeypatch):
    rng = np.random.default_rng(0)
    language = random_language(rng)
    lm = as_model(rng, random_grams(rng, list(language.lexicon.words), 3), 3)
    whole = build_graph(language.tree, language.labels, language.lexicon, lm, stride)
    monkeypatch.setattr(graphs, "BLOCK", 3)
    in_blocks = build_graph(language.tree, language.labels, language.lexicon, lm, stride)
    assert all(map(np.array_equal, whole, in_blocks))
