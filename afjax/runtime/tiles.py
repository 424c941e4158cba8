"""Cuts work into a few fixed shapes, so that each function is compiled once."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np


def padded(array: Any, shape: int | Sequence[int], fill: float = 0) -> np.ndarray:
    """Extends the leading axes to `shape`."""
    array, shape = np.asarray(array), (shape,) if isinstance(shape, int) else tuple(shape)
    if array.shape[: len(shape)] == shape:
        return array
    result = np.full(shape + array.shape[len(shape) :], fill, array.dtype)
    result[tuple(map(slice, array.shape))] = array
    return result


def each_lane(function: Callable[..., Any], *stacked: Any) -> Any:
    """`vmap`, which a single lane is spared, since gathers are slower under it."""
    if len(jax.tree.leaves(stacked)[0]) > 1:
        return jax.vmap(function)(*stacked)
    return jax.tree.map(lambda part: part[None], function(*jax.tree.map(operator.itemgetter(0), stacked)))


def power_of_two(size: int, least: int = 1) -> int:
    return max(least, 1 << (int(size) - 1).bit_length())


def in_parts(items: Any, size: int) -> list:
    """Slices of this size, and a shorter last one."""
    return [items[start : start + size] for start in range(0, len(items), size)]


def tiles(rows: np.ndarray, size: int, fill: float = 0) -> np.ndarray:
    """[rows, ...] as [tiles, size, ...], with the last tile filled up."""
    return padded(rows, -(-len(rows) // size) * size, fill).reshape(-1, size, *rows.shape[1:])
