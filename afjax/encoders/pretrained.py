"""A model in the format of the transformers library: its settings, and any part of its weights."""

import functools
import json
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from afjax.encoders.hub import CONFIG, NAME_A_MODEL, WEIGHTS, ModelFiles, import_extra
from afjax.errors import InputError

SHARD_INDEX = "model.safetensors.index.json"
FETCH_AGAIN = "Download or save the model again."
SAVE_AS_SAFETENSORS = "Save the model with safetensors weights, as save_pretrained in transformers does."


def _fastest_precision() -> str:
    """bfloat16 where the device multiplies it itself. Other processors would only convert it back."""
    processor = Path("/proc/cpuinfo")
    is_native = jax.default_backend() != "cpu" or processor.exists() and "bf16" in processor.read_text()
    return "bfloat16" if is_native else "float32"


class Pretrained:
    def __init__(self, files: ModelFiles, precision: str) -> None:
        self._safetensors = import_extra("safetensors")  # before gigabytes are fetched
        if not files.has(CONFIG):
            raise InputError(f"there is no {CONFIG}", files.source, remedy=NAME_A_MODEL)
        self.files, self.config = files, _read_json(files.folder / CONFIG)
        self.precision = _fastest_precision() if precision == "fastest" else precision

    def refusal(self, cause: str) -> InputError:
        return InputError(cause, self.files.source, remedy=NAME_A_MODEL)

    def sizes(self, *keys: str) -> list[int]:
        for key in keys:
            if type(self.config.get(key)) is not int or self.config[key] < 1:
                raise self.refusal(f"{CONFIG} gives no size for {key}")
        return [self.config[key] for key in keys]

    def require(self, **settings: Any) -> None:
        """Refuses a variant that the encoder's code doesn't follow."""
        for key, value in settings.items():
            if self.config.get(key, value) != value:
                raise self.refusal(f"{CONFIG} has {key} {self.config[key]!r}, and afjax runs only {value!r}")

    def choose_layers(self, layers: Sequence[int], depth: int, heights: Sequence[float]) -> tuple[int, ...]:
        """The `layers` in order, or else those at these shares of the depth."""
        for layer in layers:
            if not 1 <= layer <= depth:
                remedy = f"Choose from 1 to {depth}."
                raise InputError(f"the encoder has no layer {layer}", self.files.source, remedy=remedy)
        return tuple(sorted(set(layers) or {math.ceil(round(height * depth, 6)) for height in heights}))

    def read(self, shapes: Any, module_name: Callable[[list[str]], str]) -> Any:
        """Flax parameters of these shapes, with kernels of the type `precision`. No other tensor is read.

        `module_name` maps a parameter's path to the name of its PyTorch module.
        """
        open_shard = functools.cache(self._open)
        shards = self._shards(open_shard)

        def read_parameter(keys: tuple[Any, ...], expected: jax.ShapeDtypeStruct) -> jax.Array:
            path = [key.key for key in keys]
            name = f"{module_name(path)}.{'bias' if path[-1] == 'bias' else 'weight'}"
            # A model with a head, such as a decoder, puts a prefix before its encoder's names.
            key = next((key for key in shards if f".{key}".endswith(f".{name}")), None)
            if key is None or key not in open_shard(shards[key]).keys():  # noqa: SIM118
                raise self.refusal(f"the weights lack {name}")
            tensor, is_kernel = open_shard(shards[key]).get_tensor(key), path[-1] == "kernel"
            shape = (math.prod(tensor.shape[1:]), *tensor.shape[:1]) if is_kernel else tensor.shape
            if shape != expected.shape or not jnp.issubdtype(tensor.dtype, jnp.floating):
                raise self.refusal(f"{name} is quantised or lacks the shape that {CONFIG} implies")
            return (
                _as_kernel(tensor, self.precision) if is_kernel else jax.device_put(tensor.astype(np.float32))
            )

        return jax.tree.map_with_path(read_parameter, shapes)

    def _shards(self, open_shard: Callable[[str], Any]) -> dict[str, str]:
        """Each tensor's file. An index at hand comes first: offline, none can tell that WEIGHTS is absent."""
        if self.files.has(WEIGHTS) or not self.files.has(SHARD_INDEX) and self.files.find(WEIGHTS):
            return dict.fromkeys(open_shard(WEIGHTS).keys(), WEIGHTS)
        index = self.files.find(SHARD_INDEX)
        if index is None:
            raise InputError(f"there is no {WEIGHTS}", self.files.source, remedy=SAVE_AS_SAFETENSORS)
        shards = _read_json(index).get("weight_map")
        if not isinstance(shards, dict) or not all(isinstance(name, str) for name in shards.values()):
            raise InputError("has no weight_map from tensors to files", index, remedy=FETCH_AGAIN)
        return shards

    def _open(self, name: str) -> Any:
        if (path := self.files.find(name)) is None:
            raise InputError(f"the shard {name} is missing", self.files.source, remedy=FETCH_AGAIN)
        try:
            return self._safetensors.safe_open(path, framework="numpy")
        except (OSError, self._safetensors.SafetensorError) as error:
            raise InputError(f"cannot be read as safetensors ({error})", path, remedy=FETCH_AGAIN) from error


@functools.partial(jax.jit, static_argnums=1)
def _as_kernel(tensor: jax.Array, precision: str) -> jax.Array:
    """PyTorch stores a kernel as [outputs, inputs] or [outputs, inputs, taps]."""
    return tensor.T.reshape(-1, len(tensor)).astype(precision)


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read as JSON ({error})", path, remedy=FETCH_AGAIN) from error
    if not isinstance(content, dict):
        raise InputError("is not a JSON object", path, remedy=FETCH_AGAIN)
    return content
