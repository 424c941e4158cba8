"""What a model may ask of speech, and the features that need no model.

Models are written once, against `Frames`. A `Batch` answers within one traced computation, and `Speech`
answers for a whole corpus, by compiled calls on a strip at a time.
"""

import abc
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from afjax.data.stages import BySpeaker, FrameSource, Stage, Strip, in_blocks
from afjax.frontend.context import moments, splice, standardise
from afjax.frontend.mfcc import MFCC_BINS, cepstra, log_mel, mel_filters
from afjax.frontend.pitch import PITCH_WINDOW, pitch_candidates, pitch_of_windows, track_pitch
from afjax.frontend.spectrum import FRAME_LENGTH, power_spectrum
from afjax.gmm.mixtures import HIGHEST
from afjax.runtime.parallel import each_lane

FILTERBANK_BINS = 40
CONTEXT = 4  # frames on each side, for deltas and LDA
SPEECH_MARGIN = 10  # frames around loud ones that count as speech too
TILE = 768  # frames of one speaker that `by_speaker` takes at a time
Table = Any  # NumPy's array for `Speech`, and JAX's for a `Batch`


def _cepstra(_: None, strip: Strip, windows: Array, warps: Float[Array, " blocks"]) -> Array:
    filters = jax.vmap(functools.partial(mel_filters, MFCC_BINS))(warps)
    return cepstra(log_mel(in_blocks(power_spectrum(windows)), filters)).reshape(len(windows), -1)


def _filterbank(_: None, strip: Strip, windows: Array) -> Array:
    return log_mel(power_spectrum(windows), mel_filters(FILTERBANK_BINS))


def _pitch(_: None, strips: Strip, windows: Array) -> Array:
    """It takes lanes, or an accelerator would go through all its strips a frame at a time."""
    return each_lane(pitch_of_windows, windows, *each_lane(lambda strip: strip.bounds, strips), strips.real)


def _pitch_level(_: None, strips: Strip, windows: Array) -> Array:
    def level(strip: Strip, own: Array) -> Array:
        return track_pitch(pitch_candidates(own), *strip.bounds, strip.real).log_pitch[:, None]

    return each_lane(level, strips, windows)


def _moments(_: None, strip: Strip, features: Array, loud: Array) -> Float[Array, "blocks terms"]:
    near_speech = splice(loud[:, None], SPEECH_MARGIN, *strip.bounds).any(axis=1) & strip.real
    features = jnp.where(near_speech[:, None], features, 0)
    return jax.vmap(moments)(in_blocks(features), in_blocks(near_speech.astype(features.dtype)))


def _standardise(_: None, strip: Strip, features: Array, sums: Float[Array, "blocks terms"]) -> Array:
    return standardise(in_blocks(features), sums[:, None]).reshape(features.shape)


def spliced(_: None, strip: Strip, features: Array) -> Array:
    return splice(features, CONTEXT, *strip.bounds)


def _project(matrix: Array, strip: Strip, features: Array) -> Array:
    return jnp.matmul(spliced(None, strip, features), matrix, precision=HIGHEST)


def _cached(cache: dict[Any, Any], owner: object, compute: Callable[[], Any], given: object) -> Any:
    leaves, structure = jax.tree.flatten(owner)
    known = cache.get(key := (structure, *map(id, leaves)))
    if known is None or known[1] is not given:
        known = cache[key] = None  # first, so that two are never in memory
        known = cache[key] = owner, given, compute()
    return known[2]


