"""From the file to the features, against Kaldi's filterbank and a conformer written out in float64."""

import kaldi_native_fbank as knf
import numpy as np
import pytest
import scipy.signal
import scipy.special

from afjax.encoders.windows import encode_together
from tests.encoders.random_models import Float64, w2v_bert_tensors


def reference_mels(waveform):
    options = knf.FbankOptions()
    options.mel_opts.num_bins, options.frame_opts.dither = 80, 0.0
    bank = knf.OnlineFbank(options)
    bank.accept_waveform(16000, (32768 * waveform).tolist())
    bank.input_finished()
    mels = np.array([bank.get_frame(frame) for frame in range(bank.num_frames_ready)], np.float64)
    mels = (mels - mels.mean(0)) / np.sqrt(mels.var(0, ddof=1) + 1e-7)
    return mels[: len(mels) // 2 * 2].reshape(-1, 160)


def swish(x):
    return x * scipy.special.expit(x)


def reference_block(model, block, x):
    def feed_forward(name, x):
        inner = model.linear(f"{name}.intermediate_dense", model.norm(f"{name}_layer_norm", x))
        return model.linear(f"{name}.output_dense", swish(inner))

    def attend(queries, keys, values):
        table, rows = model.weight(f"{block}.self_attn.distance_embedding"), range(len(keys))
        scores = [[queries[i] @ (keys[j] + table[min(max(j - i, -6), 2) + 6]) for j in rows] for i in rows]
        return scipy.special.softmax(np.array(scores) / 4, axis=1) @ values

    x = x + feed_forward(f"{block}.ffn1", x) / 2
    inputs = model.norm(f"{block}.self_attn_layer_norm", x)
    split = [np.hsplit(model.linear(f"{block}.self_attn.linear_{name}", inputs), 2) for name in "qkv"]
    x = x + model.linear(f"{block}.self_attn.linear_out", np.hstack(list(map(attend, *split))))
    name = f"{block}.conv_module"
    signal, gate = np.hsplit(model.linear(f"{name}.pointwise_conv1", model.norm(f"{name}.layer_norm", x)), 2)
    channels = zip(
        model.weight(f"{name}.depthwise_conv"), (signal * scipy.special.expit(gate)).T, strict=True
    )
    filtered = np.stack([scipy.signal.lfilter(taps[0, ::-1], 1, channel) for taps, channel in channels], 1)
    x = x + model.linear(
        f"{name}.pointwise_conv2", swish(model.norm(f"{name}.depthwise_layer_norm", filtered))
    )
    return model.norm(f"{block}.final_layer_norm", x + feed_forward(f"{block}.ffn2", x) / 2)


@pytest.mark.parametrize("length", [6320, 6479, 6480], ids=["even", "a sample short of odd", "odd"])
def test_features_match_the_reference(w2v_bert, length):
    model, waveform = Float64(w2v_bert_tensors()), np.random.default_rng(1).normal(0, 0.1, 8000)
    mels = model.norm("feature_projection.layer_norm", reference_mels(waveform[:length]))
    first = reference_block(model, "encoder.layers.0", model.linear("feature_projection.projection", mels))
    expected = np.hstack([first, reference_block(model, "encoder.layers.1", first)])
    features = w2v_bert.encode(waveform[None].astype(np.float32), np.array([length]))[0]
    rows = -(-length // 320)
    np.testing.assert_allclose(features[:rows], np.pad(expected, [(0, rows - 19), (0, 0)], "edge"), atol=1e-3)


@pytest.mark.parametrize("length", [1, 399, 560])
@pytest.mark.parametrize("level", [0.0, 0.1])
def test_silence_and_audio_shorter_than_a_row_give_finite_features(w2v_bert, length, level):
    (features,) = encode_together(w2v_bert, [np.random.default_rng(0).normal(0, level, length)])
    assert len(features) == -(-length // 320)
    assert np.isfinite(features).all() and features.any(axis=1).all()
