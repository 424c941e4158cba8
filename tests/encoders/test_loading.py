import sys

import jax
import numpy as np
import pytest

from afjax.encoders.loading import load_encoder
from afjax.errors import InputError
from afjax.io.storage.serialisation import digest
from tests.encoders.random_models import (
    W2V_BERT,
    WHISPER,
    w2v_bert_tensors,
    whisper_tensors,
    write_model,
    write_shards,
)


@pytest.mark.parametrize("layer", [0, 3])
def test_a_layer_that_is_not_there_is_refused(folders, layer):
    with pytest.raises(InputError, match=f"no layer {layer}.*1 to 2"):
        load_encoder(folders["whisper"], (1, layer))


def test_weights_under_a_head_are_found_and_unused_ones_are_not_needed(tmp_path, w2v_bert):
    tensors = {name: tensor for name, tensor in w2v_bert_tensors().items() if "layers.2." not in name}
    assert digest(load_encoder(write_model(tmp_path, W2V_BERT, tensors, "wav2vec2_bert."))) == digest(
        w2v_bert
    )


@pytest.mark.parametrize("dtype", [np.float16, jax.numpy.bfloat16])
def test_half_precision_shards_are_read(tmp_path, dtype):
    halves = {name: tensor.astype(dtype) for name, tensor in whisper_tensors().items()}
    whole = write_model(tmp_path / "whole", WHISPER, {name: x.astype("f") for name, x in halves.items()})
    assert digest(load_encoder(write_shards(tmp_path, WHISPER, halves))) == digest(load_encoder(whole))


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (WHISPER | {"model_type": "wav2vec2"}, "of the kind 'wav2vec2'"),
        (WHISPER | {"encoder_attention_heads": 4}, "encoder_attention_heads 4"),
        (WHISPER | {"d_model": None}, "no size for d_model"),
        (WHISPER | {"num_mel_bins": 128}, "conv1.weight .* shape"),
        (WHISPER | {"encoder_layers": 3}, "lack encoder.layers.2"),
        (W2V_BERT | {"position_embeddings_type": "rotary"}, "'rotary', and afjax runs only 'relative_key'"),
        (W2V_BERT | {"num_attention_heads": 5}, "heads"),
        (W2V_BERT, "lack encoder.layers.0.conv_module"),
    ],
)
def test_a_model_of_another_kind_is_refused(tmp_path, config, message):
    with pytest.raises(InputError, match=message):
        load_encoder(write_model(tmp_path, config, whisper_tensors()))


@pytest.mark.parametrize(
    ("write", "name", "missing"),
    [
        (write_model, "config.json", "there is no config.json"),
        (write_model, "model.safetensors", "there is no model.safetensors"),
        (write_shards, "model.safetensors.index.json", "there is no model.safetensors"),
        (write_shards, "1.safetensors", "the shard 1.safetensors is missing"),
    ],
)
def test_a_truncated_or_missing_file_is_named(tmp_path, write, name, missing):
    path = write(tmp_path, W2V_BERT, w2v_bert_tensors()) / name
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match=f"{name}: cannot be read"):
        load_encoder(tmp_path)
    path.unlink()
    with pytest.raises(InputError, match=missing):
        load_encoder(tmp_path)


def test_a_missing_extra_is_named_and_a_folder_needs_no_hub(folders, monkeypatch):
    monkeypatch.setitem(sys.modules, "huggingface_hub", None)
    assert load_encoder(folders["whisper"]).layers == (1, 2)
    with pytest.raises(InputError, match="no such folder"):
        load_encoder(folders["whisper"] / "absent")
    monkeypatch.setitem(sys.modules, "safetensors", None)
    for source, module in (("openai/whisper-tiny", "huggingface_hub"), (folders["whisper"], "safetensors")):
        with pytest.raises(InputError, match=rf"needs {module}.*\[pretrained\]"):
            load_encoder(source)
