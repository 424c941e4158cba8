"""Feature tracks, and how often they agree with an alignment."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import Array, Float

from afjax.acoustic.alignment import Alignment, AnyAlignment
from afjax.data.frames import Frames
from afjax.data.stages import Stage, Strip
from afjax.detectors.examples import Examples
from afjax.detectors.protocol import FeatureStream
from afjax.phonetics.contrasts import contrast_classes
from afjax.streams.detectors import ABSENT, PRESENT, SILENT

LEAST_AREA, FEWEST_TOKENS = 0.75, 10  # for a track to be supported; the tokens are of each kind


class Tracks(NamedTuple):
    log_odds: Float[np.ndarray, "frames streams"]  # of present against absent in speech, priors included
    speech: Float[np.ndarray, " frames"]  # the probability of speech against silence

    @property
    def present(self) -> Float[np.ndarray, "frames streams"]:
        return scipy.special.expit(self.log_odds) * self.speech[:, None]


class Accuracy(NamedTuple):
    """Percent for each stream; NaN where the speech never has the feature, or always."""

    middle: Float[np.ndarray, " streams"]
    all_frames: Float[np.ndarray, " streams"]
    balanced: Float[np.ndarray, " streams"]  # on middle frames, deciding with equal priors
    majority: Float[np.ndarray, " streams"]  # of always giving the commoner value, on middle frames


class Contrast(NamedTuple):
    """How well a track tells tokens with its feature from those without, where the feature contrasts."""

    among: str  # the class of phones, such as "voiceless stops"
    auc: float  # the area under the ROC curve: 0.5 is chance, and 1 parts them all
    tokens_with: int
    tokens_without: int

    @property
    def supported(self) -> bool:
        return self.auc >= LEAST_AREA and min(self.tokens_with, self.tokens_without) >= FEWEST_TOKENS

    def __str__(self) -> str:
        return f"{self.auc:.3f} among {self.among} ({self.tokens_with} with, {self.tokens_without} without)"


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
    stream: FeatureStream, examples: Examples, first_pass: Alignment | None = None, contrastive: bool = False
) -> Accuracy:
    """How often each detector of `stream` agrees with the labels of `examples`, pauses apart.

    With a `first_pass`, the detectors adapt to it. If `contrastive`, each is judged only among the phones in
    which its feature contrasts; else among all, as in the papers.
    """
    speech, table = examples.speech, stream.features.table(examples.ipa)
    middle, spoken = examples.middle[:, None], examples.spoken[:, None]
    judged = contrast_classes(examples.ipa, *stream.features)[1] | (not contrastive)

    def count(utterance: int, tracks: Tracks) -> np.ndarray:
        phone = examples.phone[rows := speech.span(utterance)]
        truth, likelier = table[phone], tracks.log_odds > _prior_log_odds(stream)
        inner, whole = judged[phone] & middle[rows], judged[phone] & spoken[rows]
        right, by_value = (tracks.log_odds > 0) == truth, (inner & ~truth, inner & truth)
        hits = (right & inner, right & whole, by_value[0] & ~likelier, by_value[1] & likelier)
        return np.sum([whole, *by_value, *hits], axis=1)

    counted = speech.per_utterance([detector_tracks(stream, speech, first_pass)], count, "Detecting")
    sums = np.sum(counted, axis=0)
    frames, absent, present, on_middle, on_all, *by_value = np.where(sums[1:3].all(axis=0), sums, np.nan)
    total, balanced = absent + present, (by_value[0] / absent + by_value[1] / present) / 2
    rates = on_middle / total, on_all / frames, balanced, np.maximum(absent, present) / total
    return Accuracy(*(100 * rate for rate in rates))


def measure_contrasts(stream: FeatureStream, examples: Examples) -> dict[str, Contrast]:
    """How well each detector of `stream` tells the tokens of `examples` apart, by its track's mean in each.

    A feature that does not contrast in this speech is left out.
    """
    speech, (classes, judged) = examples.speech, contrast_classes(examples.ipa, *stream.features)
    begins = (np.diff(examples.phone, prepend=-2) != 0) | (np.diff(examples.part, prepend=0) < 0)
    begins[speech.offsets[:-1]] = True

    def token_means(utterance: int, tracks: Tracks) -> np.ndarray:
        starts = np.flatnonzero(begins[speech.span(utterance)])
        return np.add.reduceat(tracks.present, starts) / np.diff(starts, append=len(tracks.speech))[:, None]

    means = np.concatenate(speech.per_utterance([detector_tracks(stream, speech)], token_means, "Detecting"))
    phone, found = examples.phone[begins], {}
    truth, judged = stream.features.table(examples.ipa)[phone], judged[phone] & (phone >= 0)[:, None]
    for k, name in enumerate(stream.names):
        present, absent = means[judged[:, k] & truth[:, k], k], np.sort(means[judged[:, k] & ~truth[:, k], k])
        if pairs := len(present) * len(absent):
            below = absent.searchsorted(present) + absent.searchsorted(present, "right")  # a tie is half
            found[name] = Contrast(classes[k], float(below.sum() / (2 * pairs)), len(present), len(absent))
    return found


def pool_contrasts(by_language: Sequence[Mapping[str, Sequence]]) -> dict[str, Contrast]:
    """The mean of each track's figures in `by_language`, weighted by the tokens of the rarer kind."""
    pooled = {}
    for name in dict.fromkeys(name for figures in by_language for name in figures):
        among, areas, *counts = zip(*(each[name] for each in by_language if name in each), strict=True)
        area = float(np.average(areas, weights=np.min(counts, axis=0)))
        pooled[name] = Contrast(among[0], area, *map(sum, counts))
    return pooled
