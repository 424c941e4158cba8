"""Small random checkpoints, from the file to the features, against Whisper written out in float64."""

import json
import sys

import jax
import numpy as np
import pytest
import scipy.signal
import scipy.special

from afjax.encoders.loading import load_encoder
from afjax.encoders.whisper import encode, encoder_depth
from afjax.encoders.whisper_mel import whisper_log_mel
from afjax.errors import InputError

save_file = pytest.importorskip("safetensors.numpy").save_file

WIDTH = 128
CONFIG = {
    "model_type": "whisper",
    "d_model": WIDTH,
    "num_mel_bins": 80,
    "encoder_layers": 2,
    "encoder_attention_heads": 2,
}


def random_tensors(bins=80):
    shapes = {"conv1": (WIDTH, bins, 3), "conv2": (WIDTH, WIDTH, 3), "layer_norm": (WIDTH,)}
    for block in ("layers.0", "layers.1"):
        shapes |= {f"{block}.self_attn.{name}_proj": (WIDTH, WIDTH) for name in ("q", "k", "v", "out")}
        shapes |= {f"{block}.{name}_layer_norm": (WIDTH,) for name in ("self_attn", "final")}
        shapes |= {f"{block}.fc1": (4 * WIDTH, WIDTH), f"{block}.fc2": (WIDTH, 4 * WIDTH)}
    rng = np.random.default_rng(0)
    tensors = {"embed_positions.weight": rng.normal(size=(1500, WIDTH))}
    for name, shape in shapes.items():
        tensors[f"{name}.weight"] = rng.normal(size=shape) / np.sqrt(np.prod(shape[1:]))
        if "k_proj" not in name:
            tensors[f"{name}.bias"] = 0.1 * rng.normal(size=shape[0])
    return {name: tensor.astype(np.float32) for name, tensor in tensors.items()}


def write_model(folder, tensors, prefix="model.encoder.", **config):
    (folder / "config.json").write_text(json.dumps(CONFIG | config))
    save_file({prefix + name: tensor for name, tensor in tensors.items()}, folder / "model.safetensors")
    return folder


def reference_states(tensors, mels):
    def affine(name):
        return tensors[f"{name}.weight"].astype(np.float64), tensors.get(f"{name}.bias", 0.0)

    def linear(name, x):
        weight, bias = affine(name)
        return x @ weight.T + bias

    def norm(name, x):
        weight, bias = affine(name)
        return (x - x.mean(1, keepdims=True)) / np.sqrt(x.var(1, keepdims=True) + 1e-5) * weight + bias

    def convolve(name, x):
        weight, bias = affine(name)
        padded = np.pad(x, [(1, 1), (0, 0)])
        return np.stack([scipy.signal.correlate(padded, taps.T, "valid")[:, 0] for taps in weight], 1) + bias

    def gelu(x):
        return x * scipy.special.ndtr(x)

    x = gelu(convolve("conv2", gelu(convolve("conv1", mels)))[::2])
    states = [x + tensors["embed_positions.weight"][: len(x)]]
    for block in ("layers.0", "layers.1"):
        inputs = norm(f"{block}.self_attn_layer_norm", states[-1])
        split = [np.hsplit(linear(f"{block}.self_attn.{name}_proj", inputs), 2) for name in "qkv"]
        heads = [scipy.special.softmax(q @ k.T / 8, axis=1) @ v for q, k, v in zip(*split, strict=True)]
        x = states[-1] + linear(f"{block}.self_attn.out_proj", np.hstack(heads))
        inputs = norm(f"{block}.final_layer_norm", x)
        states.append(x + linear(f"{block}.fc2", gelu(linear(f"{block}.fc1", inputs))))
    return np.stack([*states[:-1], norm("layer_norm", states[-1])], axis=1)


def assert_same_encoder(found, expected):
    jax.tree.map(np.testing.assert_array_equal, found, expected)


@pytest.mark.parametrize(("bins", "prefix"), [(80, "model.encoder."), (128, "encoder.")])
def test_features_match_the_reference(tmp_path, bins, prefix):
    tensors = random_tensors(bins)
    encoder = load_encoder(write_model(tmp_path, tensors, prefix, num_mel_bins=bins))
    waveform = np.random.default_rng(1).normal(0, 0.1, 6500).astype(np.float32)
    mels = np.asarray(jax.jit(whisper_log_mel, static_argnums=2)(waveform, 6500, bins), np.float64)
    found = encode(encoder, waveform[None], np.array([6500]), (0, 1, 2))
    np.testing.assert_allclose(found[0], reference_states(tensors, mels), atol=1e-4)


