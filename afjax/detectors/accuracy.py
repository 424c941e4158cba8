"""Feature tracks, and how often they agree with an alignment."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from afjax.acoustic.alignment import Alignment, AnyAlignment
from afjax.data.frames import Frames
from afjax.data.stages import Stage, Strip
from afjax.detectors.examples import Examples
from afjax.detectors.protocol import FeatureStream
from afjax.streams.detectors import ABSENT, PRESENT, SILENT


class Tracks(NamedTuple):
    log_odds: Float[np.ndarray, "frames streams"]  # of present against absent in speech, priors included
    speech: Float[np.ndarray, " frames"]  # the probability of speech against silence


class Accuracy(NamedTuple):
    """Percent for each stream; NaN where the speech never has the feature, or always."""

    middle: Float[np.ndarray, " streams"]
    all_frames: Float[np.ndarray, " streams"]
    balanced: Float[np.ndarray, " streams"]  # on middle frames, deciding with equal priors
    majority: Float[np.ndarray, " streams"]  # of always giving the commoner value, on middle frames


def _prior_log_odds(stream: FeatureStream) -> np.ndarray:
    return np.log(stream.prior) - np.log1p(-stream.prior)


def _tracks(prior: Array, strip: Strip, scores: Array) -> Tracks:
    absent, present = scores[..., ABSENT] + jnp.log1p(-prior), scores[..., PRESENT] + jnp.log(prior)
    spoken = (jnp.logaddexp(absent, present) - scores[..., SILENT]).mean(axis=1)
    return Tracks(present - absent, jax.nn.sigmoid(spoken))  # type: ignore[arg-type]


def detector_tracks(stream: FeatureStream, speech: Frames, first_pass: AnyAlignment | None = None) -> Stage:
    """The stage of a `stream`'s `Tracks` in `speech`, adapted to a `first_pass` if there is one."""
    return Stage(_tracks, stream.prior, (stream.prepare(speech, first_pass),))


def measure_accuracy(
    stream: FeatureStream, examples: Examples, first_pass: Alignment | None = None
) -> Accuracy:
    """How often each detector of `stream` agrees with the labels of `examples`, pauses apart.

    With a `first_pass`, the detectors adapt to it.
    """
    speech, table = examples.speech, stream.features.table(examples.ipa)
    middle, spoken = examples.middle, examples.spoken

    def count(utterance: int, tracks: Tracks) -> np.ndarray:
        rows, log_odds = speech.span(utterance), tracks.log_odds
        truth, likelier = table[examples.phone[rows]], log_odds > _prior_log_odds(stream)
        right, inner = (log_odds > 0) == truth, middle[rows]
        parts = (right[inner], right[spoken[rows]], (~likelier & ~truth)[inner], (likelier & truth)[inner])
        return np.array([part.sum(axis=0) for part in parts])

    counted = speech.per_utterance([detector_tracks(stream, speech, first_pass)], count, "Detecting")
    on_middle, on_all, *by_value = np.sum(counted, axis=0)
    counts = examples.counts(middle, stream.features).T
    counts = np.where(counts.min(axis=0) > 0, counts, np.nan)
    total = counts.sum(axis=0)
    rates = (
        on_middle / total,
        (on_all + 0 * total) / max(spoken.sum(), 1),
        (by_value / counts).mean(axis=0),
        counts.max(axis=0) / total,
    )
    return Accuracy(*(100 * rate for rate in rates))
