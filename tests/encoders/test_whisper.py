"""From the file to the features, against Whisper written out in float64."""

import jax
import numpy as np
import pytest
import scipy.signal
import scipy.special

from afjax.encoders.loading import load_encoder
from afjax.encoders.whisper_mel import whisper_log_mel
from tests.encoders.random_models import WHISPER, Float64, whisper_tensors, write_model


def reference_states(model, mels):
    def convolve(name, x):
        padded = np.pad(x, [(1, 1), (0, 0)])
        outputs = [scipy.signal.correlate(padded, taps.T, "valid")[:, 0] for taps in model.weight(name)]
        return np.stack(outputs, 1) + model.bias(name)

    def gelu(x):
        return x * scipy.special.ndtr(x)

    x = gelu(convolve("encoder.conv2", gelu(convolve("encoder.conv1", mels)))[::2])
    states = [x + model.weight("encoder.embed_positions")[: len(x)]]
    for block in ("encoder.layers.0", "encoder.layers.1"):
        inputs = model.norm(f"{block}.self_attn_layer_norm", states[-1])
        split = [np.hsplit(model.linear(f"{block}.self_attn.{name}_proj", inputs), 2) for name in "qkv"]
        heads = [scipy.special.softmax(q @ k.T / 8, axis=1) @ v for q, k, v in zip(*split, strict=True)]
        x = states[-1] + model.linear(f"{block}.self_attn.out_proj", np.hstack(heads))
        inputs = model.norm(f"{block}.final_layer_norm", x)
        states.append(x + model.linear(f"{block}.fc2", gelu(model.linear(f"{block}.fc1", inputs))))
    return np.hstack([states[1], model.norm("encoder.layer_norm", states[2])])


@pytest.mark.parametrize(("bins", "prefix"), [(80, "model."), (128, "")])
def test_features_match_the_reference(tmp_path, bins, prefix):
    tensors = whisper_tensors(bins)
    encoder = load_encoder(write_model(tmp_path, WHISPER | {"num_mel_bins": bins}, tensors, prefix))
    waveform = np.random.default_rng(1).normal(0, 0.1, 6500).astype(np.float32)
    mels = np.asarray(jax.jit(whisper_log_mel, static_argnums=2)(waveform, 6500, bins), np.float64)
    features = encoder.encode(waveform[None], np.array([6500]))
    np.testing.assert_allclose(features[0], reference_states(Float64(tensors), mels), atol=1e-4)


def test_an_overlong_window_is_refused(folders):
    with pytest.raises(ValueError, match="30 seconds"):
        load_encoder(folders["whisper"]).encode(np.zeros((1, 480001), np.float32), np.array([480001]))
