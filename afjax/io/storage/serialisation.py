"""Takes nested records apart into JSON and arrays, and puts them together again.

Only classes registered with `saved` are ever built, so reading runs no code from the file.
"""

import contextlib
import dataclasses
import hashlib
import importlib
import inspect
import json
import weakref
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, overload

import numpy as np

from afjax.errors import InputError
from afjax.io.storage.outputs import seen_from

Class = TypeVar("Class", bound=type)
OURS = "afjax."  # begins the saved names of afjax's classes, so that a user's never clash with them
HOMES: list[str] = []  # afjax's modules that register classes, to be imported only when one is missing
_CLASSES: dict[str, type] = {}
_NAMES: dict[type, tuple[str, str]] = {}  # each class's saved name, and for a user's its source
_HASHES: dict[int, str] = {}  # of living JAX arrays, by their ids


class Record(NamedTuple):
    """A saved object before it is built, as a migration sees it. Its fields hold arrays and other records."""

    name: str
    fields: dict[str, Any]
    module: str = ""  # where a user's class was defined; it is only ever shown


@overload
def saved(kind: str) -> Callable[[Class], Class]: ...
@overload
def saved(kind: Class, *more: type) -> Class: ...
def saved(kind: Any, *more: type) -> Any:
    """Registers a `kind` of dataclass or named tuple, and any `more`, so that models can hold them.

    `@saved("Name")` saves it under that name, and a bare `@saved` under the class's own. That name and the
    fields' names are then format. Define the class again before loading: opening a model imports nothing.
    """
    if isinstance(kind, str):
        return lambda named: _register(named, kind)
    return [_register(each, each.__name__) for each in (kind, *more)][0]


def _register(kind: Class, name: str) -> Class:
    """A class that is defined again replaces itself."""
    is_ours, source = kind.__module__.startswith(OURS), ""
    name = OURS * is_ours + name
    old, new = (f"{each.__module__}.{each.__qualname__}" for each in (_CLASSES.get(name, kind), kind))
    if old != new:
        raise ValueError(f'{old} and {new} would be saved under one name, so give yours @saved("Other")')
    for code in () if is_ours else (kind, inspect.getmodule(kind) or kind):  # its module has its helpers too
        with contextlib.suppress(OSError, TypeError):
            source = inspect.getsource(code)
    _CLASSES[name], _NAMES[kind] = kind, (name, source)
    return kind


def flatten(value: Any, hashed: bool = False, home: Path | None = None) -> tuple[Any, dict[str, np.ndarray]]:
    """A description for JSON, and the arrays that it names. Records that are shared are described once.

    A `hashed` one stands alone, with hashes for arrays and users' code. Paths are made relative to `home`.
    """
    arrays: dict[str, np.ndarray] = {}
    records: dict[int, int] = {}

    def describe(item: Any) -> Any:
        if isinstance(item, np.generic):
            return item.item()
        if item is None or isinstance(item, str | int | float):
            return item
        if isinstance(item, Path):
            return {"path": (seen_from(home.resolve(), item.resolve()) if home else item).as_posix()}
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
        if type(item) not in _NAMES:
            raise TypeError(f"a {type(item).__name__} cannot be saved: afjax.saved registers classes of data")
        if not hashed and id(item) in records:
            return {"same": records[id(item)]}
        name, source = _NAMES[type(item)]
        keys = item._fields if isinstance(item, tuple) else [field.name for field in dataclasses.fields(item)]  # type: ignore[attr-defined]
        record = {"class": name, "fields": {key: describe(getattr(item, key)) for key in keys}}
        records[id(item)] = len(records)
        return record if name.startswith(OURS) else record | {"module": source if hashed else item.__module__}

    return describe(value), arrays


def unflatten(
    description: Any,
    arrays: Mapping[str, np.ndarray],
    path: Path | None = None,
    migrations: Sequence[Callable[[Record], Any]] = (),
) -> Any:
    """The inverse of `flatten`, for the file at `path`. Lists become tuples, and absent fields defaults.

    Each of the `migrations` in turn is applied to every record, the inner ones first.
    """
    records: list[Any] = []

    def build(record: Record) -> Any:
        return _class_of(record, path)(**record.fields)

    def parse(item: Any) -> Any:
        if not isinstance(item, dict):
            return tuple(map(parse, item)) if isinstance(item, list) else item
        if "class" in item:
            fields = {key: parse(part) for key, part in item["fields"].items()}
            record = Record(item["class"], fields, item.get("module", ""))
            records.append(record if migrations else build(record))
            return records[-1]
        if "dict" in item:
            return {key: parse(part) for key, part in item["dict"].items()}
        if "same" in item:
            return records[item["same"]]
        if "path" in item:
            return (path.parent / item["path"]).resolve() if path else Path(item["path"])
        if "array" in item:
            return np.asarray(arrays[item["array"]])
        return np.zeros(item["empty"], item["dtype"])

    value = parse(description)
    for change in (*migrations, build) if migrations else ():
        value = _map_records(change, value, {})
    return value


def _map_records(change: Callable[[Record], Any], item: Any, done: dict[int, Any]) -> Any:
    if isinstance(item, Record):
        if id(item) not in done:
            done[id(item)] = change(item._replace(fields=_map_records(change, item.fields, done)))
        return done[id(item)]
    if isinstance(item, dict):
        return {key: _map_records(change, part, done) for key, part in item.items()}
    return tuple(_map_records(change, part, done) for part in item) if isinstance(item, tuple) else item


def _class_of(record: Record, path: Path | None) -> type:
    for module in HOMES if record.name not in _CLASSES and record.name.startswith(OURS) else ():
        if record.name not in _CLASSES:
            importlib.import_module(module)
    if record.name in _CLASSES:
        return _CLASSES[record.name]
    hint = f" ({record.module}, when it was saved)" * (record.module not in ("", "__main__"))
    remedy = f"Give --import=MODULE for the module that defines it{hint}; in Python, import that first."
    cause = f"the model holds a {record.name}, which is not known here"
    raise InputError(cause, path, remedy="Upgrade afjax." if record.name.startswith(OURS) else remedy)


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
    """A SHA-256 of anything that can be saved, and of the source of any user's class in it."""
    return hashlib.sha256(json.dumps(flatten(value, hashed=True)[0]).encode()).hexdigest()
