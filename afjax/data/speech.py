"""Recordings with their frames laid end to end, and the features that need no model."""

import dataclasses
import functools
import hashlib
import logging
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import ndimage

from afjax.errors import InputError
from afjax.frontend.context import splice
from afjax.frontend.mfcc import MFCC_BINS, cepstra, log_mel, mel_filters
from afjax.frontend.pitch import pitch_features
from afjax.frontend.spectrum import FRAME_SHIFT, SAMPLE_RATE, frame_count, power_spectrum, split_frames
from afjax.hmm.clustering import group_moments
from afjax.io.audio import read_audio
from afjax.io.utterances import Data, Skipped, Utterance
from afjax.runtime import large_arrays
from afjax.runtime.parallel import parallel
from afjax.runtime.tiles import in_tiles, padded, power_of_two

FRAME_SECONDS = FRAME_SHIFT / SAMPLE_RATE
FILTERBANK_BINS = 40
CONTEXT = 4  # frames on each side, for deltas and LDA
LEVEL = 0.1  # the amplitude to which each recording's loudest stretch is brought
DITHER = np.random.default_rng(0).normal(0, 3e-5, 1 << 16).astype(np.float32)
SPEECH_RANGE_DB = 30.0
SPEECH_MARGIN = 10  # frames around loud ones that count as speech too
_SPLICE_TILE = 8192

logger = logging.getLogger(__name__)
filters_for = functools.cache(jax.jit(mel_filters, static_argnums=0))
_cepstra = jax.jit(lambda windows, filters: cepstra(log_mel(power_spectrum(windows), filters)))
_filterbank = jax.jit(lambda windows, filters: log_mel(power_spectrum(windows), filters))
_pitch = jax.jit(pitch_features)
_splice = jax.jit(splice, static_argnums=1)


def _frame_power(samples: Float[np.ndarray, " samples"]) -> Float[np.ndarray, " frames"]:
    frames = frame_count(len(samples))
    blocks = padded(samples[: frames * FRAME_SHIFT], frames * FRAME_SHIFT).reshape(frames, -1)
    return ndimage.uniform_filter1d(blocks.astype(np.float32).var(axis=1), 5).clip(1e-20)


def prepare_waveform(samples: Float[np.ndarray, " samples"]) -> Float[np.ndarray, " samples"]:
    """Removes the recording level and offset. The dither, always the same, keeps digital silence ordinary."""
    samples = samples - samples.mean()
    samples *= LEVEL / np.sqrt(_frame_power(samples).max())
    return (samples + np.resize(DITHER, len(samples))).astype(np.float16)


def _loud_frames(waveform: Float[np.ndarray, " samples"]) -> Bool[np.ndarray, " frames"]:
    decibels = 10 * np.log10(_frame_power(waveform))
    floor, peak = np.percentile(decibels, 5), decibels.max()
    return decibels >= max(peak - SPEECH_RANGE_DB, floor + 0.35 * (peak - floor))


