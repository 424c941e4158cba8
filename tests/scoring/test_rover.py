import itertools

import numpy as np
import pytest

from afjax.lm.kneser_ney import estimate
from afjax.lm.perplexity import word_log_probs
from afjax.scoring.voting import Rescoring, Voting, rover
from afjax.scoring.word_network import TimedWord, word_network


def timed(text, **scores):
    """Each letter lasts 0.1 s; _ is silence."""
    ends = itertools.accumulate(len(word) for word in text.split())
    words = zip(text.split(), ends, strict=True)
    return [TimedWord(w, (end - len(w)) / 10, end / 10, **scores) for w, end in words if "_" not in w]


def combined(*systems, **settings):
    systems = [{"u": timed(words) if isinstance(words, str) else words} for words in systems]
    return " ".join(word.word for word in rover(systems, **settings)["u"])


@pytest.mark.parametrize(
    ("majority", "minority"),
    [
        ("a football game", "a foot ball game"),
        ("a foot ball game", "a football game"),
        ("one ___ two", "one and two"),
    ],
)
def test_the_majority_wins(majority, minority):
    for systems in itertools.permutations([majority, majority, minority]):
        assert combined(*systems) == majority.replace("___ ", "")


def test_the_result_can_beat_every_system():
    assert combined("xxx two six", "one yyy six", "one two zzz") == "one two six"


def test_a_tie_goes_to_the_choice_most_like_the_others_then_to_the_first():
    assert combined("football", "foot ball", "foot bowl") == "foot ball"
    assert combined("one", "two") == "one"


def test_copies_of_a_short_word_meet_though_their_times_differ():
    systems = [[TimedWord("a", start, start + 0.03)] for start in (0.0, 0.04, 0.08)]
    assert combined(*systems) == "a"


def test_a_word_does_not_pair_with_its_copy_at_another_time():
    assert combined("one two", "two six", "ten ten") == "one two"


def test_a_missing_utterance_is_an_empty_vote():
    result = rover([{"u": timed("one"), "v": timed("two")}, {"u": timed("one")}, {}])
    assert result == {"u": timed("one", confidence=2 / 3), "v": []}


def test_confidence_can_outvote_the_majority():
    systems = timed("one", confidence=0.5), timed("one", confidence=0.5), timed("two", confidence=0.9)
    assert combined(*systems, voting=Voting(0.8)) == "one"
    assert combined(*systems, voting=Voting(0.8, maximum=True)) == "two"


def test_the_network_keeps_every_systems_words_in_order():
    random = np.random.default_rng(0)
    for _ in range(100):
        times = [
            np.sort(random.integers(30, size=2 * random.integers(8))).reshape(-1, 2) / 10 for _ in range(3)
        ]
        systems = [[TimedWord(random.choice(list("abc")), *span) for span in spans] for spans in times]
        slots = word_network(systems)
        assert [[word for slot in slots for word in slot[i]] for i in range(3)] == systems


@pytest.mark.parametrize("order", [1, 2, 3])
def test_rescoring_finds_the_best_of_all_paths(order):
    random = np.random.default_rng(order)
    model = estimate(random.choice(list("abcdef"), (30, 5)).tolist(), order)
    for _ in range(10):
        slots = [
            [
                TimedWord(w, t, t + 1, 1, -random.exponential(9))
                for w in random.permutation(list("abcdef"))[:2]
            ]
            for t in range(5)
        ]
        paths = list(itertools.product(*slots))
        log_probs = word_log_probs(model, [[word.word for word in path] for path in paths])
        totals = [
            p.sum() + 0.1 * sum(w.acoustic for w in path) for p, path in zip(log_probs, paths, strict=True)
        ]
        systems = zip(*slots, strict=True)
        assert combined(*systems, model=model) == " ".join(word.word for word in paths[np.argmax(totals)])


def test_rescoring_does_not_simply_prefer_fewer_words():
    model = estimate([["one", "and", "two"], ["two", "and", "one"], ["one", "two"], ["one", "and", "two"]], 2)
    systems = timed("one ___ two", acoustic=-30), timed("one and two", acoustic=-30)
    assert combined(*systems, model=model) == "one and two"
    assert combined(*systems, model=model, rescoring=Rescoring(word_penalty=9)) == "one two"


def test_rescoring_copes_with_unknown_words():
    assert combined("new old", "new odd", model=estimate([["odd"], ["odd"], ["x"]])) == "new odd"
