"""The published encoders against the transformers library. It needs PyTorch and downloads the weights."""

import os

import numpy as np
import pytest

import afjax
from afjax.encoders.loading import load_encoder
from afjax.encoders.whisper import encode, encoder_depth
from afjax.encoders.whisper_mel import WINDOW_SAMPLES
from afjax.io.audio import SAMPLE_RATE, read_audio
from afjax.io.data import read_data

pytestmark = pytest.mark.skipif(
    not os.environ.get("AFJAX_TEST_WHISPER"), reason="set AFJAX_TEST_WHISPER=1 to download 1.4 GB of weights"
)


@pytest.mark.parametrize("size", ["tiny", "base", "small"])
def test_the_encoder_agrees_with_transformers_on_a_full_window_of_speech(size):
    import torch
    import transformers

    name, utterances = f"openai/whisper-{size}", read_data(afjax.DEMO_CORPUS / "test").utterances
    speech = np.concatenate([read_audio(each).samples for each in utterances])[None, :WINDOW_SAMPLES]
    extractor = transformers.WhisperFeatureExtractor.from_pretrained(name)
    mels = extractor(speech, sampling_rate=SAMPLE_RATE, return_tensors="pt").input_features
    with torch.no_grad():
        expected = transformers.WhisperModel.from_pretrained(name).encoder(mels).last_hidden_state.numpy()
    encoder = load_encoder(name)
    found = encode(encoder, speech, np.array([WINDOW_SAMPLES]), (encoder_depth(encoder),))[:, :, 0]
    np.testing.assert_allclose(found, expected, atol=0.01, rtol=0)
