"""Several processes as one job, over `jax.distributed`.

Every process runs the same program. Each does its share of a step and hears the others' results, as arrays
through JAX's collectives, and the first alone writes the outputs.
"""

import contextlib
import functools
import json
import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, TypeVar

import jax
import numpy as np

from afjax.errors import InputError

Value = TypeVar("Value")
Outcome = tuple[Any, Exception | None]

_is_alone = ContextVar("is_alone", default=False)


def is_writer() -> bool:
    return jax.process_index() == 0


def count() -> int:
    """The processes among which work is shared."""
    return 1 if _is_alone.get() else jax.process_count()


@contextlib.contextmanager
def alone() -> Iterator[None]:
    """For work that is this process's share already."""
    token = _is_alone.set(True)
    try:
        yield
    finally:
        _is_alone.reset(token)


def _describe(value: Any, data: bytearray) -> Any:
    """As JSON, with the arrays' bytes added to `data`."""
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        start, array = len(data), np.asarray(value)
        data += array.tobytes()
        return {"array": [array.dtype.str, array.size, start], "shape": array.shape}
    if isinstance(value, InputError):
        return {"refusal": [value.cause, value.path, value.line, value.remedy]}
    if isinstance(value, Exception):
        return {"failure": f"process {jax.process_index()} failed: {value!r}"}
    if isinstance(value, tuple | list):
        kind = type(value)
        return {"kind": [kind.__module__, kind.__name__], "parts": [_describe(part, data) for part in value]}
    return value


def _rebuild(item: Any, data: np.ndarray) -> Any:
    """It imports nothing, and builds no class but lists and tuples, named or not."""
    if not isinstance(item, dict):
        return item
    if "array" in item:
        return np.frombuffer(data, *item["array"]).reshape(item["shape"]).copy()[()]
    if "kind" not in item:
        return InputError(*item["refusal"]) if "refusal" in item else RuntimeError(item["failure"])
    kind: Any = vars(sys.modules[item["kind"][0]])[item["kind"][1]]
    parts = [_rebuild(part, data) for part in item["parts"]]
    return parts if kind is list else tuple.__new__(kind, parts)


def exchange(value: Value) -> list[Value]:
    """Every process's value: arrays, numbers, text and errors, in lists and tuples. All must call it."""
    from jax.experimental.multihost_utils import process_allgather

    data = bytearray()
    text = json.dumps(_describe(value, data)).encode()
    sizes = process_allgather(np.array([len(text), len(text) + len(data)], np.uint32))
    room = 1 << int(sizes.max()).bit_length()  # few shapes, so few compilations
    rows = process_allgather(np.frombuffer((text + data).ljust(room), np.uint8))
    return [
        _rebuild(json.loads(row[:size].tobytes()), row[size:])
        for row, size in zip(rows, sizes[:, 0], strict=True)
    ]


def attempt(function: Callable[..., Any], *arguments: Any) -> Outcome:
    """An error must reach every process, or the others would wait for the one that met it."""
    try:
        return function(*arguments), None
    except Exception as error:
        return None, error


def settle(outcome: Outcome) -> Any:
    value, error = outcome
    if error is not None:
        raise error
    return value


def gather(function: Callable[[], Value], is_share: bool = True) -> list[Value]:
    """What `function` gives in each process, if it works on the process's share; and else its one result."""
    if not is_share or count() == 1:
        return [function()]
    with alone():
        outcome = attempt(function)
    outcomes = exchange(outcome)
    settle(outcome)  # with its own traceback
    return [settle(each) for each in outcomes]


def total(function: Callable[[], Value], is_share: bool = True) -> Value:
    """The sum of what `gather` gives."""
    return functools.reduce(functools.partial(jax.tree.map, np.add), gather(function, is_share))


def by_writer(function: Callable[[], Value]) -> Value:
    """Runs `function` in the first process alone, and gives its result to all."""
    return gather(lambda: function() if is_writer() else None)[0]  # type: ignore[return-value]
