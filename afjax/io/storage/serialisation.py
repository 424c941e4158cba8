"""Takes nested records apart into JSON and arrays, and puts them together again.

Only classes registered with `saved` are ever built, so reading runs no code from the file.
"""

import dataclasses
import hashlib
import importlib
import json
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from afjax.errors import InputError

Class = TypeVar("Class", bound=type)
_CLASSES: dict[str, type] = {}
_HASHES: dict[int, str] = {}  # of living JAX arrays, by their ids
HOMES: list[str] = []  # modules that register classes, to be imported only when one is missing


def _home(record: type) -> str:
    return f"{record.__module__}.{record.__qualname__}"


def saved(record: Class, *more: type) -> Class:
    """Lets dataclasses or named tuples be saved. Their names and their fields' names are then format.

    Models hold bare names, so no two classes may share one. A class that is defined again replaces itself.
    """
    records: list[type] = [record, *more]
    for new in records:
        known = _CLASSES.get(new.__name__, new)
        if _home(known) != _home(new):
            raise ValueError(
                f"{_home(known)} and {_home(new)} would be saved under one name, so rename yours"
            )
        _CLASSES[new.__name__] = new
    return record


def _field_names(record: Any) -> list[str]:
    return list(getattr(record, "_fields", None) or (field.name for field in dataclasses.fields(record)))


def flatten(value: Any, hashed: bool = False) -> tuple[Any, dict[str, np.ndarray]]:
    """A record that occurs twice is described once, and is shared again when it is read.

    A `hashed` description stands alone: it has a hash for each array, and shares nothing.
    """
    arrays: dict[str, np.ndarray] = {}
    records: dict[int, int] = {}

    def describe(item: Any) -> Any:
        if isinstance(item, np.generic):
            return item.item()
        if item is None or isinstance(item, str | int | float):
            return item
        if hasattr(item, "__array__"):
            if hashed:
                return {"hash": _array_hash(item)}
            array = np.asarray(item)
            if array.size == 0:
                return {"empty": array.shape, "dtype": array.dtype.name}
            arrays[name := f"a{len(arrays)}"] = array
            return {"array": name}
        if isinstance(item, Mapping):
            return {"dict": {key: describe(part) for key, part in item.items()}}
        if type(item) in (tuple, list):
            return [describe(part) for part in item]
        known = _CLASSES.get(type(item).__name__)
        if known is None or _home(known) != _home(type(item)):
            raise TypeError(f"a {type(item).__name__} cannot be saved")
        if not hashed and id(item) in records:
            return {"same": records[id(item)]}
        fields = {name: describe(getattr(item, name)) for name in _field_names(item)}
        records[id(item)] = len(records)
        return {"class": type(item).__name__, "fields": fields}

    return describe(value), arrays


def unflatten(description: Any, arrays: Mapping[str, np.ndarray], path: Path | None = None) -> Any:
    """Lists come back as tuples. A field that the description lacks takes its default."""
    records: list[Any] = []

    def build(item: Any) -> Any:
        if isinstance(item, list):
            return tuple(map(build, item))
        if not isinstance(item, dict):
            return item
        if "array" in item:
            return np.asarray(arrays[item["array"]])
        if "empty" in item:
            return np.zeros(item["empty"], item["dtype"])
        if "dict" in item:
            return {key: build(part) for key, part in item["dict"].items()}
        if "same" in item:
            return records[item["same"]]
        for module in HOMES:
            if item["class"] not in _CLASSES:
                importlib.import_module(module)
        if item["class"] not in _CLASSES:
            remedy = "Upgrade afjax; or, for a stream of your own, register its class with afjax.saved first."
            raise InputError(
                f"the model holds a {item['class']}, which is not known here", path, remedy=remedy
            )
        record = _CLASSES[item["class"]](**{name: build(part) for name, part in item["fields"].items()})
        records.append(record)
        return record

    return build(description)


def _array_hash(item: Any) -> str:
    """JAX's arrays cannot change, so an encoder's gigabytes are hashed once, however many keys hold them."""
    if id(item) in _HASHES:
        return _HASHES[id(item)]
    array = np.asarray(item)
    total = hashlib.sha256(f"{array.dtype}{array.shape}".encode())
    total.update(np.ravel(array).view(np.uint8).data)
    if type(item).__module__.startswith("jax"):
        _HASHES[id(item)] = total.hexdigest()
        weakref.finalize(item, _HASHES.pop, id(item), None)
    return total.hexdigest()


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(flatten(value, hashed=True)[0]).encode()).hexdigest()
