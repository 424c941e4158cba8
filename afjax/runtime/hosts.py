"""Several processes as one job, over `jax.distributed`.

Every process runs the same program on the same values. They differ only inside `running.parallel`, where
each does its share and hears the others' results, and in that the first alone writes the outputs.
"""

import pickle
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import numpy as np

Value = TypeVar("Value")
Outcome = tuple[Any, Exception | None]


def is_writer() -> bool:
    return jax.process_index() == 0


def exchange(value: Value) -> list[Value]:
    """Every process's value. All must call this at the same point."""
    from jax.experimental.multihost_utils import process_allgather

    data = np.frombuffer(pickle.dumps(value), np.uint8)
    sizes = process_allgather(np.uint32(len(data)))
    room = 1 << int(sizes.max()).bit_length()  # few shapes, so few compilations
    rows = process_allgather(np.pad(data, (0, room - len(data))))
    return [pickle.loads(row[:size]) for row, size in zip(rows, sizes, strict=True)]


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


def by_writer(function: Callable[[], Value]) -> Value:
    """Runs `function` in the first process alone, and gives its result to all."""
    if jax.process_count() == 1:
        return function()
    return settle(exchange(attempt(function) if is_writer() else (None, None))[0])
