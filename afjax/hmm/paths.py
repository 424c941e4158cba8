"""The one recursion over a graph's paths:

    total_t[n] = score_t[n] + ⊕_{arcs a into n} (total_{t-1}[source_a] + weight_a)

Its semiring's ⊕ is `best` for the best path, and `log_sum` or `plain_sum` for the sum over paths. A form of
graph only says what arrives along each arc, so its arcs may change from frame to frame. Independent problems
are *lanes* of the last axis, so that each gather and scatter moves a row. The beam search alone has a
recursion of its own, since it visits only the arcs that are alive.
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
FAINTEST = 1e-30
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


def safe_log(values: Array) -> Array:
    """Its gradient at zero is zero."""
    return jnp.where(values == 0, -jnp.inf, jnp.log(jnp.where(values == 0, 1, values)))


def best(values: Any, target: Array | None, nodes: int) -> Totals:
    if target is None:
        return functools.reduce(jnp.maximum, values)
    return jnp.full((nodes, values.shape[1]), -jnp.inf, values.dtype).at[target].max(values, **UNCHECKED)


def log_sum(values: Any, target: Array | None, nodes: int) -> Totals:
    """Each node's sum is scaled by its own best arc, and its gradient is zero where nothing arrives."""
    peak = best(jax.lax.stop_gradient(values), target, nodes)
    peak = checkpoint_name(jnp.where(peak == -jnp.inf, 0, peak), BY_NODE)
    if target is None:
        total = sum(jnp.exp(row - peak) for row in values)
    else:
        total = jnp.zeros_like(peak).at[target].add(jnp.exp(values - take(peak, target)), **UNCHECKED)
    return peak + safe_log(checkpoint_name(total, BY_NODE))


def plain_sum(values: Any, target: Array | None, nodes: int) -> Totals:
    """Of probabilities, not their logs. Dropping the faintest keeps the gradient, their inverse, finite."""
    total = jnp.zeros((nodes, values.shape[1]), values.dtype).at[target].add(values, **UNCHECKED)
    total = checkpoint_name(total, BY_NODE)
    return jnp.where(total < FAINTEST, 0, total)


def at_start(nodes: int, lanes: int, dtype: Any) -> Totals:
    return jnp.full((nodes, lanes), -jnp.inf, dtype).at[0].set(0)


def advance(plus: Plus, arrivals: Arrivals, nodes: int) -> tuple[Totals, Float[Array, " lanes"]]:
    """One frame's totals, and the log of what sums are divided by, so that float32 serves any length."""
    after = plus(arrivals.values, arrivals.target, nodes) + arrivals.score
    if plus is best:
        return after, jnp.zeros_like(after[0])
    top = checkpoint_name(jax.lax.stop_gradient(after.max(axis=0)), BY_NODE)
    if plus is plain_sum:
        return after * (1 / jnp.maximum(top, FAINTEST)), jnp.log(top)
    return after - jnp.where(top == -jnp.inf, 0, top), top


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
    step = jax.checkpoint(step, prevent_cse=False, policy=policy)
    last, (totals, levels) = jax.lax.scan(step, start, (frames, is_first, is_real))
    return last, totals, levels


def trace_back(
    total: Callable[[Array, Array], Array],
    arcs_into: Callable[[Array], tuple[Array, Array]],
    ending: Int[Array, " frames"],
    is_first: Bool[Array, " frames"],
) -> tuple[Int[Array, " frames"], Int[Array, " frames"]]:
    """Each frame's node on one lane's best paths, and by which of its arcs it is reached.

    Paths lead from node 0 to where `ending` is a node and not -1. `total` reads the `best` totals by frame
    and nodes, and `arcs_into` gives the sources and weights of a node's arcs. Choosing among these again
    costs less than noting every node's choice on the way forward.
    """

    def retreat(node: Array, frame: tuple[Array, Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        t, last, first = frame
        node = jnp.where(last >= 0, last, node)
        source, weight = arcs_into(node)
        before = jnp.where(first, jnp.where(source == 0, 0, -jnp.inf), total(t - 1, source))
        choice = jnp.argmax(before + weight)
        return source[choice].astype(node.dtype), (node, choice)

    return jax.lax.scan(retreat, ending[-1], (jnp.arange(len(ending)), ending, is_first), reverse=True)[1]
