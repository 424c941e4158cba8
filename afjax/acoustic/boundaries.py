"""Times finer than a frame: each boundary's mean over the paths near the best one.

A network hears a long context, so it knows the phones better than their edges. The paths therefore also
gain where a phone begins at a change in the spectrum.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from afjax.hmm.paths import Arrivals, forward, log_sum
from afjax.hmm.phones import NOISE, phone_starts, unit_phone
from afjax.runtime.parallel import compiled
from afjax.runtime.tiles import padded, power_of_two

REACH = 12  # frames by which a boundary may move
SHIFTS = np.arange(-REACH, REACH + 1)
CHANGE_FRAMES, CHANGE_FLOOR = 3, 0.25
EdgeWeights = tuple[
    float, float, float
]  # of the scores and of the change; and the labels' lateness in frames
EDGE_WEIGHTS = 0.12, 8.0, 0.2


def spectral_change(filterbank: Float[np.ndarray, "frames bins"]) -> Float[np.ndarray, " frames"]:
    """The log distance between the spectra before and after each frame's start."""
    size = CHANGE_FRAMES
    sums = np.cumsum(np.pad(filterbank, [(size + 1, size - 1), (0, 0)], mode="edge"), axis=0, dtype=float)
    change = (sums[2 * size :] - 2 * sums[size:-size] + sums[: -2 * size]) / size
    return np.log(np.sqrt(np.mean(change**2, axis=1)) + CHANGE_FLOOR)


def _log_total(gains: Float[Array, "boundaries shifts"], gaps: Int[Array, " boundaries"]) -> Array:
    def arrive(before: Array, row: tuple[Array, Array]) -> Arrivals:
        gain, gap = row
        in_order = gap + SHIFTS[None] > SHIFTS[:, None]
        return Arrivals(list(jnp.where(in_order, before, -jnp.inf)[..., None]), score=gain[:, None])

    last, _, levels = forward(log_sum, jnp.zeros((len(SHIFTS), 1), gains.dtype), arrive, (gains, gaps))
    return jax.nn.logsumexp(last) + levels.sum()


_posteriors = compiled(jax.grad(_log_total))


def mean_shifts(
    gains: Float[np.ndarray, "boundaries shifts"], frames: Int[np.ndarray, " boundaries"]
) -> Float[np.ndarray, " boundaries"]:
    """The mean shift of each boundary at these frames, by log weights for `SHIFTS`. They keep their order."""
    size, gaps = power_of_two(len(frames), 512), np.diff(frames, prepend=-len(SHIFTS)).astype(np.int32)
    posteriors = _posteriors(padded(gains.astype(np.float32), size), padded(gaps, size, len(SHIFTS)))
    return np.asarray(posteriors)[: len(frames)] @ SHIFTS


def boundary_shifts(
    units: Int[np.ndarray, " frames"],
    columns: Int[np.ndarray, " frames"],
    scores: Float[np.ndarray, "frames columns"],
    change: Float[np.ndarray, " frames"],
    fixed: Bool[np.ndarray, " frames"],
    weights: EdgeWeights = EDGE_WEIGHTS,
) -> Float[np.ndarray, " frames"]:
    """By how many frames each frame's start moves, on a path that reads these columns of the scores.

    The edges of `fixed` stretches stay, as do those of noise, which has no sound of its own to go by.
    """
    starts, shifts = 1 + np.flatnonzero(np.diff(units)), np.zeros(len(units))
    fixed, places = fixed | (unit_phone(units) == NOISE), starts[:, None] + SHIFTS
    rows, is_phone = places.clip(0, len(units) - 1), phone_starts(units)[starts]
    lead = scores[rows, columns[starts - 1, None]] - scores[rows, columns[starts, None]]
    by_score, by_change, lateness = weights
    gains = by_score * (np.cumsum(lead, axis=1) - lead) + by_change * is_phone[:, None] * change[rows]
    moves = ~(fixed[starts - 1] | fixed[starts])
    allowed = (places > 0) & (places < len(units)) & (moves[:, None] | (SHIFTS == 0))
    shifts[starts] = mean_shifts(np.where(allowed, gains, -np.inf), starts) - lateness * moves
    return shifts
