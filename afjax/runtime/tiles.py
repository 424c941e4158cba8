"""Cuts work into a few fixed shapes, so that each function is compiled once."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def padded(array: Any, shape: int | Sequence[int], fill: float = 0) -> np.ndarray:
    """Extends the leading axes to `shape`."""
    array, shape = np.asarray(array), (shape,) if isinstance(shape, int) else tuple(shape)
    if array.shape[: len(shape)] == shape:
        return array
    result = np.full(shape + array.shape[len(shape) :], fill, array.dtype)
    result[tuple(map(slice, array.shape))] = array
    return result


def power_of_two(size: int, least: int = 1) -> int:
    return max(least, 1 << (int(size) - 1).bit_length())


def in_parts(items: Any, size: int) -> list:
    """Slices of this size, and a shorter last one."""
    return [items[start : start + size] for start in range(0, len(items), size)]


def tiles(rows: np.ndarray, size: int, fill: float = 0) -> np.ndarray:
    """[rows, ...] as [tiles, size, ...], with the last tile filled up."""
    return padded(rows, -(-len(rows) // size) * size, fill).reshape(-1, size, *rows.shape[1:])
