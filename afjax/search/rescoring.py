"""The best path through one lattice under many scorings at once."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from afjax.hmm.paths import Arrivals, at_start, best, forward, take
from afjax.search.lattice import Lattice


def rescore_lattice(
    lattice: Lattice, scores: Float[Array, "frames width settings"], length: Int[ArrayLike, ""]
) -> Int[Array, "frames settings"]:
    """The arcs of the best path for each setting, in one utterance's lattice. `scores` are the arcs' own.

    A lattice is a graph that changes with every frame: its nodes are the winners, and the settings are lanes.
    """
    frames, width, settings = scores.shape
    arc, previous, winner, _ = map(jnp.asarray, lattice)
    frame, lanes, scores = jnp.arange(frames), jnp.arange(settings), jnp.asarray(scores)
    previous = jnp.where(frame[:, None] == 0, 0, previous)
    usable = (arc >= 0) & (previous >= 0)
    source, target = jnp.where(usable, previous, 0), jnp.where(usable, winner, 0)
    start = at_start(width, settings, scores.dtype)

    def arrive(before: Array, t: Array) -> Arrivals:
        return Arrivals(
            jnp.where(usable[t, :, None], take(before, source[t]) + scores[t], -jnp.inf), target[t]
        )

    totals = forward(best, start, arrive, frame)[1]

    # Any of a frame's arcs may lead to a node, so unlike `trace_back` this reads all, in every lane.
    def retreat(node: Array, t: Array) -> tuple[Array, Array]:
        # All paths meet at the last frame, so any entry there names the one winner.
        node = jnp.where(t == length - 1, winner[t, 0], node)
        values = arrive(jnp.where(t == 0, start, totals[t - 1]), t).values
        won = (target[t, :, None] == node) & (values == totals[t, node, lanes])
        entry = jnp.where(won, jnp.arange(width)[:, None], width - 1).min(axis=0)
        return source[t, entry], jnp.where(t < length, arc[t, entry], -1)

    return jax.lax.scan(retreat, jnp.zeros(settings, source.dtype), frame, reverse=True)[1]
