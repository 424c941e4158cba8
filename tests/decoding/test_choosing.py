"""Scoring the best paths again by their letters, and choosing the one with the fewest expected errors."""

import itertools
from types import SimpleNamespace

import jax
import numpy as np
from scipy import special

from afjax.decoding.choosing import Chooser
from afjax.detectors.letters import LetterNetwork
from afjax.networks.time_delay import Network
from afjax.search.nbest import Paths
from afjax.streams.combination import Weights
from afjax.streams.mwe import NBest, learn_rescoring, learn_weights
from afjax.training.tuning import _with_characters

TEXTS = ["tolo mi", "kita na", "kita ne", "kida na"]


def chosen(behind, cues=(0, 0, 0, 0)):
    search = SimpleNamespace(graph_scores=lambda paths: None)
    recogniser = SimpleNamespace(words=lambda arcs: tuple(TEXTS[arcs[0]].split()), search=search)
    chooser = Chooser(lambda *_: np.array(cues)[:, None], 4, np.ones(1))
    return TEXTS[chooser.ranked(recogniser, 0, Paths(np.arange(4)[:, None], np.array(behind))).arcs[0, 0]]


def test_paths_that_agree_outweigh_a_lone_best_one_and_cues_move_the_scores():
    assert chosen([0, 0.5, 0.5, 0.5]) == "kita na" and chosen([0, 6, 6, 6]) == "tolo mi"
    assert chosen([0, 6, 6, 6], cues=[0, 0, 12, 0]) == "kita ne"


def test_a_texts_probability_is_the_sum_over_all_its_alignments():
    rows, network = np.random.default_rng(0).normal(size=(5, 4)).astype("f4"), Network(3, 8, 1, stride=1)
    parameters = jax.jit(network.init)(jax.random.key(0), rows[None])
    chances = special.softmax(np.asarray(jax.jit(network.apply)(parameters, rows[None]))[0], axis=1)
    expected = dict.fromkeys(["", "a", "aa", "a a", " a "], 0.0)
    for path in itertools.product(range(3), repeat=5):
        if (text := "".join(" a"[k - 1] for k, _ in itertools.groupby(path) if k)) in expected:
            expected[text] += chances[np.arange(5), path].prod()
    found = LetterNetwork(" a", None, network.shape, parameters).log_probs(rows, [*expected, "aaaa"])
    np.testing.assert_allclose(np.exp(found), [*expected.values(), 0], atol=1e-5)


def pairs(errors):
    """Twenty lists of two, whose second stream prefers the second."""
    streams = np.tile(np.float32([[0, 0], [-10, 10]])[:, None], (20, 1, 1, 1))
    return NBest(streams, np.zeros((20, 2)), np.ones((20, 2)), np.tile(errors, (20, 1)), np.ones(20))


def test_letters_teach_the_weights_where_every_word_is_wrong():
    heard, by_words = (
        [[SimpleNamespace(words=(word,)) for word in ("tolomi", "kitane")]] * 20,
        pairs([1.0, 1.0]),
    )
    start, groups = Weights(np.float32([0.5, 0.5])), np.arange(2)
    learned = [
        learn_weights(start, nbest, groups, 2, anchor=2.0)[0].streams[1]
        for nbest in (by_words, _with_characters(by_words, heard, [("kitana",)] * 20))
    ]
    assert abs(learned[0] - 0.5) < 0.02 and learned[1] > 0.7


def test_a_cue_that_knows_gains_weight_and_one_that_does_not_gets_none():
    cues = np.zeros((20, 2, 2), np.float32)
    cues[:, 1, 0], cues[:, 1, 1] = 1, np.tile([1, -1], 10)
    knowing, idle = learn_rescoring(Weights(np.float32([0.5, 0.5])), pairs([1.0, 0.0]), cues, 2.0)
    # The least of 20 / (1 + exp(x)) + 2x².
    assert abs(knowing - 0.99) < 0.05 and abs(idle) < 0.05
