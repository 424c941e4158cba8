"""Cuts work into a few fixed shapes, so that each function is compiled once."""

from collections.abc import Callable, Sequence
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


def in_tiles(
    function: Callable[[np.ndarray], Any], rows: np.ndarray, sizes: Sequence[int] = (512, 128)
) -> np.ndarray:
    """Applies a compiled function of rows in tiles of fixed sizes, given largest first."""
    results, start = [], 0
    while start < len(rows):
        size = next((size for size in sizes if size - sizes[-1] < len(rows) - start), sizes[-1])
        results.append(function(padded(rows[start : start + size], size)))
        start += size
    return np.concatenate(results)[: len(rows)]
