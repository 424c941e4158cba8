"""Encodes recordings on all cores, and keeps each one's encoding on disk for later runs."""

import logging
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float, Float16

from afjax.encoders.protocol import Encoder
from afjax.encoders.windows import encode_together
from afjax.frontend.spectrum import SAMPLE_RATE
from afjax.io.storage.cache import Cache
from afjax.io.storage.serialisation import digest
from afjax.runtime.parallel import batch_for, on_each_device, parallel
from afjax.runtime.tiles import in_parts

FOLDER_VARIABLE = "AFJAX_ENCODER_CACHE"
VERSION = 1  # raise it when the same weights and samples give another encoding
MOST_RECORDINGS, SORTED_BATCHES = 16, 4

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

    def fetch(some: list[tuple[Path | None, np.ndarray]]) -> list[np.ndarray]:
        found = [cache.read(path) for path, _ in some]
        missing = sorted((k for k, rows in enumerate(found) if rows is None), key=lambda k: len(some[k][1]))
        for chosen in in_parts(missing, batch):
            encodings = encode_together(placed(), [some[k][1] for k in chosen], batch)
            for k, encoding in zip(chosen, encodings, strict=True):
                cache.keep(some[k][0], encoding)
                found[k] = encoding
        return found

    # Several batches are sorted by length together, so that each pads little.
    batch = min(batch_for(len(entries) or 1), MOST_RECORDINGS)
    for found in parallel(fetch, in_parts(entries, batch * min(batch, SORTED_BATCHES)), "Encoding"):
        yield from found
    cache.shrink()
