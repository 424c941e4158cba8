"""The protocol through which every stream reaches the search and the weight training."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, runtime_checkable

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from afjax.acoustic.model import Alignment
from afjax.config import DetectorConfig
from afjax.data.speech import Speech
from afjax.hmm.phones import PAUSES, unit_phone
from afjax.hmm.tree import Labels
from afjax.io.trees import saved
from afjax.phonetics.features import feature_names, feature_table
from afjax.streams.detectors import SILENT, prior_offsets

StreamScorer = Callable[[int], Float[np.ndarray, "frames streams values"]]
STATE_CLASSES = ("pause", "vowel", "consonant")


class Stream(Protocol):
    """A group of streams that are scored together, each with a weight of its own."""

    @property
    def names(self) -> tuple[str, ...]: ...

    def values(self, labels: Labels) -> Int[np.ndarray, "labels streams"]:
        """The value that each stream should hear during each label."""

    def scorer(self, speech: Speech, first_pass: Alignment | None) -> StreamScorer:
        """Maps an utterance's index to each value's log-likelihood. Only differences in a frame matter."""


@saved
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


@runtime_checkable
class FeatureStream(Stream, Protocol):
    """Streams of binary features, which `detect` can show."""

    @property
    def features(self) -> Features: ...

    @property
    def prior(self) -> Float[np.ndarray, " features"]:
        """P(present) in the training speech."""

    def only(self, kept: Bool[np.ndarray, " streams"]) -> "FeatureStream":
        """The same without the other detectors."""


def configured_features(config: DetectorConfig) -> Features:
    """The chosen features, or the whole set; and any that the user defines."""
    parts = [[part.strip() for part in entry.split("=", 1)] for entry in config.features]
    custom = {part[0]: part[1] for part in parts if len(part) == 2}
    chosen = [part[0] for part in parts if len(part) == 1] or feature_names(config.feature_set)
    return Features(tuple(dict.fromkeys([*chosen, *custom])), custom)


def state_classes(labels: Labels) -> Int[np.ndarray, " labels"]:
    """Each label's place in `STATE_CLASSES`."""
    is_vowel = feature_table(labels.phones.ipa, ["VOWEL"])[labels.phone, 0]
    return np.where(labels.phone < PAUSES, 0, np.where(is_vowel, 1, 2)).astype(np.int32)


def adapt_priors(
    stream: FeatureStream, scorer: StreamScorer, speech: Speech, first_pass: Alignment | None
) -> StreamScorer:
    """Shifts each detector toward the values that the speaker used most in the first pass."""
    if first_pass is None:
        return scorer
    phone, table = unit_phone(first_pass.units), stream.features.table(first_pass.phones.ipa)
    counts = np.zeros((speech.speakers.max() + 1, len(table)), np.float32)
    np.add.at(counts, (speech.frame_speakers[phone >= PAUSES], phone[phone >= PAUSES]), 1)
    offsets = np.asarray(
        jax.vmap(prior_offsets, (None, 0, 0))(stream.prior, counts @ table, counts.sum(axis=1))
    )
    return lambda utterance: scorer(utterance) + offsets[speech.speakers[utterance]]
