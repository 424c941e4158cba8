"""Forward-backward along one long chain of states, of which each frame sees only a band."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from afjax.hmm.paths import Arrivals, advance, forward, log_sum

BAND = 512
MAX_SHIFT = 8  # nodes by which the band may move from one frame to the next
IMPOSSIBLE = -1e9  # finite, so that a band that holds no whole path still gives posteriors


def chain_posteriors(
    scores: Float[Array, "frames states"],
    state: Int[Array, " nodes"],
    optional: Bool[Array, " nodes"],
    low: Int[Array, " frames"],
    length: Int[ArrayLike, ""],
    last: Int[ArrayLike, ""],
) -> tuple[Float[Array, "frames states"], Int[Array, " frames"]]:
    """Each of the first `length` frames' posteriors over states, and its likeliest node.

    Paths lead from node 0 before the first frame to node `last` after the last one. At each frame they stay,
    step, or jump an optional node. Frame t sees `BAND` nodes from `low[t]`; two more nodes must follow.
    """
    jump, band = jnp.where(jnp.pad(optional, 1), 0, IMPOSSIBLE)[:, None], jnp.arange(BAND + 2)[:, None]
    real, shifts = jnp.arange(len(scores)) < length, jnp.diff(low, prepend=0)

    def window(values: Array, start: ArrayLike, size: int = BAND) -> Array:
        return jax.lax.dynamic_slice_in_dim(values, start, size)

    def shifted(totals: Array, margins: tuple[int, int], start: Array) -> Array:
        return window(jnp.pad(totals, (margins, (0, 0)), constant_values=IMPOSSIBLE), start, BAND + 2)

    def arrive(alpha: Array, frame: tuple[Array, ...]) -> Arrivals:
        score, first, shift = frame
        before = shifted(alpha, (2, MAX_SHIFT), shift)
        moves = [before[2:], before[1:-1], before[:-2] + window(jump, first)]
        return Arrivals(moves, score=score[window(state, first), None])

    # The gradient of the forward sum would do too, but keep several arrays like `alphas`, which span hours.
    def backward(after: Array, frame: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
        score, first, shift, is_real, alpha = frame
        moves = [after[:-2], after[1:-1], after[2:] + window(jump, first + 2)]
        beta, _ = advance(log_sum, Arrivals(moves), BAND)
        posterior, states = jax.nn.softmax((alpha + beta)[:, 0]), window(state, first)
        ahead = shifted(beta + score[states, None], (MAX_SHIFT, 2), MAX_SHIFT - shift)
        occupancy = jnp.zeros_like(score).at[states].add(posterior)
        return jnp.where(is_real, ahead, after), (occupancy, first + jnp.argmax(posterior))

    start = jnp.where(band[:BAND] == 0, 0, IMPOSSIBLE).astype(scores.dtype)
    end = jnp.where(low[length - 1] + band == last, 0, IMPOSSIBLE).astype(scores.dtype)
    alphas = forward(log_sum, start, arrive, (scores, low, shifts))[1]
    return jax.lax.scan(backward, end, (scores, low, shifts, real, alphas), reverse=True)[1]
