"""Random changes of voice and channel, and masks, for training on normalised log-mel features."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

MASKS = 2
DROPPED_CHUNKS, DROPPED_COLUMNS = 0.25, 0.1
THINNED_COLUMNS = 0.3


class Augmentation(NamedTuple):
    """The largest change of each kind; zero turns one off."""

    warp: float = 0.05  # A formant's shift, as a share of the mel axis.
    colouring: float = 0.3  # Offset, tilt and bow of the spectrum, each in standard deviations.
    frequency_mask: float = 0.15  # Each mask's share of the mel axis.
    time_mask: float = 8.0  # Each mask's length in frames.


DEFAULT_AUGMENTATION = Augmentation()


def augment(
    key: PRNGKeyArray,
    chunks: Float[Array, "batch frames d"],
    mel_bins: int = 40,
    limits: Augmentation = DEFAULT_AUGMENTATION,
) -> Float[Array, "batch frames d"]:
    """Warps, colours and masks the first `mel_bins` columns, differently in each chunk.

    Masks in time cover every column, and are all that `mel_bins=0` leaves. No frame moves.
    """
    batch, frames, _ = chunks.shape
    # One draw, because each call of the generator is slow to compile.
    draws = jax.random.uniform(key, (batch, 4 + 4 * MASKS), jnp.float32)
    warps, colours, bands, spans = jnp.split(draws, [1, 4, 4 + 2 * MASKS], axis=1)
    if mel_bins:
        mels = chunks[..., :mel_bins] @ _warp_matrices(limits.warp * (2 * warps - 1), mel_bins)
        mels += _colouring(limits.colouring * (2 * colours - 1), mel_bins)[:, None]
        mels *= _unmasked(bands, mel_bins, limits.frequency_mask * mel_bins)[:, None]
        chunks = jnp.concatenate([mels, chunks[..., mel_bins:]], axis=-1)
    return chunks * _unmasked(spans, frames, limits.time_mask)[..., None]


def drop_columns(key: PRNGKeyArray, chunks: Float[Array, "batch frames d"], last: int) -> Array:
    """Zeroes all of the `last` columns in some chunks, and a few of them in the others."""
    if not last:
        return chunks
    draws = jax.random.uniform(key, (len(chunks), 1, 1 + last), jnp.float32)
    kept = (draws[..., :1] > DROPPED_CHUNKS) & (draws[..., 1:] > DROPPED_COLUMNS)
    return jnp.concatenate([chunks[..., :-last], chunks[..., -last:] * kept], axis=-1)


def thin_columns(key: PRNGKeyArray, chunks: Float[Array, "batch frames d"]) -> Array:
    """Dropout on an encoder's thousands of columns, the same throughout a chunk."""
    kept = jax.random.uniform(key, (len(chunks), 1, chunks.shape[2]), jnp.float32) > THINNED_COLUMNS
    return chunks * kept / (1 - THINNED_COLUMNS)


def _warp_matrices(shifts: Float[Array, "batch 1"], bins: int) -> Float[Array, "batch bins bins"]:
    """Linear interpolation along the mel axis, as a change in the length of the vocal tract would move it.

    Scaling frequencies shifts mels by an amount that rises from nothing and levels off above 1 kHz.
    """
    indices = jnp.arange(bins, dtype=shifts.dtype)
    profile = -jnp.expm1(-2.5 * indices / bins)
    sources = jnp.clip(indices + bins * shifts * profile, 0, bins - 1)
    return jnp.maximum(0.0, 1 - jnp.abs(indices[:, None] - sources[:, None, :]))


def _colouring(amounts: Float[Array, "batch 3"], bins: int) -> Float[Array, "batch bins"]:
    return amounts @ jnp.cos(jnp.arange(3)[:, None] * jnp.linspace(0, jnp.pi, bins, dtype=amounts.dtype))


def _unmasked(draws: Float[Array, "batch draws"], size: int, widest: float) -> Array:
    widths = widest * draws[:, :MASKS, None]
    starts = (size - widths) * draws[:, MASKS:, None]
    centres = jnp.arange(size) + 0.5
    return ~jnp.any((centres >= starts) & (centres < starts + widths), axis=1)
