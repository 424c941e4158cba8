import numpy as np
import pytest

from afjax.acoustic.alignment import Alignment
from afjax.config import Config, override
from afjax.detectors.kirchhoff.features import frame_values
from afjax.errors import InputError
from afjax.hmm.phones import MAX_STEPS, PLACES, Phones, phone_starts, unit_step
from afjax.training.kirchhoff.codebooks import fit_tied_mixtures
from afjax.training.kirchhoff.states import spread_steps, steps_by_duration

PHONES = Phones(("<sil>", "<noise>", "t", "a", "m", "?"), ("", "", "t", "a", "m", ""), np.arange(6))


def aligned(*segments):
    """From (phone, frames), with three steps each. The phone -1 is unaligned."""
    units = [
        np.full(frames, -1) if phone < 0 else phone * PLACES * MAX_STEPS + 3 * np.arange(frames) // frames
        for phone, frames in segments
    ]
    return Alignment(PHONES, np.concatenate(units))


def test_the_number_of_states_follows_the_duration():
    alignment = aligned((0, 90), (2, 3), (2, 3), (3, 10), (3, 20), (-1, 50), (4, 99))
    steps = steps_by_duration(alignment, 6, frames_per_state=3)
    assert steps.tolist() == [3, 3, 2, 5, 8, 3]
    units = spread_steps(alignment, steps).units
    assert unit_step(units[90:106]).tolist() == [0, 0, 1, 0, 0, 1, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4]
    assert (phone_starts(units) == phone_starts(alignment.units)).all()
    assert (units[:90] == alignment.units[:90]).all() and (units[126:176] == -1).all()


def test_noise_unknown_phones_and_unaligned_frames_teach_the_perceptrons_nothing():
    frames, _ = frame_values(aligned((0, 3), (1, 3), (5, 3), (-1, 3), (2, 3)))
    assert frames.tolist() == [0, 1, 2, 12, 13, 14]


def test_the_codebook_finds_correlations_that_alone_tell_the_states_apart():
    random = np.random.default_rng(0)
    truth = np.array([[[1, 0.8], [0.8, 1]], [[1, -0.8], [-0.8, 1]]])
    parts = [random.multivariate_normal([0, 0], each, 3000) for each in truth] + [np.full((100, 2), 9)]
    arguments = np.float32(np.vstack(parts)), np.repeat([0, 1, -1], [3000, 3000, 100]), np.arange(2), 2, 2
    model = fit_tied_mixtures(*arguments)
    np.testing.assert_allclose(model.covariances[model.weights.argmax(axis=1)], truth, atol=0.08)
    assert not fit_tied_mixtures(*arguments, diagonal=True).covariances[:, 0, 1].any()


@pytest.mark.parametrize(
    ("name", "value"), [("system", "rover"), ("gaussians", 0), ("dimensions", 66), ("af_weight", "inf")]
)
def test_impossible_settings_stop(name, value):
    with pytest.raises(InputError, match=f"kirchhoff.{name}"):
        override(Config(), {f"kirchhoff.{name}": value})