@dataclasses.dataclass(frozen=True, eq=False)
class Speech:
    """Per-frame arrays cover all utterances in order; `span` gives one utterance's rows."""

    utterances: Sequence[Utterance]
    waveforms: Sequence[Float[np.ndarray, " samples"]]  # from `prepare_waveform`
    skipped: Sequence[Skipped] = ()
    source_rate: int = SAMPLE_RATE  # the median over the files
    _derived: dict[int, tuple] = dataclasses.field(default_factory=dict, init=False, repr=False)

    def derived(self, owner: object, compute: Callable[[], Any], given: object = None) -> Any:
        """What `owner`, a part of a model, makes of this speech. It is kept, since every pass asks again,
        until that is with another first pass or the like as `given`."""
        known = self._derived.get(id(owner))
        if known is None or known[1] is not given:
            known = self._derived[id(owner)] = owner, given, compute()
        return known[2]

    def __len__(self) -> int:
        return len(self.utterances)

    def subset(self, indices: Sequence[int]) -> "Speech":
        chosen = ([items[index] for index in indices] for items in (self.utterances, self.waveforms))
        return Speech(*chosen, self.skipped, self.source_rate)  # type: ignore[call-arg, arg-type]

    def span(self, index: int) -> slice:
        return slice(self.offsets[index], self.offsets[index + 1])

    def duration(self, index: int) -> float:
        return len(self.waveforms[index]) / SAMPLE_RATE

    @property
    def seconds(self) -> float:
        return sum(map(len, self.waveforms)) / SAMPLE_RATE

    @functools.cached_property
    def lengths(self) -> Int[np.ndarray, " utterances"]:
        return frame_count(np.array([len(waveform) for waveform in self.waveforms]))

    @functools.cached_property
    def offsets(self) -> Int[np.ndarray, " utterances+1"]:
        return np.concatenate([[0], np.cumsum(self.lengths)])

    @functools.cached_property
    def speakers(self) -> Int[np.ndarray, " utterances"]:
        return np.unique([utterance.speaker for utterance in self.utterances], return_inverse=True)[1]

    @functools.cached_property
    def frame_speakers(self) -> Int[np.ndarray, " frames"]:
        return np.repeat(self.speakers, self.lengths).astype(np.int32)

    @functools.cached_property
    def fingerprint(self) -> str:
        digest = hashlib.sha256()
        for utterance, waveform in zip(self.utterances, self.waveforms, strict=True):
            digest.update(repr((utterance.id, utterance.speaker, utterance.words, len(waveform))).encode())
            digest.update(waveform.data)
        return digest.hexdigest()

    @functools.cached_property
    def loud(self) -> Bool[np.ndarray, " frames"]:
        """Where the speech is, by energy alone."""
        return self.per_frame(lambda index: _loud_frames(self.waveforms[index]))

    @functools.cached_property
    def cepstra(self) -> Float[np.ndarray, "frames 13"]:
        return self.warped_cepstra(np.ones(self.speakers.max() + 1))

    @functools.cached_property
    def filterbank(self) -> Float[np.ndarray, "frames 40"]:
        filters = filters_for(FILTERBANK_BINS, 1.0)
        return self.normalised(
            self.per_frame(lambda index: self._analyse(index, _filterbank, filters), "Filterbank")
        )

    @functools.cached_property
    def pitch(self) -> Float[np.ndarray, "frames 3"]:
        def track(index: int) -> np.ndarray:
            waveform, frames = self.waveforms[index].astype(np.float32), self.lengths[index]
            size = FRAME_SHIFT * power_of_two(frames + 1, 512)
            return np.asarray(_pitch(padded(waveform, size), len(waveform)))[:frames]

        return self.normalised(self.per_frame(track, "Pitch"))

    def warped_cepstra(self, warps: Float[np.ndarray, " speakers"]) -> Float[np.ndarray, "frames 13"]:
        filters = [filters_for(MFCC_BINS, float(warp)) for warp in warps]
        return self.normalised(
            self.per_frame(
                lambda index: self._analyse(index, _cepstra, filters[self.speakers[index]]), "MFCCs"
            )
        )

    def windows(self, index: int) -> Float[np.ndarray, "frames 400"]:
        return split_frames(self.waveforms[index].astype(np.float32))

    def _analyse(self, index: int, analysis: Callable, filters: jax.Array) -> np.ndarray:
        return in_tiles(lambda windows: analysis(windows, filters), self.windows(index), (128,))

    def per_frame(self, compute: Callable[[int], np.ndarray], description: str | None = None) -> np.ndarray:
        return large_arrays.join(parallel(compute, range(len(self)), description))

    def normalised(self, features: Float[np.ndarray, "frames dims"]) -> Float[np.ndarray, "frames dims"]:
        """Zero mean and unit variance over each speaker's speech, however much silence there is."""
        near_speech = self.per_frame(
            lambda index: ndimage.maximum_filter1d(self.loud[self.span(index)], 2 * SPEECH_MARGIN + 1)
        )
        speakers = self.frame_speakers
        moments = group_moments(np.where(near_speech, speakers, -1), features, speakers.max() + 1)
        means, squares = np.split(moments[:, 1:] / moments[:, :1], 2, axis=1)
        deviations = np.sqrt(np.maximum(squares - means**2, 1e-4))
        means, deviations = means.astype(np.float32), deviations.astype(np.float32)
        return large_arrays.join(
            (features[rows] - means[speakers[rows]]) / deviations[speakers[rows]]
            for rows in large_arrays.stretches(len(features))
        )

    def spliced(self, features: Float[np.ndarray, "frames dims"]) -> Iterator[tuple[slice, np.ndarray]]:
        """Each frame with its neighbours in the same utterance, a tile at a time."""
        size = _SPLICE_TILE + 2 * CONTEXT
        for start in range(0, len(features), _SPLICE_TILE):
            low, stop = max(start - CONTEXT, 0), min(start + _SPLICE_TILE, len(features))
            around = slice(low, low + size)
            owner = np.searchsorted(self.offsets[1:-1], np.arange(low, low + size), side="right")
            edges = (
                np.clip(edge - low, 0, size - 1)
                for edge in (self.offsets[owner], self.offsets[owner + 1] - 1)
            )
            tile = np.asarray(_splice(padded(features[around], size), CONTEXT, *edges))
            yield slice(start, stop), tile[start - low : stop - low]

    def project(
        self, features: np.ndarray, matrix: Float[np.ndarray, "spliced dims"]
    ) -> Float[np.ndarray, "frames dims"]:
        return large_arrays.join(tile @ matrix.astype(np.float32) for _, tile in self.spliced(features))


def load_speech(data: Data, most: int | None = None) -> Speech:
    """Reads the audio, or that of the first `most` utterances. Useless audio is skipped, with a warning."""
    utterances = data.utterances[:most]

    def read(utterance: Utterance) -> tuple[np.ndarray, int] | InputError:
        try:
            audio = read_audio(utterance)
        except InputError as error:
            return error
        return prepare_waveform(audio.samples), audio.source_rate

    kept, skipped = [], list(data.skipped)

    def waveforms() -> Iterator[np.ndarray]:
        yield np.zeros(0, np.float16)
        for utterance, result in zip(utterances, parallel(read, utterances, "Reading audio"), strict=True):
            if isinstance(result, InputError):
                logger.warning("Skipped %s: %s", utterance.id, result)
                skipped.append(Skipped(utterance.id, result.cause, utterance.words))
            else:
                kept.append((utterance, len(result[0]), result[1]))
                yield result[0]

    samples = large_arrays.join(waveforms())
    if not kept:
        raise InputError("there is no usable recording", remedy="`afjax check` lists the faults.")
    usable, lengths, rates = zip(*kept, strict=True)
    return Speech(usable, np.split(samples, np.cumsum(lengths)[:-1]), skipped, int(np.median(rates)))


def join_speech(parts: Sequence[Speech]) -> Speech:
    """Speakers of the same name are one speaker."""
    return Speech(
        [utterance for part in parts for utterance in part.utterances],
        [waveform for part in parts for waveform in part.waveforms],
        [skipped for part in parts for skipped in part.skipped],
        max(part.source_rate for part in parts),
    )
