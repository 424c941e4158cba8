import itertools

import numpy as np
from scipy import special

from afjax.acoustic.boundaries import (
    CHANGE_FLOOR,
    EDGE_WEIGHTS,
    SHIFTS,
    boundary_shifts,
    mean_shifts,
    spectral_change,
)
from afjax.hmm.phones import MAX_STEPS, NOISE, PLACES


def test_mean_shifts_agree_with_enumeration():
    gains, frames = np.random.default_rng(0).normal(size=(3, len(SHIFTS))), np.array([20, 22, 31])
    choices = np.array(list(itertools.product(range(len(SHIFTS)), repeat=3)))
    choices = choices[(np.diff(frames + SHIFTS[choices], axis=1) > 0).all(axis=1)]
    expected = special.softmax(gains[np.arange(3), choices].sum(axis=1)) @ SHIFTS[choices]
    np.testing.assert_allclose(mean_shifts(gains, frames), expected, atol=1e-3)


def test_the_change_compares_three_frames_on_each_side():
    bank = np.random.default_rng(0).normal(size=(12, 5))
    expected = np.log(np.sqrt(np.mean((bank[6:9].mean(axis=0) - bank[3:6].mean(axis=0)) ** 2)) + CHANGE_FLOOR)
    assert len(spectral_change(bank)) == 12 and np.isclose(spectral_change(bank)[6], expected)


def test_a_boundary_moves_to_where_the_sound_changes_but_not_beside_noise():
    units, frames = np.repeat([2, 3, NOISE], 20) * PLACES * MAX_STEPS, np.arange(60)
    change = spectral_change(5.0 * np.isin(frames, range(24, 37))[:, None])
    shifts = boundary_shifts(units, frames // 20, np.zeros((60, 3)), change, np.zeros(60, bool))
    assert abs(shifts[20] + EDGE_WEIGHTS[2] - 4) < 0.05 and abs(shifts[40]) < 1e-4
