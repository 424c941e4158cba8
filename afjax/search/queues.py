"""Operations on the fixed-size queues of the search."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from afjax.hmm.paths import UNCHECKED

SLOT_BITS = 16
MAX_CAPACITY = 1 << SLOT_BITS
BLOCK = 32
BINS = 128


def prefix_sum(counts: Int[Array, " n"]) -> Int[Array, " n"]:
    """`cumsum` as products with a triangle, eight times as fast on a CPU. Exact below 2²⁴."""

    def scan(values: Array) -> Array:
        block = min(len(values), BLOCK)
        rows = jnp.pad(values, (0, -len(values) % block)).reshape(-1, block)
        rows = jnp.matmul(rows, jnp.triu(jnp.ones((block, block))), precision=jax.lax.Precision.HIGHEST)
        if len(rows) > 1:
            rows += (scan(rows[:, -1]) - rows[:, -1])[:, None]
        return rows.reshape(-1)[: len(values)]

    return scan(counts.astype(jnp.float32)).astype(jnp.int32)


def within_budget(
    cost: Float[Array, " n"],
    span: Float[Array, ""],
    size: Int[Array, " n"],
    best: Bool[Array, " n"],
    budget: int,
) -> Bool[Array, " n"]:
    """The cheapest entries whose sizes add up to at most `budget`, by a histogram. `best` always stays."""
    bins = jnp.where(best, 0, 1 + jnp.minimum(cost / span, 1) * (BINS - 2)).astype(jnp.int32)
    histogram = jnp.zeros(BINS, jnp.int32).at[bins].add(size, **UNCHECKED)
    return (size > 0) & (bins < jnp.maximum(jnp.sum(prefix_sum(histogram) <= budget), 1))


@jax.custom_batching.custom_vmap
def _for_whole_batch(tier: Int[Array, ""]) -> Int[Array, ""]:
    return tier


@_for_whole_batch.def_vmap
def _widest(_size: int, _batched: Any, tiers: Int[Array, " batch"]) -> tuple[Int[Array, ""], bool]:
    # With a batched index, `switch` would run every branch.
    return _for_whole_batch(tiers.max()), False


def at_size(step: Callable[..., Any], needed: Int[Array, ""], capacity: int, *operands: Any) -> Any:
    """Runs `step(size, *operands)` at the smallest of a few sizes that holds `needed` slots.

    A queue costs its size, not its content, so this is what makes the cost follow the arcs that are alive.
    """
    sizes = [size for size in (capacity // 32, capacity // 8, capacity * 3 // 8) if size >= 64] + [capacity]
    tier = _for_whole_batch(jnp.sum(needed > jnp.array(sizes[:-1], jnp.int32)))
    return jax.lax.switch(tier, [lambda *values, size=size: step(size, *values) for size in sizes], *operands)


def refill(queue: Array, values: Array) -> Array:
    """Overwrites the front of a queue and leaves the stale rest, which is much cheaper than padding."""
    return jax.lax.dynamic_update_slice(queue, values, (0,))
