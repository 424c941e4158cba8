"""The one recursion over a graph's paths:

    total_t[n] = score_t[n] + ⊕_{arcs a into n} (total_{t-1}[source_a] + weight_a)

Its semiring's ⊕ is `best` for the best path, and `log_sum` for the sum over paths. A form of graph only says
what arrives along each arc, so its arcs may change from frame to frame. Independent problems are *lanes* of
the last axis, so that each gather and scatter moves a row. The beam search alone has a recursion of its own,
since it visits only the arcs that are alive.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.ad_checkpoint import checkpoint_name
from jaxtyping import Array, ArrayLike, Bool, Float, Int

UNCHECKED: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}
BY_NODE = "by node"  # marks what a gradient keeps of each frame; what is by arc it computes again
Totals = Float[Array, "nodes lanes"]


class Arrivals(NamedTuple):
    """What reaches the nodes in one frame: a row for each arc, with its target.

    Where all nodes have about as many arcs, a list of each node's first, second, ... needs no scatter.
    """

    values: Float[Array, "arcs lanes"] | list[Totals]
    target: Int[Array, " arcs"] | None = None
    score: Float[ArrayLike, "#nodes #lanes"] = 0.0


Plus = Callable[[Any, Array | None, int], Totals]  # of values, their targets and the number of nodes


def take(values: Array, indices: Array) -> Array:
    """`values[indices]` without the bounds checks, which would cost as much as the gather."""
    return values.at[indices].get(**UNCHECKED)


def best(values: Any, target: Array | None, nodes: int) -> Totals:
    if target is None:
        return functools.reduce(jnp.maximum, values)
    return jnp.full((nodes, values.shape[1]), -jnp.inf, values.dtype).at[target].max(values, **UNCHECKED)


def log_sum(values: Any, target: Array | None, nodes: int) -> Totals:
    """Each node's sum is scaled by its own best arc, and its gradient is zero where nothing arrives.

    One scale for the whole frame would save a pass, but lose every path that is ever 87 nats behind.
    """
    peak = best(jax.lax.stop_gradient(values), target, nodes)
    peak = checkpoint_name(jnp.where(peak == -jnp.inf, 0, peak), BY_NODE)
    if target is None:
        total = sum(jnp.exp(row - peak) for row in values)
    else:
        total = jnp.zeros_like(peak).at[target].add(jnp.exp(values - take(peak, target)), **UNCHECKED)
    total = checkpoint_name(total, BY_NODE)
    return jnp.where(total == 0, -jnp.inf, peak + jnp.log(jnp.where(total == 0, 1, total)))


def at_start(nodes: int, lanes: int, dtype: Any) -> Totals:
    return jnp.full((nodes, lanes), -jnp.inf, dtype).at[0].set(0)


def advance(plus: Plus, arrivals: Arrivals, nodes: int) -> tuple[Totals, Float[Array, " lanes"]]:
    """One frame's totals, less a level that keeps sums near 0, where float32 serves for any length."""
    after = plus(arrivals.values, arrivals.target, nodes) + arrivals.score
    level = jax.lax.stop_gradient(after.max(axis=0)) if plus is log_sum else jnp.zeros_like(after[0])
    level = checkpoint_name(jnp.where(level == -jnp.inf, 0, level), BY_NODE)
    return after - level, level


def forward(
    plus: Plus,
    start: Totals,
    arrive: Callable[[Totals, Any], Arrivals],
    frames: Any,
    is_first: Bool[Array, "frames lanes"] | None = None,
    is_real: Bool[Array, "frames lanes"] | None = None,
) -> tuple[Totals, Float[Array, "frames nodes lanes"], Float[Array, "frames lanes"]]:
    """The last totals, those after each frame, and each frame's level.

    `arrive` gets the totals so far and a row of `frames`. A lane starts anew where `is_first`, and stands
    still where not `is_real`.
    """

    def step(before: Totals, row: tuple) -> tuple[Totals, tuple[Totals, Array]]:
        frame, first, real = row
        before = before if first is None else jnp.where(first, start, before)
        after, level = advance(plus, arrive(before, frame), len(start))
        if real is not None:
            after, level = jnp.where(real, after, before), jnp.where(real, level, 0)
        return after.astype(start.dtype), (after, level)

    policy = jax.checkpoint_policies.save_only_these_names(BY_NODE)
    last, (totals, levels) = jax.lax.scan(
        jax.checkpoint(step, prevent_cse=False, policy=policy), start, (frames, is_first, is_real)
    )
    return last, totals, levels


def best_arcs(
    totals: Float[Array, "frames nodes lanes"],
    arcs_into: Callable[[Array, Int[Array, " lanes"]], tuple[Array, Array, Array]],
    ending: Int[Array, "frames #lanes"],
    is_first: Bool[Array, "frames #lanes"],
) -> Int[Array, "frames lanes"]:
    """Follows `best` totals back, from each frame whose `ending` is a node and not -1, to node 0.

    `arcs_into(frame, nodes)` gives the numbers, sources and weights of the arcs, each as [choices, lanes].
    Choosing again among one node's arcs costs less than noting every node's choice on the way forward.
    """
    lanes = jnp.arange(totals.shape[2])

    def retreat(node: Array, t: Array) -> tuple[Array, Array]:
        arcs, source, weight = arcs_into(t, jnp.where(ending[t] >= 0, ending[t], node))
        earlier = totals[t - 1, source[:, 0]] if source.shape[1] == 1 else totals[t - 1, source, lanes]
        arriving = jnp.where(is_first[t], jnp.where(source == 0, 0, -jnp.inf), earlier) + weight
        rank = jnp.arange(len(arriving))[:, None]
        choice = jnp.where(arriving == arriving.max(axis=0), rank, len(rank) - 1).min(axis=0)
        return source[choice, lanes % source.shape[1]].astype(node.dtype), arcs[choice, lanes % arcs.shape[1]]

    return jax.lax.scan(retreat, jnp.zeros_like(lanes), jnp.arange(len(totals)), reverse=True)[1]
