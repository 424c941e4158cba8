"""A pretrained encoder's features as the input of a neural detector."""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from afjax.acoustic.alignment import AnyAlignment
from afjax.config import NetworkConfig
from afjax.data.batch import Batch
from afjax.data.frames import Table
from afjax.data.pieces import as_piece
from afjax.data.speech import FRAME_SECONDS, Speech
from afjax.data.stages import FrameSource
from afjax.detectors.inputs import NetworkInput, Reader, interpolate
from afjax.encoders.cache import encode_recordings
from afjax.encoders.hub import open_files
from afjax.encoders.protocol import Encoder, row_count
from afjax.encoders.windows import encode_any_length
from afjax.frontend.context import moments, standardise
from afjax.hmm.clustering import sum_by
from afjax.io.formats import feature_folders
from afjax.io.options import StrPath
from afjax.io.storage.serialisation import saved
from afjax.runtime import hosts, large_arrays
from afjax.runtime.parallel import parallel
from afjax.runtime.pytrees import pytree


class Encoded(NamedTuple):
    """Half-precision rows on disk, so that memory doesn't grow with the corpus."""

    rows: Float[np.ndarray, "rows dims"]
    offsets: Int[np.ndarray, " recordings+1"]
    moments: Float[np.ndarray, "recordings terms"]

    @classmethod
    def of(cls, encodings: Iterable[np.ndarray]) -> "Encoded":
        sums = []

        def parts() -> Iterator[np.ndarray]:
            for rows in encodings:
                sums.append(moments(rows.astype(np.float32), np.ones(len(rows), np.float32)))
                yield rows.astype(np.float16, copy=False)

        rows, stacked = large_arrays.join(parts()), np.array(sums)
        return cls(rows, np.cumsum([0, *stacked[:, 0].astype(int)]), stacked)

    def by_speaker(self, speakers: Int[np.ndarray, " recordings"], count: int) -> np.ndarray:
        return sum_by(speakers, self.moments, count).astype(np.float32)


def _row_at(frames: Table, frame_rate: float, first_centre: float) -> Table:
    """Lines up the centres of the encoder's frames and ours."""
    return ((frames + 0.5) * FRAME_SECONDS - first_centre) * frame_rate


def _reader(
    speech: Speech,
    encoded: Encoded,
    sums: np.ndarray | None,
    clock: tuple[float, float],
    recording: np.ndarray,
    starts: np.ndarray,
) -> Reader:
    """Each utterance `starts` so many frames into its `recording`. Features are normalised by the speakers'
    `sums`. Without those, they are the nearest rows as the encoder gave them."""

    def read(positions: np.ndarray) -> np.ndarray:
        utterance = np.searchsorted(speech.offsets, positions + 0.5, side="right") - 1
        row = _row_at(positions - speech.offsets[utterance] + starts[utterance], *clock)
        first, end = encoded.offsets[recording[utterance]], encoded.offsets[recording[utterance] + 1]
        row = np.clip(first + row, first, end - 1)
        if sums is None:
            return encoded.rows[np.rint(row).astype(int)]
        features, speakers = interpolate(encoded.rows, row), speech.speakers[utterance]
        for speaker in np.unique(speakers):
            features[speakers == speaker] = standardise(features[speakers == speaker], sums[speaker])
        return features

    return read


def _by_utterance(speech: Speech, read: Reader) -> FrameSource:
    return lambda index: read(np.arange(speech.offsets[index], speech.offsets[index + 1]))


def _on_frames(
    rows: Float[Array, "rows dims"], count: Array, frames: int, clock: tuple[float, float], sums: Any
) -> Array:
    """What `_reader` gives, for one row of a `Batch`."""
    sums = moments(rows, (jnp.arange(len(rows)) < count).astype(rows.dtype)) if sums is None else sums
    return standardise(interpolate(rows, _row_at(jnp.arange(frames), *clock).clip(0, count - 1)), sums)


