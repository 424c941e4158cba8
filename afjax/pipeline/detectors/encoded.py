"""A pretrained encoder's features as the input of a neural detector."""

import dataclasses
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from afjax.errors import InputError
from afjax.frontend import whisper
from afjax.io import encoders, feature_folders
from afjax.io.trees import digest, saved
from afjax.pipeline.config import NetworkConfig
from afjax.pipeline.detectors.inputs import NetworkInput, Reader, interpolate
from afjax.pipeline.model import Model
from afjax.pipeline.running import parallel
from afjax.pipeline.speech import FRAME_SECONDS, Speech

CACHE_VARIABLE = "AFJAX_ENCODER_CACHE"  # names a folder in which encodings outlive the run


class Encoded(NamedTuple):
    """Half-precision rows on disk, so that memory doesn't grow with the corpus."""

    rows: Float[np.ndarray, "rows dims"]
    offsets: Int[np.ndarray, " utterances+1"]
    means: Float[np.ndarray, "speakers dims"]
    scales: Float[np.ndarray, "speakers dims"]


def _store(speech: Speech, encode: Callable[[int], np.ndarray], key: str | None) -> Encoded:
    """Writes each utterance's features as one array after another, and maps the file."""
    folder = os.environ.get(CACHE_VARIABLE) if key else None
    path = Path(folder, f"{key}.f16") if folder else None
    if path and path.exists():
        with np.load(path.with_suffix(".npz")) as index:
            offsets, means, scales = (index[name] for name in Encoded._fields[1:])
        return Encoded(
            np.memmap(path, np.float16, "r", shape=(offsets[-1], means.shape[1])), offsets, means, scales
        )
    if folder:
        os.makedirs(folder, exist_ok=True)
    lengths, moments = [], {}  # type: ignore[var-annotated]
    with open(path.with_suffix(".part"), "w+b") if path else tempfile.TemporaryFile() as file:
        for speaker, features in zip(
            speech.speakers, parallel(encode, range(len(speech)), "Encoding"), strict=True
        ):
            file.write(features.astype(np.float16, copy=False).tobytes())
            values = features.astype(np.float32)
            moments[speaker] = moments.get(speaker, 0.0) + np.stack(
                [values.sum(0), (values**2).sum(0)]
            ).astype(np.float64)
            lengths.append(len(features))
        file.flush()
        means, squares = (
            np.stack([moments[speaker] for speaker in sorted(moments)], axis=1)
            / np.bincount(speech.speakers, lengths)[:, None]
        )
        scales = np.maximum(squares - means**2, 1e-4) ** -0.5
        rows = np.memmap(file, np.float16, "r", shape=(sum(lengths), means.shape[1]))
    encoded = Encoded(rows, np.cumsum([0, *lengths]), means.astype(np.float32), scales.astype(np.float32))
    if path:
        np.savez(
            path.with_suffix(".npz"), offsets=encoded.offsets, means=encoded.means, scales=encoded.scales
        )
        path.with_suffix(".part").replace(path)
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

    def _encode(self, speech: Speech) -> Encoded:
        encoder = jax.device_put(self.encoder)

        def encode(index: int) -> np.ndarray:
            features = whisper.encode_utterance(
                encoder, speech.waveforms[index].astype(np.float32), self.layers
            )
            return features.reshape(len(features), -1)

        return _store(
            speech, encode, digest((self, speech.fingerprint))[:24] if CACHE_VARIABLE in os.environ else None
        )

    def reader(self, speech: Speech) -> Reader:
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

    def reader(self, speech: Speech) -> Reader:
        speech = getattr(speech, "whole", speech)  # the files are of whole recordings, not of their pieces

        def read(index: int) -> np.ndarray:
            rows = speech.duration(index) * self.frame_rate
            return feature_folders.read_features(self.folder, speech.utterances[index].id, rows, self.dims)

        return _reader(
            speech,
            speech.derived(self, lambda: _store(speech, read, None)),
            self.frame_rate,
            self.first_centre,
        )


def open_folder(folder: str | os.PathLike[str]) -> FolderInput:
    return FolderInput(os.path.abspath(folder), *feature_folders.describe(folder))


def open_encoder(name_or_folder: str | os.PathLike[str], config: NetworkConfig) -> NetworkInput:
    """By default the network hears three layers from the encoder's upper half, and learns how to mix them."""
    if feature_folders.is_feature_folder(name_or_folder):
        return open_folder(name_or_folder)
    if config.encoder_layers and min(config.encoder_layers) < 1:
        raise InputError("the encoder's layers are counted from 1")
    encoder = encoders.load_encoder(name_or_folder, max(config.encoder_layers, default=None))
    depth = whisper.encoder_depth(encoder)
    layers = config.encoder_layers or (-(-depth // 2), -(-3 * depth // 4), depth)
    return WhisperInput(Path(name_or_folder).name, jax.device_get(encoder), tuple(sorted(set(layers))))


def with_feature_folder(model: Model, folder: str | os.PathLike[str]) -> Model:
    """The model with its networks reading another folder of the same encoder's features."""
    networks = {id(own): own for stream in model.streams if (own := getattr(stream, "network", None))}
    source, moved = open_folder(folder), {}
    for key, network in networks.items():
        if isinstance(network.input, FolderInput):
            if network.input.dims != source.dims:
                raise InputError(
                    f"the features have {source.dims} dimensions, not {network.input.dims}", folder
                )
            moved[key] = dataclasses.replace(network, input=source)
    if not moved:
        raise InputError("the model reads no folder of features", remedy="Leave --encoder out.")
    streams: Any = model.streams
    streams = [
        dataclasses.replace(stream, network=moved[id(stream.network)])
        if id(getattr(stream, "network", None)) in moved
        else stream
        for stream in streams
    ]
    return dataclasses.replace(model, streams=tuple(streams))
