"""Keeps each traced function on disk, under its name and its arguments' shapes.

JAX's own cache must trace a function to find its program. Sparing that takes `align` of one sentence from
2.7 s of CPU time to 1.8. A name says nothing of a user's code, so only the `afjax` command turns this on.
"""

import contextlib
import functools
import hashlib
import importlib.util
import os
import pickle
import sys
import threading
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

LIBRARIES = "afjax", "jax", "jaxlib", "flax", "numpy"

folder: Path | None = None


def _files(library: str) -> list[Path]:
    """Any of afjax's modules may be edited. The others are replaced as a whole."""
    spec = importlib.util.find_spec(library)
    root = Path(next(iter(spec and spec.submodule_search_locations or ["."])))
    return sorted(root.rglob("*.py") if library == "afjax" else root.glob("version.py"))


@functools.cache
def _surroundings() -> str:
    """All else that a trace depends on."""
    code = hashlib.sha256(b"".join(file.read_bytes() for library in LIBRARIES for file in _files(library)))
    variables = sorted(item for item in os.environ.items() if item[0].startswith("JAX_"))
    return repr((code.hexdigest(), variables, jax.devices()[0].device_kind, sys.version))


def _name(function: Any) -> str | None:
    """None unless the name and afjax's code say all that it does."""
    if isinstance(function, functools.partial) and not function.keywords:
        parts = [_name(part) for part in (function.func, *function.args)]
        return None if None in parts else repr(parts)
    if isinstance(function, int):
        return repr(function)
    module, name = getattr(function, "__module__", None) or "", getattr(function, "__qualname__", "")
    is_ours = module.startswith("afjax.") and getattr(sys.modules[module], name, None) is function
    return f"{module}.{name}" if is_ours else None


def _export(function: Callable, arguments: tuple) -> bytes:
    """Leaves go in and out, since JAX can store none of our records."""
    (leaves, structure), results = jax.tree.flatten(arguments), []

    def on_leaves(*leaves: Any) -> list:
        flat, shape = jax.tree.flatten(function(*jax.tree.unflatten(structure, leaves)))
        results.append(shape)
        return flat

    traced = jax.export.export(jax.jit(on_leaves))(*leaves).serialize()
    return zlib.compress(pickle.dumps((traced, results[0])), 1)  # which adds a checksum


def _program(entry: bytes, jit: Callable) -> Callable:
    traced, results = pickle.loads(zlib.decompress(entry))
    on_leaves = jit(jax.export.deserialize(traced).call)
    return lambda *arguments: results.unflatten(on_leaves(*jax.tree.leaves(arguments)))


def _load_or_trace(path: Path, function: Callable, arguments: tuple, jit: Callable) -> Callable:
    with contextlib.suppress(OSError, zlib.error):  # it is missing or damaged
        return _program(path.read_bytes(), jit)
    try:
        entry = _export(function, arguments)
    except ValueError:  # a back end may use operations that JAX does not export
        return jit(function)
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(entry)
    return _program(entry, jit)


def _kind(leaf: Any) -> tuple:
    if isinstance(leaf, jax.Array | np.ndarray | np.generic):
        return leaf.shape, jax.dtypes.canonicalize_dtype(leaf.dtype), getattr(leaf, "weak_type", False)
    return (type(leaf),)


def remembered(function: Callable, jit: Callable) -> Callable:
    """`jit(function)`, whose traces are kept in `folder` if that is set."""
    jitted, programs, lock = jit(function), dict[tuple, Callable](), threading.Lock()

    def call(*arguments: Any) -> Any:
        if folder is None or jax.device_count() > 1:
            return jitted(*arguments)
        leaves, structure = jax.tree.flatten(arguments)
        if (signature := (structure, *map(_kind, leaves))) not in programs:
            with lock:
                if signature not in programs and (name := _name(function)):
                    key = hashlib.sha256(repr((name, signature, _surroundings())).encode()).hexdigest()
                    programs[signature] = _load_or_trace(folder / key, function, arguments, jit)
        return programs.setdefault(signature, jitted)(*arguments)

    return call
