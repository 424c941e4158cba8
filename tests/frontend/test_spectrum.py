import jax
import numpy as np
import pytest

from afjax.frontend.spectrum import frame_count, split_frames


@pytest.mark.parametrize("samples", [0, 79, 80, 239, 240, 1000])
@pytest.mark.parametrize("window", [400, 640])
def test_frames_are_centred_and_mirrored_on_host_and_device(samples, window):
    waveform = np.arange(samples, dtype=np.float32)
    there_and_back = np.concatenate([waveform, waveform[::-1]])
    centres = np.arange(80, samples + 1, 160)
    expected = there_and_back.take(centres[:, None] + np.arange(window) - window // 2, mode="wrap")
    assert frame_count(samples) == len(centres)
    np.testing.assert_array_equal(split_frames(waveform, window), expected)
    np.testing.assert_array_equal(jax.jit(split_frames, static_argnums=1)(waveform, window), expected)


def test_host_frames_share_their_samples():
    frames = split_frames(np.zeros(1600, np.float32))
    assert np.shares_memory(frames[0], frames[1])