@saved("EncoderInput")
@pytree("name", "origin", "mel_bins", "optional")
@dataclasses.dataclass(frozen=True)
class EncoderInput:
    """Holds the encoder's weights, so that a model stays whole and needs no download."""

    name: str
    encoder: Encoder
    origin: str = ""  # `owner/name@commit`, if the weights came from the hub
    mel_bins: int = 0
    optional: int = 0
    sums: Float[np.ndarray, " terms"] | None = None  # the `moments` that normalise all speakers alike

    @property
    def _clock(self) -> tuple[float, float]:
        return self.encoder.frame_rate, self.encoder.first_centre

    def _encoded(self, speech: Speech) -> Encoded:
        local = speech.local_utterances

        def encode() -> Encoded:
            with hosts.alone() if speech.is_spread else contextlib.nullcontext():
                return Encoded.of(encode_recordings(self.encoder, speech.waveforms[local.start : local.stop]))

        return speech.cached_by_audio(self.encoder, encode)

    def speaker_sums(self, speech: Speech) -> Float[np.ndarray, "speakers terms"]:
        if self.sums is not None:
            return np.broadcast_to(self.sums, (speech.speaker_count, len(self.sums)))
        encoded, speakers = self._encoded(speech), speech.speakers[speech.local_utterances]
        return hosts.total(lambda: encoded.by_speaker(speakers, speech.speaker_count), speech.is_spread)

    def reader(self, speech: Speech, first_pass: AnyAlignment | None = None, raw: bool = False) -> Reader:
        sums, recordings = None if raw else self.speaker_sums(speech), np.arange(len(speech))
        recordings -= speech.local_utterances.start
        return _reader(speech, self._encoded(speech), sums, self._clock, recordings, np.zeros(len(speech)))

    def frames(self, speech: Any, first_pass: AnyAlignment | None) -> FrameSource:
        if not isinstance(speech, Batch):
            return _by_utterance(speech, self.reader(speech))
        rows = encode_any_length(self.encoder, speech.waveforms, speech.lengths)
        on_frames = functools.partial(_on_frames, frames=speech.frames, clock=self._clock, sums=self.sums)
        return speech.joined(jax.vmap(on_frames)(rows, row_count(self.encoder, speech.lengths)))


@saved("FolderInput")
@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class FolderInput:
    """Features that the user wrote with any other encoder, one file an utterance."""

    folder: Path  # saved relative to the model
    dims: int
    frame_rate: float
    first_centre: float
    name: str = "encoder"
    mel_bins: int = 0
    optional: int = 0
    contents: str = ""  # a digest of the files at training, so that no step is resumed after they change

    def reader(self, speech: Speech, first_pass: AnyAlignment | None = None) -> Reader:
        """The files are of whole recordings, of which `speech` may hold any pieces."""
        pieces = [as_piece(each, speech.duration(index)) for index, each in enumerate(speech.utterances)]
        _, firsts, recording = np.unique([piece.whole_id for piece in pieces], True, True)

        def read(index: int) -> np.ndarray:
            rows = pieces[index].whole_seconds * self.frame_rate
            return feature_folders.read_features(self.folder, pieces[index].whole_id, rows, self.dims)

        encoded = speech.cached(self, lambda: Encoded.of(parallel(read, firsts.tolist(), "Reading features")))
        sums = encoded.by_speaker(speech.speakers[firsts], speech.speaker_count)
        starts = np.array([piece.whole_start for piece in pieces]) / FRAME_SECONDS
        return _reader(speech, encoded, sums, (self.frame_rate, self.first_centre), recording, starts)

    def frames(self, speech: Any, first_pass: AnyAlignment | None) -> FrameSource:
        return _by_utterance(speech, self.reader(speech))


def open_folder(folder: StrPath) -> FolderInput:
    return FolderInput(Path(folder).resolve(), *feature_folders.describe(folder))


def open_encoder(source: StrPath | Encoder, config: NetworkConfig) -> NetworkInput:
    """Opens an encoder as a network's input.

    Args:
        source: A pretrained model's name or folder, a folder of features, or an encoder itself.
        config: It gives the layers and the precision.
    """
    if isinstance(source, Encoder):
        return EncoderInput(type(source).__name__, source)
    if feature_folders.is_feature_folder(source):
        return dataclasses.replace(open_folder(source), contents=feature_folders.digest(source))
    from afjax.encoders.loading import load_encoder  # flax is slow to import, and most models need none

    files = open_files(os.fspath(source))
    encoder = load_encoder(files, config.encoder_layers, config.encoder_precision)
    origin = files.revision and f"{files.source}@{files.revision}"
    return EncoderInput(Path(files.source).name, encoder, origin)