class Frames(abc.ABC):
    """Speech as a model sees it. Its tables have a row for each frame of all its utterances."""

    @property
    @abc.abstractmethod
    def speaker_count(self) -> int: ...

    @property
    @abc.abstractmethod
    def loud(self) -> Bool[Table, " frames"]:
        """Where the speech is, by energy alone."""

    @property
    @abc.abstractmethod
    def active(self) -> Bool[Table, " frames"]:
        """False where there is surely no speech."""

    @abc.abstractmethod
    def windows(self, size: int = FRAME_LENGTH) -> FrameSource:
        """The samples around each frame's centre. They may be float16, which the host is slow to widen."""

    @abc.abstractmethod
    def map(self, source: FrameSource, description: str | None = None) -> Table:
        """Computes a stage for all frames."""

    @abc.abstractmethod
    def map_utterances(self, function: Callable, parameters: Any, source: FrameSource) -> Table:
        """Computes `function(parameters, features, mask)` for all frames, with an utterance in each row.

        The function maps `[batch, frames, dims]`, which are 0 in padding, to `[batch, frames, ...]`.
        """

    @abc.abstractmethod
    def by_speaker(
        self, stage: Stage, chosen: Bool[Table, " frames"], most: int = 1 << 30, then: Callable | None = None
    ) -> Any:
        """Sums per-frame statistics by speaker, and applies `then` to each sum.

        The stage's `function(parameters, weights, *inputs)` sums a tile of the chosen frames, which are
        thinned evenly to at most `most`. Padding has the weight 0.
        """

    @abc.abstractmethod
    def sum_blocks(self, stage: Stage) -> Float[Table, "speakers terms"]:
        """Sums by speaker a stage that gives a row for each block of frames."""

    def shared(self, stage: Stage, description: str | None = None) -> FrameSource:
        """A source that several stages will read: a table, unless it is quicker computed again."""
        return self.map(stage, description)

    def table(self, source: FrameSource) -> Table:
        return self.map(source) if isinstance(source, Stage) else source

    @functools.cached_property
    def _cache(self) -> dict[Any, Any]:
        return {}

    @property
    def _audio_cache(self) -> dict[Any, Any]:
        return self._cache

    def cached(self, owner: object, compute: Callable[[], Any], given: object = None) -> Any:
        """Caches what `owner`, a part of a model, makes of this speech, while `given` is the same object."""
        return _cached(self._cache, owner, compute, given)

    def cached_by_audio(self, owner: object, compute: Callable[[], Any]) -> Any:
        """Caches what does not depend on who speaks, so that it outlives a change of speakers."""
        return _cached(self._audio_cache, owner, compute, None)

    @functools.cached_property
    def cepstra(self) -> Float[Table, "frames 13"]:
        unwarped = BySpeaker(np.ones(self.speaker_count, np.float32))
        return self.table(self._feature(Stage(_cepstra, None, (self.windows(), unwarped)), "MFCCs"))

    @functools.cached_property
    def filterbank(self) -> Float[Table, "frames 40"]:
        return self.table(self.filterbank_source)

    @functools.cached_property
    def pitch(self) -> Float[Table, "frames 3"]:
        return self.table(self.pitch_source)

    @functools.cached_property
    def pitch_level(self) -> Float[Table, "frames 1"]:
        """Log pitch against the speaker's own range. In `pitch` it is against the second around it."""
        return self.table(self._feature(Stage(_pitch_level, None, (self.windows(PITCH_WINDOW),), 1), "Pitch"))

    @functools.cached_property
    def filterbank_source(self) -> FrameSource:
        return self._feature(Stage(_filterbank, None, (self.windows(),)), "Filterbank")

    @functools.cached_property
    def pitch_source(self) -> FrameSource:
        return self._feature(Stage(_pitch, None, (self.windows(PITCH_WINDOW),), 1), "Pitch")

    def _feature(self, stage: Stage, description: str) -> FrameSource:
        return self.normalised(self.cached_by_audio(stage.function, lambda: self.shared(stage, description)))

    def warped_cepstra(self, warps: Float[ArrayLike, " speakers"]) -> Float[Table, "frames 13"]:
        raw = self.shared(Stage(_cepstra, None, (self.windows(), BySpeaker(warps))), "MFCCs")
        return self.table(self.normalised(raw))

    def normalised(self, features: FrameSource) -> FrameSource:
        """Zero mean and unit variance over each speaker's speech, however much silence there is."""
        sums = self.sum_blocks(Stage(_moments, None, (features, self.loud)))
        return Stage(_standardise, None, (features, BySpeaker(sums)))

    def project(
        self, features: FrameSource, matrix: Float[Table, "spliced dims"]
    ) -> Float[Table, "frames dims"]:
        """Each frame with its neighbours in the same utterance, times a matrix."""
        return self.map(Stage(_project, matrix.astype(np.float32), (features,)))
