"""A pretrained encoder's features as the input of a neural detector."""

import dataclasses
import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from afjax.acoustic.model import Alignment
from afjax.config import NetworkConfig
from afjax.data.speech import FRAME_SECONDS, Speech
from afjax.detectors.inputs import NetworkInput, Reader, interpolate
from afjax.encoders import loading, whisper
from afjax.errors import InputError
from afjax.io import feature_folders
from afjax.io.checkpoints import read_checkpoint, write_checkpoint
from afjax.io.scratch import overwriting
from afjax.io.trees import digest, saved
from afjax.runtime import large_arrays
from afjax.runtime.parallel import on_each_device, parallel

CACHE_VARIABLE = "AFJAX_ENCODER_CACHE"  # names a folder in which encodings outlive the run


class Encoded(NamedTuple):
    """Half-precision rows on disk, so that memory doesn't grow with the corpus."""

    rows: Float[np.ndarray, "rows dims"]
    offsets: Int[np.ndarray, " utterances+1"]
    means: Float[np.ndarray, "speakers dims"]
    scales: Float[np.ndarray, "speakers dims"]


def _store(speech: Speech, encode: Callable[[int], np.ndarray]) -> Encoded:
    lengths, moments = [], defaultdict[int, Any](float)

    def parts() -> Iterator[np.ndarray]:
        encoded = parallel(encode, range(len(speech)), "Encoding")
        for speaker, features in zip(speech.speakers, encoded, strict=True):
            values = features.astype(np.float32)
            moments[speaker] += np.array([values.sum(0), (values**2).sum(0)], np.float64)
            lengths.append(len(features))
            yield features.astype(np.float16, copy=False)

    rows = large_arrays.join(parts())
    sums = np.stack([moments[speaker] for speaker in sorted(moments)], axis=1)
    means, squares = sums / np.bincount(speech.speakers, lengths)[:, None]
    scales = np.maximum(squares - means**2, 1e-4) ** -0.5
    return Encoded(rows, np.cumsum([0, *lengths]), means.astype(np.float32), scales.astype(np.float32))


def _cached(path: Path, store: Callable[[], Encoded]) -> Encoded:
    """The index is written last, so it shows that the rows are whole."""
    index = path.with_suffix(".npz")
    if path.exists() and (found := read_checkpoint(index)):
        offsets, means, scales = found[0]
        with open(path, "rb") as rows:
            return Encoded(large_arrays.mapped(rows, np.float16, means.shape[1:]), offsets, means, scales)
    encoded = store()
    with overwriting(path) as file:
        file.write(encoded.rows.data)
    write_checkpoint(index, encoded[1:])
    return encoded


def _reader(speech: Speech, encoded: Encoded, frame_rate: float, first_centre: float) -> Reader:
    """Lines up the centres of the encoder's frames and ours, and normalises by speaker."""

    def read(positions: np.ndarray) -> np.ndarray:
        utterance = np.searchsorted(speech.offsets, positions + 0.5, side="right") - 1
        seconds = (positions - speech.offsets[utterance] + 0.5) * FRAME_SECONDS
        first, end = encoded.offsets[utterance], encoded.offsets[utterance + 1]
        features = interpolate(
            encoded.rows, np.clip(first + (seconds - first_centre) * frame_rate, first, end - 1)
        )
        features -= encoded.means[speech.speakers[utterance]]
        features *= encoded.scales[speech.speakers[utterance]]
        return features

    return read


@saved
@dataclasses.dataclass(frozen=True)
class WhisperInput:
    """Holds the encoder's weights, so that a model stays whole and needs no download."""

    name: str
    encoder: dict[str, Any]
    layers: tuple[int, ...]
    mel_bins: int = 0
    optional: int = 0

    def _encode(self, speech: Speech) -> Encoded:
        encoder = on_each_device(self.encoder)

        def encode(index: int) -> np.ndarray:
            features = whisper.encode_utterance(
                encoder(), speech.waveforms[index].astype(np.float32), self.layers
            )
            return features.reshape(len(features), -1)

        if not os.environ.get(CACHE_VARIABLE) or jax.process_count() > 1:
            return _store(speech, encode)
        path = Path(os.environ[CACHE_VARIABLE], f"{digest((self, speech.fingerprint))[:24]}.f16")
        return _cached(path, lambda: _store(speech, encode))

    def reader(self, speech: Speech, first_pass: Alignment | None = None) -> Reader:
        return _reader(
            speech,
            speech.derived(self, lambda: self._encode(speech)),
            whisper.FRAME_RATE,
            whisper.FIRST_CENTRE,
        )


@saved
@dataclasses.dataclass(frozen=True)
class FolderInput:
    """Features that the user wrote with any other encoder, one file an utterance."""

    folder: str
    dims: int
    frame_rate: float
    first_centre: float
    name: str = "encoder"
    mel_bins: int = 0
    optional: int = 0
    contents: str = ""  # a digest of the files at training, so that no step is resumed after they change

    def reader(self, speech: Speech, first_pass: Alignment | None = None) -> Reader:
        speech = getattr(speech, "whole", speech)  # the files are of whole recordings, not of their pieces

        def read(index: int) -> np.ndarray:
            rows = speech.duration(index) * self.frame_rate
            return feature_folders.read_features(self.folder, speech.utterances[index].id, rows, self.dims)

        return _reader(
            speech,
            speech.derived(self, lambda: _store(speech, read)),
            self.frame_rate,
            self.first_centre,
        )


def open_folder(folder: str | os.PathLike[str]) -> FolderInput:
    return FolderInput(os.path.abspath(folder), *feature_folders.describe(folder))


def open_encoder(name_or_folder: str | os.PathLike[str], config: NetworkConfig) -> NetworkInput:
    """By default the network hears three layers from the encoder's upper half, and learns how to mix them."""
    if feature_folders.is_feature_folder(name_or_folder):
        return dataclasses.replace(
            open_folder(name_or_folder), contents=feature_folders.digest(name_or_folder)
        )
    if config.encoder_layers and min(config.encoder_layers) < 1:
        raise InputError("the encoder's layers are counted from 1")
    encoder = loading.load_encoder(name_or_folder, max(config.encoder_layers, default=None))
    depth = whisper.encoder_depth(encoder)
    layers = config.encoder_layers or (-(-depth // 2), -(-3 * depth // 4), depth)
    return WhisperInput(Path(name_or_folder).name, jax.device_get(encoder), tuple(sorted(set(layers))))
