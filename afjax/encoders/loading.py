"""Reads a pretrained Whisper encoder from a folder or from the Hugging Face hub."""

import importlib
import json
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from afjax.encoders.whisper import HEAD_SIZE, Block, Encoder, Stem
from afjax.errors import InputError

CONFIG = "config.json"
WEIGHTS = "model.safetensors"
SHARD_INDEX = "model.safetensors.index.json"
USE_WHISPER = f"Name a Whisper model, such as openai/whisper-base, or a folder with {CONFIG} and {WEIGHTS}."
FETCH_AGAIN = "Download or save the model again."

# Gives the path of one of the model's files, or None if the model has no such file.
FileFinder = Callable[[str], Path | None]


def load_encoder(name_or_folder: str | os.PathLike[str], layers: int | None = None) -> Encoder:
    """The encoder of a Whisper model in the transformers format, with its lowest `layers` blocks or all."""
    source = os.fspath(name_or_folder)
    safetensors = _import_extra("safetensors")
    find = _file_finder(source)
    width, bins, depth = _read_sizes(find, source)
    layers = depth if layers is None else layers
    if not 1 <= layers <= depth:
        raise InputError(f"the encoder has no layer {layers}", source, remedy=f"Choose from 1 to {depth}.")
    tensors = _open_tensors(safetensors, _weight_files(find, source))

    def read(path: tuple[Any, ...], expected: jax.ShapeDtypeStruct) -> jax.Array:
        name = _tensor_name([entry.key for entry in path])
        if name not in tensors:
            raise InputError(f"the weights lack the encoder's {name}", source, remedy=USE_WHISPER)
        tensor = tensors[name]()
        # PyTorch stores a kernel as [outputs, inputs] or [outputs, inputs, taps].
        tensor = tensor.T.reshape(-1, len(tensor)) if path[-1].key == "kernel" else tensor
        if tensor.shape != expected.shape or not jnp.issubdtype(tensor.dtype, jnp.floating):
            cause = f"{name} is quantised or lacks the shape that {CONFIG} implies"
            raise InputError(cause, source, remedy=USE_WHISPER)
        return jax.device_put(np.ascontiguousarray(tensor, np.float32))

    return jax.tree.map_with_path(read, _parameter_shapes(width, bins, layers, whole=layers == depth))


def _import_extra(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        remedy = 'Install the extra: run pip install ".[pretrained]" in the folder of the afjax sources.'
        raise InputError(f"reading a pretrained encoder needs {module}", remedy=remedy) from error


def _file_finder(source: str) -> FileFinder:
    folder = Path(source).expanduser()
    if folder.is_dir():
        return lambda name: folder / name if (folder / name).is_file() else None
    if folder.exists() or folder.is_absolute() or source.startswith(".") or source.count("/") > 1:
        raise InputError("there is no such folder", source, remedy=USE_WHISPER)
    return lambda name: _download(source, name)


def _download(model: str, name: str) -> Path | None:
    hub = _import_extra("huggingface_hub")
    errors = _import_extra("huggingface_hub.errors")
    offline = f"Check the network, or name a folder that holds the model's {CONFIG} and {WEIGHTS}."
    try:
        return Path(hub.hf_hub_download(model, name))
    except errors.LocalEntryNotFoundError as error:
        raise InputError(
            f"the hub cannot be reached, and {name} is not cached", model, remedy=offline
        ) from error
    except errors.EntryNotFoundError:
        return None
    except (errors.RepositoryNotFoundError, errors.HFValidationError) as error:
        raise InputError("no folder or public model has this name", model, remedy=USE_WHISPER) from error
    # The hub's transports each raise their own errors when a transfer breaks off.
    except Exception as error:
        raise InputError(f"downloading {name} failed ({error})", model, remedy=offline) from error


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read as JSON ({error})", path, remedy=FETCH_AGAIN) from error
    if not isinstance(content, dict):
        raise InputError("is not a JSON object", path, remedy=FETCH_AGAIN)
    return content


def _read_sizes(find: FileFinder, source: str) -> tuple[int, int, int]:
    """The width, the number of mel bins and the depth, once the model is known to be Whisper."""
    path = find(CONFIG)
    if path is None:
        raise InputError(f"there is no {CONFIG}", source, remedy=USE_WHISPER)
    config = _read_json(path)
    if (kind := config.get("model_type", "unknown")) != "whisper":
        raise InputError(f"this model is of the kind {kind!r}, not Whisper", source, remedy=USE_WHISPER)
    sizes = [
        config.get(key) for key in ("d_model", "num_mel_bins", "encoder_layers", "encoder_attention_heads")
    ]
    width, bins, depth, heads = (size if isinstance(size, int) else 0 for size in sizes)
    activation = config.get("activation_function", "gelu")
    if min(width, bins, depth) < 1 or width != heads * HEAD_SIZE or activation != "gelu":
        raise InputError("the encoder is not built like those of OpenAI's Whisper", path, remedy=USE_WHISPER)
    return width, bins, depth


def _weight_files(find: FileFinder, source: str) -> list[Path]:
    if whole := find(WEIGHTS):
        return [whole]
    index = find(SHARD_INDEX)
    shards = _read_json(index).get("weight_map", {}) if index else {}
    paths = [find(name) for name in sorted({shards[key] for key in shards if _encoder_name(key)})]
    if not paths or None in paths:
        remedy = "Save the model with safetensors weights, as save_pretrained in transformers does."
        raise InputError(f"there is no {WEIGHTS}, nor a full set of its shards", source, remedy=remedy)
    return [path for path in paths if path]


def _open_tensors(safetensors: ModuleType, paths: list[Path]) -> dict[str, Callable[[], np.ndarray]]:
    """A reader for each of the encoder's tensors, so that the decoder and unused blocks stay on disk."""
    readers: dict[str, Callable[[], np.ndarray]] = {}
    for path in paths:
        try:
            file = safetensors.safe_open(path, framework="numpy")
        except (OSError, safetensors.SafetensorError) as error:
            raise InputError(f"cannot be read as safetensors ({error})", path, remedy=FETCH_AGAIN) from error
        keys = file.keys()
        readers |= {name: partial(file.get_tensor, key) for key in keys if (name := _encoder_name(key))}
    return readers


def _encoder_name(key: str) -> str:
    """A tensor's name within the encoder; empty for the tensors of other parts."""
    return f".{key}".partition(".encoder.")[2]


def _parameter_shapes(width: int, bins: int, layers: int, whole: bool) -> Encoder:
    key = jax.ShapeDtypeStruct((2,), np.uint32)
    stem = jax.eval_shape(Stem(width).init, key, np.zeros((2, bins), np.float32))["params"]
    block = jax.eval_shape(Block().init, key, np.zeros((1, width), np.float32), np.ones(1, bool))["params"]
    shapes = {"stem": stem, "blocks": {str(layer): block for layer in range(1, layers + 1)}}
    return shapes | {"final_norm": block["final_layer_norm"]} if whole else shapes


def _tensor_name(path: list[str]) -> str:
    """What transformers calls the parameter at this path of our encoder."""
    kind = "bias" if path[-1] == "bias" else "weight"
    if path[0] == "final_norm":
        return f"layer_norm.{kind}"
    if path[0] == "stem":
        return "embed_positions.weight" if path[1] == "positions" else f"{path[1]}.{kind}"
    module = f"self_attn.{path[2]}" if path[2].endswith("_proj") else path[2]
    return f"layers.{int(path[1]) - 1}.{module}.{kind}"
