"""The best path through one lattice under many scorings at once."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from afjax.search.lattice import Lattice


def rescore_lattice(
    lattice: Lattice, scores: Float[Array, "frames width settings"], length: Int[ArrayLike, ""]
) -> Int[Array, "frames settings"]:
    """The arcs of the best path for each setting, in one utterance's lattice. `scores` are the arcs' own.

    Settings lie on the last axis, so every gather and scatter moves a whole row of them.
    """
    frames, width, settings = scores.shape
    entries = jnp.arange(width)

    def advance(best: Array, frame: tuple[Lattice, Array, Array]) -> tuple[Array, Array]:
        row, score, is_first = frame
        before = jnp.where(is_first, 0, jnp.where(row.previous[:, None] >= 0, best[row.previous], -jnp.inf))
        total = jnp.where(row.arc[:, None] >= 0, before + score, -jnp.inf)
        best = jax.ops.segment_max(total, row.winner, width)
        choice = jax.ops.segment_min(
            jnp.where(total == best[row.winner], entries[:, None], width), row.winner, width
        )
        return best, choice

    _, choices = jax.lax.scan(
        advance, jnp.zeros((width, settings)), (lattice, scores, jnp.arange(frames) == 0)
    )

    def retreat(node: Array, t: Array) -> tuple[Array, Array]:
        # All paths meet at the last frame, so any entry there names the one winner.
        entry = choices[t, jnp.where(t == length - 1, lattice.winner[t, 0], node), jnp.arange(settings)]
        return lattice.previous[t, entry], jnp.where(t < length, lattice.arc[t, entry], -1)

    return jax.lax.scan(retreat, jnp.zeros(settings, jnp.int32), jnp.arange(frames), reverse=True)[1]
