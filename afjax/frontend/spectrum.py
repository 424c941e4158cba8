"""Frames of a 16 kHz waveform and their power spectra.

The framing is Kaldi's with `snip_edges=False`: frame t is centred at (t + 0.5) * 10 ms.
"""

from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

SAMPLE_RATE = 16000
FRAME_SHIFT = 160
FRAME_LENGTH = 400
FFT_LENGTH = 512
PRE_EMPHASIS = 0.97
# Kaldi's features, and its floor under the logarithm, assume 16-bit sample values.
FULL_SCALE = 32768.0

Samples = TypeVar("Samples", np.ndarray, jax.Array)
Count = TypeVar("Count", int, np.ndarray, jax.Array)


def frame_count(samples: Count) -> Count:
    """The number of frames in a waveform of this many samples."""
    return (samples + FRAME_SHIFT // 2) // FRAME_SHIFT


def reflect(positions: Samples, length: Any) -> Samples:
    """Folds positions into [0, length), as mirrors at both ends would."""
    folded = positions % (2 * length + (length == 0))
    return folded - (folded >= length) * (2 * folded + 1 - 2 * length)


def split_frames(waveform: Samples, window: int = FRAME_LENGTH) -> Samples:
    """Cuts [samples] into [frames, window], mirroring the waveform at both ends.

    NumPy input gives a read-only strided view of one padded copy; JAX input gives a JAX array.
    """
    frames = frame_count(len(waveform))
    if frames == 0:
        return waveform[:0].reshape(0, window)
    margins = (window - FRAME_SHIFT) // 2, window // 2
    if isinstance(waveform, np.ndarray):
        mirrored = np.pad(waveform, margins, mode="symmetric")
        return np.lib.stride_tricks.sliding_window_view(mirrored, window)[::FRAME_SHIFT][:frames]
    padded = jnp.pad(waveform, margins, mode="symmetric")
    starts = FRAME_SHIFT * jnp.arange(frames)
    return jax.vmap(lambda start: jax.lax.dynamic_slice_in_dim(padded, start, window))(starts)


def without_offset(windows: Float[Array, "... samples"]) -> Float[Array, "... samples"]:
    """In float32 at least."""
    windows = jnp.asarray(windows, jnp.result_type(windows, np.float32))
    return windows - jnp.mean(windows, axis=-1, keepdims=True)


def power_spectrum(windows: Float[Array, "... 400"]) -> Float[Array, "... 257"]:
    """Power after DC removal, pre-emphasis and Povey's window, for samples between -1 and 1."""
    centred = without_offset(windows)
    previous = jnp.concatenate([centred[..., :1], centred[..., :-1]], axis=-1)
    taper = (FULL_SCALE * np.hanning(FRAME_LENGTH) ** 0.85).astype(np.float32)
    spectrum = jnp.fft.rfft((centred - PRE_EMPHASIS * previous) * taper, FFT_LENGTH)
    return spectrum.real**2 + spectrum.imag**2
