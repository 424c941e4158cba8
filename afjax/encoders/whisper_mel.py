"""The log-mel spectrogram that Whisper was trained on. Its frame t is centred at t * 10 ms."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from afjax.encoders.protocol import WINDOW_SAMPLES
from afjax.frontend.spectrum import FRAME_LENGTH, FRAME_SHIFT, SAMPLE_RATE

# The encoder halves the frame rate, so mel frames come in pairs.
ENCODER_SHIFT = 2 * FRAME_SHIFT
DYNAMIC_RANGE_BELS = 8.0


def whisper_log_mel(
    waveform: Float[Array, " samples"], length: Int[Array, ""], bins: int
) -> Float[Array, "frames bins"]:
    """Two frames for every 20 ms begun, of at most 30 s. Frames past `length` samples are zero."""
    taper = np.hanning(FRAME_LENGTH + 1)[:-1].astype(np.float32)
    spectrum = jnp.fft.rfft(_windows(jnp.where(jnp.arange(len(waveform)) < length, waveform, 0.0)) * taper)
    power = spectrum.real**2 + spectrum.imag**2
    energies = jnp.matmul(power, _slaney_filters(bins), precision=jax.lax.Precision.HIGHEST)
    bels = jnp.log10(jnp.maximum(energies, 1e-10))
    valid = (jnp.arange(len(bels)) // 2 * ENCODER_SHIFT < length)[:, None]
    floor = jnp.max(bels, where=valid, initial=-10.0) - DYNAMIC_RANGE_BELS
    return jnp.where(valid, jnp.maximum(bels, floor) / 4 + 1, 0.0)


def _windows(waveform: Float[Array, " samples"]) -> Float[Array, "frames 400"]:
    """Whisper fills its 30 seconds with zeros, and mirrors only the ends of those."""
    frames = 2 * -(-len(waveform) // ENCODER_SHIFT)
    zeros = min(frames * FRAME_SHIFT + FRAME_LENGTH, WINDOW_SAMPLES) - len(waveform)
    padded = jnp.pad(jnp.pad(waveform, (0, zeros)), FRAME_LENGTH // 2, mode="reflect")
    starts = FRAME_SHIFT * jnp.arange(frames)
    return jax.vmap(lambda start: jax.lax.dynamic_slice_in_dim(padded, start, FRAME_LENGTH))(starts)


def _slaney_filters(bins: int) -> Float[np.ndarray, "201 bins"]:
    """Triangles of unit area on Slaney's scale, which is linear up to 1 kHz (15 mels), then logarithmic."""
    log_step = np.log(6.4) / 27
    mels = np.linspace(0, 15 + np.log(SAMPLE_RATE / 2 / 1000) / log_step, bins + 2)
    edges = 1000 * np.where(mels < 15, mels / 15, np.exp(log_step * (mels - 15)))
    left, centre, right = edges[:-2], edges[1:-1], edges[2:]
    hertz = np.fft.rfftfreq(FRAME_LENGTH, 1 / SAMPLE_RATE)[:, None]
    triangles = np.maximum(
        0, np.minimum((hertz - left) / (centre - left), (right - hertz) / (right - centre))
    )
    return (2 * triangles / (right - left)).astype(np.float32)
