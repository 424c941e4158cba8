import numpy as np

from afjax.frontend.level import DITHER, LEVEL, prepare_waveform


def test_a_long_recording_has_one_offset_and_one_gain():
    samples = np.random.default_rng(0).normal(0.3, 0.001, 3_000_050).astype(np.float32)
    samples[-8000:] += 0.1 * np.sin(np.arange(8000) * np.pi / 8)
    centred = samples.astype(float) - samples.mean(dtype=float)
    expected = centred * LEVEL / centred[-8000:].std() + np.resize(DITHER, len(samples))
    np.testing.assert_allclose(prepare_waveform(samples), expected, rtol=5e-3, atol=1e-5)
