import jax
import numpy as np
import pytest

from afjax.frontend.pitch import PITCH_WINDOW, pitch_candidates, pitch_of_windows, track_pitch
from afjax.frontend.spectrum import split_frames

ALONE = np.zeros(100, int), np.full(100, 99), np.ones(100, bool)


@jax.jit
def features_of(waveform):
    return pitch_of_windows(split_frames(waveform, PITCH_WINDOW), *ALONE)


def glide(start_hz, end_hz, lowest_harmonic=1):
    """One second of noisy harmonics, and the true log pitch at each frame's centre."""
    hertz = np.geomspace(start_hz, end_hz, 16000)
    phase = 2 * np.pi * np.cumsum(hertz) / 16000
    harmonics = sum(np.sin(k * phase + k * k) / k for k in range(lowest_harmonic, 12))
    noise = 0.1 * np.random.default_rng(0).normal(size=16000)
    return (0.1 * (harmonics + noise)).astype(np.float32), np.log(hertz[80::160])


@jax.jit
def track_of(waveform):
    return track_pitch(pitch_candidates(split_frames(waveform, PITCH_WINDOW)), *ALONE)


@pytest.mark.parametrize("lowest_harmonic", [1, 2])
@pytest.mark.parametrize(("start_hz", "end_hz"), [(70, 130), (300, 100), (250, 480), (200, 200)])
def test_follows_a_glide_with_or_without_its_fundamental(start_hz, end_hz, lowest_harmonic):
    waveform, expected = glide(start_hz, end_hz, lowest_harmonic)
    track = track_of(waveform)
    np.testing.assert_allclose(track.log_pitch[3:-3], expected[3:-3], atol=0.015)
    assert abs(np.mean(track.log_pitch[3:-3] - expected[3:-3])) < 0.003
    assert track.voicing[3:-3].min() > 0.8


def test_features_give_the_shape_of_a_tone_whatever_the_register_and_level():
    for start_hz, gain in [(90, 1.0), (220, 1e-3)]:
        waveform, expected = glide(start_hz, 1.8 * start_hz)
        features = features_of(gain * waveform)
        np.testing.assert_allclose(features[25:75, 1], expected[25:75] - expected.mean(), atol=0.015)
        np.testing.assert_allclose(features[5:-5, 2], np.log(1.8) / 100, atol=0.002)


def test_noise_and_silence_are_unvoiced():
    noise = np.random.default_rng(1).normal(size=16000).astype(np.float32)
    assert features_of(noise)[:, 0].mean() < 0.4
    np.testing.assert_allclose(features_of(0 * noise), 0.0, atol=1e-4)


def test_neighbours_and_gaps_change_nothing():
    waveforms = glide(120, 200)[0], 30 * glide(400, 300)[0]
    low, high = (split_frames(waveform, PITCH_WINDOW) for waveform in waveforms)
    windows, sizes = np.concatenate([low, np.ones((3, PITCH_WINDOW), "f"), high]), [100, 1, 1, 1, 100]
    first, last = np.repeat([[0, 100, 101, 102, 103], [99, 100, 101, 102, 202]], sizes, axis=1)
    together = jax.jit(pitch_of_windows)(windows, first, last, first < last)
    expected = np.concatenate([features_of(waveforms[0]), np.zeros((3, 3)), features_of(waveforms[1])])
    np.testing.assert_allclose(together, expected, atol=1e-4)


def test_faint_hum_between_words_is_unvoiced():
    waveform, _ = glide(200, 250)
    waveform[:8000] = 1e-3 * np.sin(2 * np.pi * 120 * np.arange(8000) / 16000)
    voicing = features_of(waveform)[:, 0]
    assert voicing[:45].max() < 0.1 < 0.8 < voicing[55:-3].min()
