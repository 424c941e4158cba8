"""Small checkpoints with random weights, laid out as the transformers library saves them."""

import json

import numpy as np
from safetensors.numpy import save_file

WHISPER = {
    "model_type": "whisper",
    "d_model": 128,
    "num_mel_bins": 80,
    "encoder_layers": 2,
    "encoder_attention_heads": 2,
}
W2V_BERT = {
    "model_type": "wav2vec2-bert",
    "hidden_size": 32,
    "intermediate_size": 48,
    "num_hidden_layers": 3,
    "num_attention_heads": 2,
    "conv_depthwise_kernel_size": 5,
    "left_max_position_embeddings": 6,
    "right_max_position_embeddings": 2,
}


def draw(shapes, without_bias):
    rng, tensors = np.random.default_rng(0), {}
    for name, shape in shapes.items():
        tensors[f"{name}.weight"] = rng.normal(size=shape) / np.sqrt(np.prod(shape[1:]))
        if not any(part in name for part in without_bias):
            tensors[f"{name}.bias"] = 0.1 * rng.normal(size=shape[0])
    return {name: tensor.astype(np.float32) for name, tensor in tensors.items()}


def whisper_tensors(bins=80, width=128):
    shapes = {"conv1": (width, bins, 3), "conv2": (width, width, 3), "layer_norm": (width,)}
    for block in ("layers.0", "layers.1"):
        shapes |= {f"{block}.self_attn.{name}_proj": (width, width) for name in ("q", "k", "v", "out")}
        shapes |= {f"{block}.{name}_layer_norm": (width,) for name in ("self_attn", "final")}
        shapes |= {f"{block}.fc1": (4 * width, width), f"{block}.fc2": (width, 4 * width)}
    shapes["embed_positions"] = (1500, width)
    return draw({f"encoder.{name}": shape for name, shape in shapes.items()}, ("k_proj", "embed"))


def w2v_bert_tensors(width=32, inner=48):
    block = {f"{name}layer_norm": (width,) for name in ("ffn1_", "ffn2_", "self_attn_", "final_")}
    block |= {f"conv_module.{name}layer_norm": (width,) for name in ("", "depthwise_")}
    block |= {f"self_attn.linear_{name}": (width, width) for name in ("q", "k", "v", "out")}
    for name in ("ffn1", "ffn2"):
        block |= {f"{name}.intermediate_dense": (inner, width), f"{name}.output_dense": (width, inner)}
    block |= {
        "self_attn.distance_embedding": (9, width // 2),
        "conv_module.pointwise_conv1": (2 * width, width, 1),
        "conv_module.depthwise_conv": (width, 1, 5),
        "conv_module.pointwise_conv2": (width, width, 1),
    }
    shapes = {f"encoder.layers.{layer}.{name}": shape for layer in range(3) for name, shape in block.items()}
    shapes |= {"feature_projection.layer_norm": (160,), "feature_projection.projection": (width, 160)}
    return draw(shapes, ("wise_conv", "embedding"))


def write_model(folder, config, tensors, prefix=""):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "config.json").write_text(json.dumps(config))
    save_file({prefix + name: tensor for name, tensor in tensors.items()}, folder / "model.safetensors")
    return folder


def write_shards(folder, config, tensors):
    """Two shards, and a third of other tensors that is named but absent."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "config.json").write_text(json.dumps(config))
    shards = {name: f"{number % 2}.safetensors" for number, name in enumerate(tensors)}
    for shard in set(shards.values()):
        save_file({name: tensors[name] for name in tensors if shards[name] == shard}, folder / shard)
    shards["decoder.layer_norm.bias"] = "unneeded.safetensors"
    (folder / "model.safetensors.index.json").write_text(json.dumps({"weight_map": shards}))
    return folder


class Float64:
    """The layers that the references in the tests are written with."""

    def __init__(self, tensors):
        self.tensors = {name: tensor.astype(np.float64) for name, tensor in tensors.items()}

    def weight(self, name):
        return self.tensors[f"{name}.weight"]

    def bias(self, name):
        return self.tensors.get(f"{name}.bias", 0.0)

    def linear(self, name, x):
        return x @ np.squeeze(self.weight(name)).T + self.bias(name)

    def norm(self, name, x):
        standard = (x - x.mean(1, keepdims=True)) / np.sqrt(x.var(1, keepdims=True) + 1e-5)
        return standard * self.weight(name) + self.bias(name)
