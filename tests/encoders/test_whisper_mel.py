import jax
import kaldi_native_fbank as knf
import numpy as np
import pytest
import scipy.signal

from afjax.encoders.whisper_mel import whisper_log_mel


def reference_log_mel(waveform, bins):
    options = knf.MelBanksOptions()
    options.num_bins, options.low_freq, options.is_librosa = bins, 0.0, True
    framing = knf.FrameExtractionOptions()
    framing.round_to_power_of_two = False
    banks = knf.MelBanks(options, framing, 1.0)
    filters = np.array([banks.compute(impulse) for impulse in np.eye(201, dtype=np.float32)])
    window = np.pad(waveform.astype(np.float64), (0, 480000 - len(waveform)))
    spectrum = 200 * scipy.signal.stft(window, nperseg=400, noverlap=240, boundary="even")[2][:, :3000]
    bels = np.log10(np.maximum(np.abs(spectrum.T) ** 2 @ filters, 1e-10))
    return (np.maximum(bels, bels.max() - 8) + 4) / 4


@pytest.mark.parametrize(("samples", "bins", "frames"), [(480000, 80, 3000), (5000, 128, 32), (100, 80, 2)])
def test_matches_the_spectrogram_of_a_zero_filled_window(samples, bins, frames):
    waveform = np.random.default_rng(0).normal(0, 0.1, samples).astype(np.float32)
    waveform[1000:2000] = 0.0
    found = jax.jit(whisper_log_mel, static_argnums=2)(waveform, samples, bins)
    np.testing.assert_allclose(found, reference_log_mel(waveform, bins)[:frames], atol=2e-4)
