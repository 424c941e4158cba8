"""How every stream reaches the search and the weight training: as a pure model, or from the host."""

import abc
import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from afjax.acoustic.alignment import Alignment, AnyAlignment
from afjax.acoustic.protocol import FrameModel
from afjax.config import DetectorConfig
from afjax.data.frames import Frames
from afjax.data.speech import Speech
from afjax.data.stages import BySpeaker, Stage, Strip, in_blocks
from afjax.hmm.phones import PAUSES, unit_phone
from afjax.hmm.tree import Labels
from afjax.io.storage.serialisation import saved
from afjax.phonetics.features import feature_names, feature_table
from afjax.runtime.pytrees import pytree
from afjax.streams.detectors import SILENT, prior_offsets

StreamScorer = Callable[[int], Float[np.ndarray, "frames streams values"]]
STATE_CLASSES = ("pause", "vowel", "consonant")


class Stream(Protocol):
    """A group of streams that are scored together, each with a weight of its own."""

    @property
    def names(self) -> tuple[str, ...]: ...

    def values(self, labels: Labels) -> Int[np.ndarray, "labels streams"]:
        """The value that each stream should hear during each label."""

    def scorer(self, speech: Speech, first_pass: AnyAlignment | None) -> StreamScorer:
        """Maps an utterance's index to each value's log-likelihood. Only differences in a frame matter."""


class FrameStream(FrameModel, Stream):
    """A `Stream` that is a pure model too. Its scores are [frames, streams, values]."""

    def scorer(self, speech: Speech, first_pass: AnyAlignment | None) -> StreamScorer:
        return speech.reader(self.prepare(speech, first_pass))


@dataclasses.dataclass(frozen=True)
class HostStream(FrameModel):
    """Any other `Stream`, as a model that only `Speech` can run."""

    stream: Stream

    @property
    def adapts(self) -> bool:
        return bool(getattr(self.stream, "adapts", False))  # a user's stream may leave it out

    def prepare(self, speech: Any, first_pass: AnyAlignment | None) -> StreamScorer:
        score = self.stream.scorer(speech, first_pass and Alignment(first_pass.phones, first_pass.units))
        return lambda index: np.asarray(score(index), np.float32)


@saved("Features")
@pytree("names", "custom")
class Features(NamedTuple):
    """Names of binary features, with the definitions of those that a user made."""

    names: tuple[str, ...]
    custom: dict[str, str]

    def table(self, ipa: tuple[str, ...]) -> Bool[np.ndarray, "phones features"]:
        return feature_table(ipa, self.names, self.custom)

    def values(self, ipa: tuple[str, ...]) -> Int[np.ndarray, "phones features"]:
        """Absent, present, silence or noise, for phones that begin with the pauses."""
        values = self.table(ipa).astype(np.int32)
        values[:PAUSES] = SILENT + np.arange(PAUSES)[:, None]
        return values

    def only(self, kept: Bool[np.ndarray, " features"]) -> "Features":
        return self._replace(names=tuple(name for name, keep in zip(self.names, kept, strict=True) if keep))


class FeatureStream(FrameStream):
    """Streams of binary features, which `detect` can show."""

    @property
    @abc.abstractmethod
    def features(self) -> Features: ...

    @property
    @abc.abstractmethod
    def prior(self) -> Float[np.ndarray, " features"]:
        """P(present) in the training speech."""

    @abc.abstractmethod
    def only(self, kept: Bool[np.ndarray, " streams"]) -> "FeatureStream":
        """The same without the other detectors."""

    def values(self, labels: Labels) -> Int[np.ndarray, "labels streams"]:
        return self.features.values(labels.phones.ipa)[labels.phone]


def configured_features(config: DetectorConfig) -> Features:
    """The features that `config` chooses, or its whole set; and any that it defines."""
    parts = [[part.strip() for part in entry.split("=", 1)] for entry in config.features]
    custom = {part[0]: part[1] for part in parts if len(part) == 2}
    chosen = [part[0] for part in parts if len(part) == 1] or feature_names(config.feature_set)
    return Features(tuple(dict.fromkeys([*chosen, *custom])), custom)


def state_classes(labels: Labels) -> Int[np.ndarray, " labels"]:
    """Each label's place in `STATE_CLASSES`."""
    is_vowel = feature_table(labels.phones.ipa, ["VOWEL"])[labels.phone, 0]
    return np.where(labels.phone < PAUSES, 0, np.where(is_vowel, 1, 2)).astype(np.int32)


def _feature_counts(table: Array, weights: Array, units: Array) -> Float[Array, " features+1"]:
    counts = jax.ops.segment_sum(weights, unit_phone(units), len(table))
    return jnp.append(jnp.sum(counts[:, None] * table, axis=0), counts.sum())


def _shifted(prior: Array, strip: Strip, scores: Array, counts: Array) -> Array:
    offsets = jax.vmap(prior_offsets, (None, 0, 0))(prior, counts[:, :-1], counts[:, -1])
    return (in_blocks(scores) + offsets[:, None]).reshape(scores.shape)


def adapt_priors(
    scores: Stage, prior: Any, table: Bool[Any, "phones streams"], speech: Frames, first_pass: AnyAlignment
) -> Stage:
    """Shifts each detector toward the values that the speaker used most in the first pass."""
    units = first_pass.units
    counts = speech.by_speaker(Stage(_feature_counts, table, (units,)), unit_phone(units) >= PAUSES)
    return Stage(_shifted, prior, (scores, BySpeaker(counts)))
