import numpy as np

from afjax.phonetics import chart
from afjax.phonetics.composition import COMPOSING_FEATURES, composition


def thirds(*sounds):
    return composition(sounds, COMPOSING_FEATURES)


def test_a_diphthong_and_an_affricate_begin_and_end_as_their_parts():
    for whole, first, last in (("aɪ", "a", "ɪ"), ("tʃ", "t", "ʃ"), ("ᵑɡ", "ŋ", None)):
        np.testing.assert_array_equal(thirds(whole)[0, 0], thirds(first)[0, 0])
        assert last is None or np.array_equal(thirds(whole)[0, 2], thirds(last)[0, 2])
        assert not np.array_equal(thirds(whole)[0, 1], thirds(first)[0, 1])


def test_every_letter_of_the_chart_is_composed_and_a_diacritic_moves_a_vowel_a_little():
    assert (thirds(*chart.CONSONANTS, *chart.VOWELS).sum(axis=2) >= 3).all()
    close, lowered, opened = thirds("e", "e̞", "a")
    assert 0 < np.abs(close - lowered).sum() < np.abs(close - opened).sum()
