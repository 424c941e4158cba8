"""Encodes recordings on all cores, and keeps each one's encoding on disk for later runs."""

import contextlib
import functools
import logging
import os
import shutil
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float, Float16

from afjax.encoders.protocol import Encoder
from afjax.encoders.windows import encode_recording
from afjax.frontend.spectrum import SAMPLE_RATE
from afjax.io.checkpoints import read_checkpoint, write_checkpoint
from afjax.io.scratch import remove_dead_drafts
from afjax.io.text import parse_number
from afjax.io.trees import digest
from afjax.runtime.parallel import on_each_device, parallel

FOLDER_VARIABLE = "AFJAX_ENCODER_CACHE"  # the commands set it
SIZE_VARIABLE = "AFJAX_ENCODER_CACHE_GB"
DEFAULT_GIGABYTES = 20
SPARE_BYTES = 4 << 30  # left free on the disk, for the model and the run's temporary files
VERSION = 1  # raise it when the same weights and samples give another encoding
ENTRIES = f"encoding-{'[0-9a-f]' * 32}.npz"

logger = logging.getLogger(__name__)
_STARTED = time.time() - 2  # some file systems round times down


def encode_recordings(
    encoder: Encoder, waveforms: Sequence[Float[np.ndarray, " samples"]]
) -> Iterator[Float16[np.ndarray, "rows dims"]]:
    """`encode_recording` of each. An entry's key is its samples and all of the encoder, not their names."""
    placed, folder = on_each_device(encoder), os.environ.get(FOLDER_VARIABLE)

    def encode(waveform: np.ndarray) -> np.ndarray:
        return encode_recording(placed(), waveform)

    if not folder:
        yield from parallel(encode, waveforms, "Encoding")
        return
    gigabytes = parse_number(os.environ.get(SIZE_VARIABLE) or DEFAULT_GIGABYTES, SIZE_VARIABLE, None, None)
    cache, encoder_key = Path(folder).expanduser(), digest((VERSION, encoder))
    entries = [(cache / f"encoding-{digest((encoder_key, one))[:32]}.npz", one) for one in waveforms]
    minutes = np.array([len(waveform) for waveform in waveforms]) / SAMPLE_RATE / 60
    if minutes.sum() >= 1:
        known = minutes[[os.path.exists(path) for path, _ in entries]].sum()
        logger.info("Encoding %.1f minutes of speech, of which the cache holds %.1f.", minutes.sum(), known)

    def fetch(entry: tuple[Path, np.ndarray]) -> np.ndarray:
        path, waveform = entry
        if kept := read_checkpoint(path):
            with contextlib.suppress(OSError):
                os.utime(path)
            return kept[0]
        _keep(path, encoding := encode(waveform))
        return encoding

    yield from parallel(fetch, entries, "Encoding")
    _shrink(cache, gigabytes * 1e9)


def _keep(path: Path, encoding: np.ndarray) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if shutil.disk_usage(path.parent).free < SPARE_BYTES + encoding.nbytes:
            _warn_once(path.parent, "its disk is nearly full")
        else:
            write_checkpoint(path, encoding)
    except OSError as error:
        _warn_once(path.parent, error.strerror)


@functools.cache
def _warn_once(folder: Path, cause: str) -> None:
    message = "Encodings are not being kept in %s (%s), so a later run will compute them again. %s"
    logger.warning(message, folder, cause, f"{FOLDER_VARIABLE} names another folder.")


def _shrink(folder: Path, most_bytes: float) -> None:
    """The entries that have lain unused for longest go first. Those of the present run always stay."""
    remove_dead_drafts(folder)
    with contextlib.suppress(OSError):  # another run may be shrinking it too
        entries = sorted(((path.stat(), path) for path in folder.glob(ENTRIES)), key=lambda e: e[0].st_mtime)
        excess = sum(status.st_size for status, _ in entries) - most_bytes
        for status, path in entries:
            if excess <= 0 or status.st_mtime >= _STARTED:
                break
            path.unlink()
            excess -= status.st_size
