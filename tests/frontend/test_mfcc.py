import jax
import kaldi_native_fbank as knf
import numpy as np
import pytest

from afjax.frontend.mfcc import log_mel, mel_filters, mfcc
from afjax.frontend.spectrum import power_spectrum, split_frames


@pytest.fixture
def waveform():
    tone = 0.2 * np.sin(0.07 * np.arange(4321))
    return (0.1 + tone + 0.02 * np.random.default_rng(0).normal(size=4321)).astype(np.float32)


def kaldi_features(extractor, options, waveform):
    options.frame_opts.dither = 0.0
    options.frame_opts.snip_edges = False
    options.use_energy = False
    online = extractor(options)
    online.accept_waveform(16000, (32768 * waveform).tolist())
    online.input_finished()
    return np.array([online.get_frame(t) for t in range(online.num_frames_ready)])


def test_cepstra_match_kaldi(waveform):
    expected = kaldi_features(knf.OnlineMfcc, knf.MfccOptions(), waveform)
    np.testing.assert_allclose(jax.jit(mfcc)(waveform), expected, atol=2e-3)


def test_log_mel_matches_kaldi_even_in_digital_silence(waveform):
    waveform[1000:2000] = 0.0
    options = knf.FbankOptions()
    options.mel_opts.num_bins = 40
    found = jax.jit(lambda x: log_mel(power_spectrum(split_frames(x)), mel_filters(40)))(waveform)
    np.testing.assert_allclose(found, kaldi_features(knf.OnlineFbank, options, waveform), atol=2e-3)


@pytest.mark.parametrize(("bins", "high_hz"), [(23, 8000.0), (40, 3800.0)])
def test_warped_filters_match_kaldi_under_vmap(bins, high_hz):
    warps = np.array([0.8, 0.94, 1.0, 1.06, 1.25], np.float32)
    found = jax.jit(jax.vmap(lambda warp: mel_filters(bins, warp, high_hz)))(warps)
    options = knf.MelBanksOptions()
    options.num_bins, options.high_freq, options.vtln_high = bins, high_hz, high_hz - 500
    for warp, filters in zip(warps, found, strict=True):
        banks = knf.MelBanks(options, knf.FrameExtractionOptions(), float(warp))
        expected = [banks.compute(impulse) for impulse in np.eye(257, dtype=np.float32)]
        np.testing.assert_allclose(filters, expected, atol=1e-4)
