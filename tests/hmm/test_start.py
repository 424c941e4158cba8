import numpy as np

from afjax.hmm.phones import NOISE, SILENCE, unit_phone, unit_step, word_symbols
from afjax.hmm.start import seed_units

SPELLING = {"word": [(word_symbols([2, 3]), 0.0)]}
STEPS = np.full(4, 3)


def test_phones_share_the_speech_but_not_a_long_tail_or_a_click():
    loud = np.repeat([False, True, False, True, False, True, False], [40, 40, 10, 40, 100, 3, 100])
    units = seed_units(["word", "unlisted"], SPELLING, STEPS, loud)
    expected = np.repeat([SILENCE, 2, 3, NOISE, SILENCE], [40, 30, 30, 30, 203])
    np.testing.assert_array_equal(unit_phone(units), expected)
    np.testing.assert_array_equal(unit_step(units[40:130]), np.tile(np.repeat([0, 1, 2], 10), 3))
    assert set(unit_step(units[:40])) == set(unit_step(units[130:])) == {0, 1, 2}


def test_a_recording_with_no_loud_frame_is_shared_whole():
    units = seed_units(["word"], SPELLING, STEPS, np.zeros(60, bool))
    np.testing.assert_array_equal(unit_phone(units), np.repeat([2, 3], 30))


def test_an_empty_transcript_is_silence():
    assert set(unit_phone(seed_units([], SPELLING, STEPS, np.arange(60) > 30))) == {SILENCE}
