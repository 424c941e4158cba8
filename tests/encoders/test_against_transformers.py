"""Each library runs its own front end on speech. The tests need PyTorch, which no extra installs."""

import os

import numpy as np
import pytest

import afjax
from afjax.encoders.loading import load_encoder
from afjax.io.corpus.data import read_data
from afjax.io.formats.audio import read_audio

torch = pytest.importorskip("torch")
transformers = pytest.importorskip("transformers")

published = pytest.mark.skipif(
    not os.environ.get("AFJAX_TEST_PUBLISHED"),
    reason="set AFJAX_TEST_PUBLISHED=1 to download 4 GB of weights",
)


@pytest.fixture(scope="module")
def speech():
    utterances = read_data(afjax.DEMO_CORPUS / "test").utterances
    return np.concatenate([read_audio(utterance).samples for utterance in utterances])[None, :480000]


def save_random(model, folder):
    """A new model's biases are zero and its norms are one, which would hide a mix-up of them."""
    torch.manual_seed(0)
    for parameter in model.parameters():
        parameter.data.normal_(0, parameter[0].numel() ** -0.5)
    model.save_pretrained(folder, max_shard_size="200KB")
    return folder


def compare(encoder, speech, states, tolerance):
    expected = np.concatenate([states[layer].detach().numpy() for layer in encoder.layers], axis=-1)
    features = encoder.encode(speech, np.array([speech.shape[1]]))
    np.testing.assert_allclose(features[:, : expected.shape[1]], expected, atol=tolerance, rtol=0)


def compare_w2v_bert(source, speech, tolerance):
    inputs = transformers.SeamlessM4TFeatureExtractor()(speech, sampling_rate=16000, return_tensors="pt")
    with torch.no_grad():
        outputs = transformers.Wav2Vec2BertModel.from_pretrained(source)(**inputs, output_hidden_states=True)
    rows = int(inputs.attention_mask.sum())
    compare(load_encoder(source), speech, [state[:, :rows] for state in outputs.hidden_states], tolerance)


def compare_whisper(source, speech, tolerance):
    inputs = transformers.WhisperFeatureExtractor()(speech, sampling_rate=16000, return_tensors="pt")
    with torch.no_grad():
        outputs = transformers.WhisperModel.from_pretrained(source).encoder(
            **inputs, output_hidden_states=True
        )
    compare(load_encoder(source), speech, outputs.hidden_states, tolerance)


@pytest.mark.parametrize("samples", [40000, 40160])
def test_a_random_w2v_bert_under_a_head(tmp_path, speech, samples):
    config = transformers.Wav2Vec2BertConfig(
        hidden_size=32, intermediate_size=48, num_hidden_layers=6, num_attention_heads=2, vocab_size=9
    )
    compare_w2v_bert(
        save_random(transformers.Wav2Vec2BertForCTC(config), tmp_path), speech[:, :samples], 2e-3
    )


def test_a_random_whisper(tmp_path, speech):
    sizes = {"encoder_layers": 2, "encoder_attention_heads": 2, "encoder_ffn_dim": 512}
    config = transformers.WhisperConfig(d_model=128, decoder_layers=1, decoder_attention_heads=2, **sizes)
    compare_whisper(save_random(transformers.WhisperModel(config), tmp_path), speech, 2e-3)


@published
def test_the_published_w2v_bert(speech):
    compare_w2v_bert("facebook/w2v-bert-2.0", speech[:, :64000], 0.01)


@published
@pytest.mark.parametrize("size", ["tiny", "base", "small"])
def test_a_published_whisper(speech, size):
    compare_whisper(f"openai/whisper-{size}", speech, 0.01)
