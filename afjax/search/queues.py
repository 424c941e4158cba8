"""Operations on the fixed-size queues of the search."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

SLOT_BITS = 16
MAX_CAPACITY = 1 << SLOT_BITS
BLOCK = 32
BINS, STRIDE = 128, 16
SMALLEST_QUEUE = 256  # a smaller one would save less than it takes to compile


def prefix_sum(counts: Int[Array, " n"]) -> Int[Array, " n"]:
    """`cumsum` as products with a triangle, eight times as fast on a CPU. Exact below 2²⁴."""

    def scan(values: Array) -> Array:
        block = len(values) if len(values) <= 4 * BLOCK else BLOCK
        rows = jnp.pad(values, (0, -len(values) % block)).reshape(-1, block)
        if len(rows) > 1:  # before the product, or XLA would repeat this within every gather that follows
            totals = rows.sum(axis=1)
            rows += (scan(totals) - totals)[:, None] * (np.arange(block) == 0).astype(np.float32)
        triangle = np.triu(np.ones((block, block), np.float32))
        return jnp.matmul(rows, triangle, precision=jax.lax.Precision.HIGHEST).reshape(-1)[: len(values)]

    return scan(counts.astype(jnp.float32)).astype(jnp.int32)


def within_budget(
    cost: Float[Array, " n"], size: Int[Array, " n"], best: Bool[Array, " n"], budget: int
) -> Bool[Array, " n"]:
    """The cheapest entries whose sizes add up to at most `budget`. `best` always stays.

    Costs fall into bins. The first that is too dear is found by strides, which is quicker than a histogram.
    """
    span = jnp.where(size > 0, cost, 1e-6).max() + 1e-6
    bins, limit = jnp.where(best, 0, 1 + jnp.minimum(cost / span, 1) * (BINS - 2)), jnp.float32(0)
    for stride, count in ((STRIDE, BINS // STRIDE), (1, STRIDE - 1)):
        tried = limit + stride * np.arange(1, count + 1, dtype=np.float32)
        totals = jnp.where(bins < tried[:, None], size, 0).sum(axis=1)
        limit += stride * jnp.sum(totals <= budget, dtype=jnp.float32)
    return (size > 0) & (bins < jnp.maximum(limit, 1))


@jax.custom_batching.custom_vmap
def for_whole_batch(tier: Int[Array, ""]) -> Int[Array, ""]:
    return tier


@for_whole_batch.def_vmap
def _widest(_size: int, _batched: Any, tiers: Int[Array, " batch"]) -> tuple[Int[Array, ""], bool]:
    # With a batched tier, every branch or loop would run.
    return for_whole_batch(tiers.max()), False


def queue_sizes(capacity: int) -> list[int]:
    """A queue costs its size, not its content, so a choice of sizes makes the cost follow the live arcs."""
    smaller = (capacity * part // 16 for part in (1, 3, 7))
    return [size for size in smaller if size >= SMALLEST_QUEUE] + [capacity]


def smallest_tier(needed: Int[Array, ""], sizes: list[int]) -> Int[Array, ""]:
    return sum((needed > size for size in sizes[:-1]), jnp.int32(0))


def at_size(step: Callable[..., Any], needed: Int[Array, ""], capacity: int, *operands: Any) -> Any:
    """Runs `step(size, *operands)` at the smallest of the sizes that holds `needed` slots."""
    sizes = queue_sizes(capacity)
    tier = for_whole_batch(smallest_tier(needed, sizes))
    return jax.lax.switch(tier, [lambda *values, size=size: step(size, *values) for size in sizes], *operands)
