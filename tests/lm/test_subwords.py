import itertools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from afjax.lm import subwords
from afjax.lm.kneser_ney import estimate
from afjax.lm.perplexity import word_log_probs

words = st.lists(st.sampled_from(["a", "ch", "+", "é"]), min_size=1, max_size=6).map(tuple)


def test_frequent_pairs_are_joined_and_keep_their_place_in_the_word():
    cuts = subwords.cut_words(
        {("k", "a"): 5, ("k", "a", "n", "i"): 2, ("t", "a", "n", "i"): 2}, least=4, most=9
    )
    assert list(cuts.values()) == [("ka",), ("k …", "… ani"), ("t …", "… ani")]


@settings(max_examples=60, derandomize=True, database=None, deadline=None)
@given(st.dictionaries(words, st.integers(1, 9), min_size=1), st.integers(1, 12), st.integers(0, 20))
def test_units_join_into_their_words_and_never_cut_a_letter(counts, least, most):
    cuts = subwords.cut_words(counts, least, most)
    assert subwords.join_units(itertools.chain(*cuts.values())) == tuple(map("".join, counts))
    assert not any(subwords.text_of(name).endswith("c") for units in cuts.values() for name in units)


def test_what_may_come_next_has_all_the_probability():
    text = [["ka …", "… ni", "ta"], ["ka …", "… ta …", "… ni"], ["ta", "ta"]]
    model = estimate(text, 3, ["… ka", "ni …"])
    for history in ([], ["ka …"], ["ta", "ni …"], ["ka …", "… ka"]):
        at_edge = not history or subwords.ends_word(history[-1])
        allowed = [name for name in model.vocabulary[2:] if subwords.begins_word(name) == at_edge]
        sentences = [[*history, name] for name in allowed] + [history] * at_edge
        total = sum(np.exp(logs[len(history)]) for logs in word_log_probs(model, sentences))
        assert np.isclose(total, 1)
