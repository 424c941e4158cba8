"""What a pretrained encoder is."""

from typing import Protocol, runtime_checkable

from jaxtyping import Array, Float, Int

from afjax.frontend.spectrum import SAMPLE_RATE, Count

WINDOW_SAMPLES = 30 * SAMPLE_RATE  # the most that an encoder hears at once


@runtime_checkable
class Encoder(Protocol):
    """A pytree of weights, whose class is `saved`, since a model holds it."""

    @property
    def frame_rate(self) -> float:
        """Rows a second. A row must be a whole number of samples."""

    @property
    def first_centre(self) -> float:
        """The time of the first row's centre, in seconds."""

    def encode(
        self, waveforms: Float[Array, "batch samples"], lengths: Int[Array, " batch"]
    ) -> Float[Array, "batch rows dims"]:
        """Pure. At most 30 s at 16 kHz give `row_count` rows, which are zero past each length."""


def row_samples(encoder: Encoder) -> int:
    return round(SAMPLE_RATE / encoder.frame_rate)


def row_count(encoder: Encoder, samples: Count) -> Count:
    """A row for every step of the encoder that is begun."""
    return -(-samples // row_samples(encoder))