def test_upper_blocks_and_their_norm_are_left_out(tmp_path):
    whole = load_encoder(write_model(tmp_path, random_tensors()))
    expected = {"stem": whole["stem"], "blocks": {"1": whole["blocks"]["1"]}}
    assert_same_encoder(load_encoder(tmp_path, layers=1), expected)
    with pytest.raises(InputError, match="no layer 3.*1 to 2"):
        load_encoder(tmp_path, layers=3)


@pytest.mark.parametrize("dtype", [np.float16, jax.numpy.bfloat16])
def test_half_precision_shards_are_read(tmp_path, dtype):
    halves = {name: tensor.astype(dtype) for name, tensor in random_tensors().items()}
    expected = load_encoder(write_model(tmp_path, {name: x.astype(np.float32) for name, x in halves.items()}))
    (tmp_path / "model.safetensors").unlink()
    tensors = {f"model.encoder.{name}": tensor for name, tensor in halves.items()}
    shards = {name: f"{index % 2}.safetensors" for index, name in enumerate(tensors)}
    for shard in set(shards.values()):
        save_file({name: tensors[name] for name in tensors if shards[name] == shard}, tmp_path / shard)
    shards["model.decoder.layer_norm.bias"] = "unneeded.safetensors"
    (tmp_path / "model.safetensors.index.json").write_text(json.dumps({"weight_map": shards}))
    assert_same_encoder(load_encoder(tmp_path), expected)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"model_type": "wav2vec2"}, "'wav2vec2', not Whisper"),
        ({"encoder_attention_heads": 4}, "not built like"),
        ({"d_model": None}, "not built like"),
        ({"num_mel_bins": 128}, "conv1.weight .* shape"),
        ({"encoder_layers": 3}, "lack the encoder's layers.2"),
    ],
)
def test_a_model_of_another_kind_is_refused(tmp_path, config, message):
    with pytest.raises(InputError, match=message):
        load_encoder(write_model(tmp_path, random_tensors(), **config))


@pytest.mark.parametrize("name", ["config.json", "model.safetensors"])
def test_a_truncated_or_missing_file_is_named(tmp_path, name):
    path = write_model(tmp_path, random_tensors()) / name
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match=f"{name}: cannot be read"):
        load_encoder(tmp_path)
    path.unlink()
    with pytest.raises(InputError, match=f"there is no {name}"):
        load_encoder(tmp_path)


@pytest.mark.parametrize("module", ["safetensors", "huggingface_hub"])
def test_a_missing_extra_is_named(monkeypatch, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"needs {module}.*\[pretrained\]"):
        load_encoder("openai/whisper-tiny")


def test_a_folder_needs_no_hub(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "huggingface_hub", None)
    assert encoder_depth(load_encoder(write_model(tmp_path, random_tensors()))) == 2
    with pytest.raises(InputError, match="no such folder"):
        load_encoder(tmp_path / "absent")


def test_a_name_is_fetched_and_its_kind_is_checked_before_its_weights(tmp_path, monkeypatch):
    hub, fetched = pytest.importorskip("huggingface_hub"), []
    monkeypatch.setattr(hub, "hf_hub_download", lambda _, name: fetched.append(name) or tmp_path / name)
    write_model(tmp_path, random_tensors(), model_type="bert")
    with pytest.raises(InputError, match="not Whisper"):
        load_encoder("someone/model")
    assert fetched == ["config.json"]
    write_model(tmp_path, random_tensors())
    assert_same_encoder(load_encoder("someone/model"), load_encoder(tmp_path))


@pytest.mark.parametrize(
    ("error", "message"),
    [
        ("LocalEntryNotFoundError", "cannot be reached.*Check the network"),
        ("HFValidationError", "no folder or public model"),
        ("EntryNotFoundError", "there is no config.json"),
        ("FileMetadataError", "downloading config.json failed"),
    ],
)
def test_a_failed_download_is_explained(monkeypatch, error, message):
    errors = pytest.importorskip("huggingface_hub.errors")

    def fail(*_):
        raise getattr(errors, error)("failed")

    monkeypatch.setattr("huggingface_hub.hf_hub_download", fail)
    with pytest.raises(InputError, match=message):
        load_encoder("openai/whisper-tiny")
