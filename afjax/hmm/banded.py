"""Forward-backward along one long chain of states, of which each frame sees only a band."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

BAND = 512
MAX_SHIFT = 8  # nodes by which the band may move from one frame to the next
IMPOSSIBLE = -1e9


def _log_sum(*terms: Array) -> Array:
    """Relative to the band's best node, which keeps float32 exact enough over any length."""
    top = jnp.maximum(jnp.maximum(terms[0], terms[1]), terms[2])
    total = top + jnp.log(sum(jnp.exp(term - top) for term in terms))
    return jnp.maximum(total - total.max(), IMPOSSIBLE)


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
    jump, band = jnp.where(jnp.pad(optional, 1), 0, IMPOSSIBLE), jnp.arange(BAND)
    real, shifts = jnp.arange(len(scores)) < length, jnp.diff(low, prepend=0)

    def window(values: Array, start: ArrayLike, size: int = BAND) -> Array:
        return jax.lax.dynamic_slice(values, (start,), (size,))

    def forward(alpha: Array, frame: tuple[Array, ...]) -> tuple[Array, Array]:
        score, first, shift = frame
        before = window(jnp.pad(alpha, (2, MAX_SHIFT), constant_values=IMPOSSIBLE), shift, BAND + 2)
        alpha = _log_sum(before[2:], before[1:-1], before[:-2] + window(jump, first))
        alpha += score[window(state, first)]
        return alpha, alpha

    def backward(after: Array, frame: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
        score, first, shift, is_real, alpha = frame
        beta = _log_sum(after[:-2], after[1:-1], after[2:] + window(jump, first + 2))
        posterior, states = jax.nn.softmax(alpha + beta), window(state, first)
        ahead = jnp.pad(beta + score[states], (MAX_SHIFT, 2), constant_values=IMPOSSIBLE)
        after = jnp.where(is_real, window(ahead, MAX_SHIFT - shift, BAND + 2), after)
        return after, (jnp.zeros_like(score).at[states].add(posterior), first + jnp.argmax(posterior))

    _, alphas = jax.lax.scan(forward, jnp.where(band == 0, 0, IMPOSSIBLE), (scores, low, shifts))
    end = jnp.where(low[length - 1] + jnp.arange(BAND + 2) == last, 0, IMPOSSIBLE)
    return jax.lax.scan(backward, end, (scores, low, shifts, real, alphas), reverse=True)[1]
