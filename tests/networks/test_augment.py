import jax
import numpy as np

from afjax.networks.augment import Augmentation, augment

NOTHING = Augmentation(0.0, 0.0, 0.0, 0.0)
ONES = np.ones((64, 50, 43), np.float32)


def augmented(chunks, mel_bins=40, **limits):
    run = jax.jit(augment, static_argnums=2)
    return np.asarray(run(jax.random.key(0), chunks, mel_bins, NOTHING._replace(**limits)))


def test_zero_limits_change_nothing():
    chunks = np.random.default_rng(0).normal(size=ONES.shape).astype(np.float32)
    np.testing.assert_allclose(augmented(chunks), chunks, atol=1e-6)


def test_the_warp_moves_bins_both_ways_in_order_and_spares_pitch():
    ramp = ONES * np.arange(43, dtype=np.float32)
    warped = augmented(ramp, warp=0.05)
    shifts = warped - ramp
    assert -2 <= shifts.min() < -1 and 1 < shifts.max() <= 2
    assert (np.diff(warped) >= -1e-5).all()
    np.testing.assert_array_equal(shifts[..., 40:], 0.0)


def test_colouring_is_smooth_steady_and_differs_between_chunks():
    change = augmented(ONES, colouring=0.3) - ONES
    assert np.ptp(change, axis=1).max() < 1e-6
    assert np.abs(np.diff(change[..., :40])).max() < 0.08
    assert change[:, 0, :40].std(axis=0).min() > 0.1


def test_masks_zero_whole_bands_and_whole_frames_within_their_limits():
    zeros = augmented(ONES, frequency_mask=0.1, time_mask=5.0) == 0
    bands, spans = zeros.all(axis=1), zeros.all(axis=2)
    np.testing.assert_array_equal(zeros, bands[:, None] | spans[..., None])
    assert 4 < bands.sum(axis=1).max() <= 8 and 5 < spans.sum(axis=1).max() <= 10
    assert not bands[:, 40:].any()


def test_features_without_mel_bins_are_only_masked_in_time():
    result = augmented(ONES, 0, **Augmentation()._asdict())
    assert set(np.unique(result)) == {0.0, 1.0}
    assert np.ptp(result, axis=2).max() == 0
