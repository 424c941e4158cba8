"""The best path through one lattice under many scorings at once."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from afjax.hmm.paths import Arrivals, at_start, best, best_arcs, forward
from afjax.search.lattice import Lattice


def rescore_lattice(
    lattice: Lattice, scores: Float[Array, "frames width settings"], length: Int[ArrayLike, ""]
) -> Int[Array, "frames settings"]:
    """The arcs of the best path for each setting, in one utterance's lattice. `scores` are the arcs' own.

    A lattice is a graph that changes with every frame: its nodes are the winners, and the settings are lanes.
    """
    frames, width, settings = scores.shape
    arc, previous, winner, _ = map(jnp.asarray, lattice)
    frame, scores = jnp.arange(frames)[:, None], jnp.asarray(scores)
    previous = jnp.where(frame == 0, 0, previous)
    usable = (arc >= 0) & (previous >= 0)
    source, target = jnp.where(usable, previous, 0), jnp.where(usable, winner, 0)

    def arrive(before: Array, t: Array) -> Arrivals:
        return Arrivals(jnp.where(usable[t, :, None], before[source[t]] + scores[t], -jnp.inf), target[t])

    def arcs_into(t: Array, node: Array) -> tuple[Array, Array, Array]:
        leads_there = usable[t, :, None] & (target[t, :, None] == node)
        return arc[t, :, None], source[t, :, None], jnp.where(leads_there, scores[t], -jnp.inf)

    totals = forward(best, at_start(width, settings, scores.dtype), arrive, frame[:, 0])[1]
    # All paths meet at the last frame, so any entry there names the one winner.
    ending = jnp.where(frame == length - 1, winner[:, :1], -1)
    return jnp.where(frame < length, best_arcs(totals, arcs_into, ending, frame == 0), -1)
