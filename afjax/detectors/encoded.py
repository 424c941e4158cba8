"""A pretrained encoder's features as the input of a neural detector."""

import dataclasses
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from afjax.acoustic.model import Alignment
from afjax.config import NetworkConfig
from afjax.data.speech import FRAME_SECONDS, Speech
from afjax.detectors.inputs import NetworkInput, Reader, interpolate
from afjax.encoders.cache import encode_recordings
from afjax.encoders.hub import open_files
from afjax.encoders.loading import load_encoder
from afjax.encoders.protocol import Encoder
from afjax.encoders.whisper import Whisper
from afjax.io import feature_folders
from afjax.io.trees import saved
from afjax.runtime import large_arrays
from afjax.runtime.parallel import parallel


class Encoded(NamedTuple):
    """Half-precision rows on disk, so that memory doesn't grow with the corpus."""

    rows: Float[np.ndarray, "rows dims"]
    offsets: Int[np.ndarray, " utterances+1"]
    means: Float[np.ndarray, "speakers dims"]
    scales: Float[np.ndarray, "speakers dims"]


def _store(speech: Speech, encodings: Iterable[np.ndarray]) -> Encoded:
    lengths, moments = [], defaultdict[int, Any](float)

    def parts() -> Iterator[np.ndarray]:
        for speaker, features in zip(speech.speakers, encodings, strict=True):
            values = features.astype(np.float32)
            moments[speaker] += np.array([values.sum(0), (values**2).sum(0)], np.float64)
            lengths.append(len(features))
            yield features.astype(np.float16, copy=False)

    rows = large_arrays.join(parts())
    sums = np.stack([moments[speaker] for speaker in sorted(moments)], axis=1)
    means, squares = sums / np.bincount(speech.speakers, lengths)[:, None]
    scales = np.maximum(squares - means**2, 1e-4) ** -0.5
    return Encoded(rows, np.cumsum([0, *lengths]), means.astype(np.float32), scales.astype(np.float32))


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
class EncoderInput:
    """Holds the encoder's weights, so that a model stays whole and needs no download."""

    name: str
    encoder: Encoder
    origin: str = ""  # `owner/name@commit`, if the weights came from the hub
    mel_bins: int = 0
    optional: int = 0

    def reader(self, speech: Speech, first_pass: Alignment | None = None) -> Reader:
        encoded = speech.derived(
            self, lambda: _store(speech, encode_recordings(self.encoder, speech.waveforms))
        )
        return _reader(speech, encoded, self.encoder.frame_rate, self.encoder.first_centre)


@saved
class WhisperInput:
    """How the first release saved an `EncoderInput`."""

    def __new__(cls, name: str, encoder: dict[str, Any], layers: tuple[int, ...], **_: int) -> Any:
        return EncoderInput(name, Whisper(encoder, layers))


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
            speech.derived(
                self, lambda: _store(speech, parallel(read, range(len(speech)), "Reading features"))
            ),
            self.frame_rate,
            self.first_centre,
        )


def open_folder(folder: str | os.PathLike[str]) -> FolderInput:
    return FolderInput(os.path.abspath(folder), *feature_folders.describe(folder))


def open_encoder(name_or_folder: str | os.PathLike[str], config: NetworkConfig) -> NetworkInput:
    if feature_folders.is_feature_folder(name_or_folder):
        return open_folder(name_or_folder)
    files = open_files(os.fspath(name_or_folder))
    encoder = load_encoder(files, config.encoder_layers, config.encoder_precision)
    origin = files.revision and f"{files.source}@{files.revision}"
    return EncoderInput(Path(files.source).name, encoder, origin)
