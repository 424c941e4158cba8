"""Encodes recordings on all cores, and keeps each one's encoding on disk for later runs."""

import logging
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float, Float16

from afjax.encoders.protocol import Encoder
from afjax.encoders.windows import encode_recording
from afjax.frontend.spectrum import SAMPLE_RATE
from afjax.io.storage.cache import Cache
from afjax.io.storage.serialisation import digest
from afjax.runtime.parallel import on_each_device, parallel

FOLDER_VARIABLE = "AFJAX_ENCODER_CACHE"
VERSION = 1  # raise it when the same weights and samples give another encoding

logger = logging.getLogger(__name__)


def encode_recordings(
    encoder: Encoder, waveforms: Sequence[Float[np.ndarray, " samples"]]
) -> Iterator[Float16[np.ndarray, "rows dims"]]:
    """Each of the 16 kHz `waveforms` through the `encoder`, by way of the cache where there is one."""
    placed, cache = on_each_device(encoder), Cache(FOLDER_VARIABLE, "encoding")
    encoder_key = cache.folder and digest((VERSION, encoder))
    entries = [(cache.path(encoder_key, waveform), waveform) for waveform in waveforms]
    minutes = np.array([len(waveform) for waveform in waveforms]) / SAMPLE_RATE / 60
    if cache.folder and minutes.sum() >= 1:
        known = minutes[[os.path.exists(path or "") for path, _ in entries]].sum()
        logger.info("Encoding %.1f minutes of speech, of which the cache holds %.1f.", minutes.sum(), known)

    def fetch(entry: tuple[Path | None, np.ndarray]) -> np.ndarray:
        path, waveform = entry
        if (encoding := cache.read(path)) is None:
            cache.keep(path, encoding := encode_recording(placed(), waveform))
        return encoding

    yield from parallel(fetch, entries, "Encoding")
    cache.shrink()
