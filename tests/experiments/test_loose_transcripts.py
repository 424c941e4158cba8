import numpy as np

from afjax.decoding.forced_alignment import Aligned
from afjax.decoding.mismatches import Mismatch
from experiments.loose_transcripts import Word, loosened, outcomes


def test_a_loose_transcript_keeps_replaces_or_skips_each_word():
    timed = [[Word(f"w{k}", "right", k, k + 1)] for k in range(400)]
    words, skipped = loosened(timed, np.random.default_rng(0))
    assert {word.kind for word in words} == {"right", "wrong", "added"} and skipped
    assert sum(word.kind != "added" for word in words) + len(skipped) == 400


def test_words_that_were_not_heard_keep_their_places_in_the_count():
    words = [Word("a", "right", 0, 1), Word("b", "added"), Word("c", "right", 3, 4), Word("d", "wrong")]
    aligned = Aligned([(0, 1, "a"), (3.5, 4, "c"), (4, 5, "d")], [], 0)
    aligned = aligned._replace(mismatches=[Mismatch(1, 3, "unspoken", ("b",))])
    found = outcomes(words, [Word("x", "right", 1, 2), Word("y", "right", 6, 7)], aligned)
    assert list(found.values()) == [[True, False], [False, False], [False], [True], [True, False]]
