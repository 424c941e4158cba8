"""Mixture detectors of one or more languages, stacked, as streams."""

import dataclasses
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from afjax.acoustic import fitting
from afjax.acoustic.adaptation import apply_transforms, speaker_transforms
from afjax.acoustic.alignment import AnyAlignment
from afjax.config import DetectorConfig
from afjax.data.frames import Frames, Table
from afjax.data.speech import join_speech
from afjax.data.stages import FrameSource, Stage, Strip, side_by_side
from afjax.detectors.examples import Examples, learnable, pool_name
from afjax.detectors.protocol import Features, FeatureStream, adapt_priors
from afjax.gmm.mixtures import Mixtures, mixture_log_likelihoods
from afjax.hmm.phones import PAUSES, unit_phone
from afjax.io.storage.serialisation import saved
from afjax.runtime import large_arrays
from afjax.runtime.pytrees import pytree
from afjax.streams.detectors import PAUSE_MIXTURES, Detectors, values_of_mixtures

ADAPTING_FEATURES = 12  # the most evenly split ones; more would only repeat the same frames

saved("Detectors")(Detectors)


def _inputs(speech: Frames, pitch: bool) -> FrameSource:
    return side_by_side(speech.cepstra, speech.pitch) if pitch else speech.cepstra


def _scores(parameters: tuple[Mixtures, Array, Array], strip: Strip, *projected: Array) -> Array:
    mixtures, trained, pairs = parameters
    scores = jax.vmap(mixture_log_likelihoods)(mixtures, jnp.stack(projected))
    return jax.vmap(values_of_mixtures, out_axes=1)(scores, trained)[:, pairs[:, 0], pairs[:, 1]]


def _assigned(by_phone: Int[Array, "phones choices"], strip: Strip, units: Array) -> Array:
    return by_phone[unit_phone(jnp.maximum(units, 0))]


def _mixtures_of(features: np.ndarray) -> np.ndarray:
    return PAUSE_MIXTURES + 2 * features[:, None] + np.arange(2)


@saved("MixtureDetectors")
@pytree("languages", "pitch", "transform", "prior_adaptation", "pairs")
@dataclasses.dataclass(frozen=True)
class MixtureDetectors(FeatureStream):
    """There is a stream for each language and each feature that it has a detector for."""

    languages: tuple[str, ...]
    candidates: Features
    stacked: Detectors
    pitch: bool
    transform: bool
    prior_adaptation: bool
    pairs: tuple[tuple[int, ...], ...] = ()  # each stream's language and feature, which tracing must know

    def __post_init__(self) -> None:
        if not self.pairs:
            object.__setattr__(self, "pairs", tuple(map(tuple, np.argwhere(self.stacked.trained).tolist())))

    @property
    def _streams(self) -> tuple[np.ndarray, ...]:
        return tuple(np.array(self.pairs).T)

    @property
    def names(self) -> tuple[str, ...]:
        sources = (self.languages[language] for language in self._streams[0])
        return tuple(
            f"mixture/{source}:{name}" for source, name in zip(sources, self.features.names, strict=True)
        )

    @property
    def features(self) -> Features:
        return self.candidates._replace(
            names=tuple(self.candidates.names[index] for index in self._streams[1])
        )

    @property
    def prior(self) -> Float[np.ndarray, " streams"]:
        return self.stacked.prior[self._streams]  # type: ignore[index, return-value]

    @property
    def adapts(self) -> bool:
        return self.transform or self.prior_adaptation

    def only(self, kept: Bool[np.ndarray, " streams"]) -> "MixtureDetectors":
        """Drops the other detectors, and with them the work of scoring them."""
        trained = np.zeros(np.shape(self.stacked.trained), bool)
        trained[self._streams] = kept
        languages, features = np.flatnonzero(trained.any(axis=1)), np.flatnonzero(trained.any(axis=0))
        rows = np.concatenate([np.arange(PAUSE_MIXTURES), _mixtures_of(features).ravel()])
        projection, mixtures, prior, trained = jax.tree.map(
            lambda part: part[languages], self.stacked._replace(trained=trained)
        )
        return dataclasses.replace(
            self,
            languages=tuple(self.languages[index] for index in languages),
            pairs=(),
            candidates=self.candidates.only(trained.any(axis=0)),
            stacked=Detectors(
                projection,
                jax.tree.map(lambda part: part[:, rows], mixtures),
                prior[:, features],
                trained[:, features],
            ),
        )

    def _projected(self, speech: Frames, language: int, first_pass: AnyAlignment | None) -> Table:
        projection, mixtures, prior, trained = jax.tree.map(lambda part: part[language], self.stacked)
        features = speech.project(_inputs(speech, self.pitch), projection)
        if first_pass is None or not self.transform:
            return features
        count = min(ADAPTING_FEATURES, sum(source == language for source, _ in self.pairs))
        chosen = jnp.argsort(jnp.where(trained, abs(prior - 0.5), np.inf))[:count]
        has = jnp.asarray(self.candidates.table(first_pass.phones.ipa))[:, chosen]
        by_phone = (PAUSE_MIXTURES + 2 * chosen + has).at[:PAUSES].set(-1)
        assigned = speech.map(Stage(_assigned, by_phone, (first_pass.units,)))
        return apply_transforms(speech, features, speaker_transforms(speech, features, mixtures, assigned))

    def prepare(self, speech: Frames, first_pass: AnyAlignment | None) -> Stage:
        projected = tuple(self._projected(speech, index, first_pass) for index in range(len(self.languages)))
        scores = Stage(
            _scores, (self.stacked.mixtures, self.stacked.trained, np.array(self.pairs)), projected
        )
        if first_pass is None or not self.prior_adaptation:
            return scores
        return adapt_priors(
            scores, self.prior, self.features.table(first_pass.phones.ipa), speech, first_pass
        )


def _members(pool: Sequence[Examples], features: Features, most: int, first_frame: int) -> list[np.ndarray]:
    """The frames of each mixture. Each language gives at most its share, or the largest would be the pool."""
    random, by_source = np.random.default_rng(0), []
    for source in pool:
        middle = random.permutation(np.flatnonzero(source.middle))
        pauses = [random.permutation(np.flatnonzero(source.phone == pause)) for pause in range(PAUSES)]
        present = features.table(source.ipa)[source.phone[middle]].T
        groups = [
            pauses[0],
            pauses[1] if len(pauses[1]) else middle,
            *(middle[has == value] for has in present for value in (False, True)),
        ]
        by_source.append([first_frame + np.sort(frames[: max(most // len(pool), 1)]) for frames in groups])
        first_frame += len(source.phone)
    return [np.concatenate(parts) for parts in zip(*by_source, strict=True)]


def _projection(pool: Sequence[Examples], config: DetectorConfig) -> np.ndarray:
    """LDA on the parts of the phones, which languages share where their IPA is the same."""
    sounds = sorted({ipa for source in pool for ipa in source.ipa})
    classes = [
        np.where(source.spoken, 3 * np.searchsorted(sounds, source.ipa)[source.phone] + source.part, -1)
        for source in pool
    ]
    inputs = large_arrays.join(source.speech.map(_inputs(source.speech, config.pitch)) for source in pool)
    return fitting.fit_lda(
        join_speech([source.speech for source in pool]), inputs, np.concatenate(classes), config.dimensions
    )


def train_mixture_detectors(
    pools: Sequence[Sequence[Examples]], features: Features, config: DetectorConfig
) -> MixtureDetectors:
    """Trains detectors of the `features` for each of the `pools` of languages, as `config` says.

    The mixtures of all pools are trained as one batch.
    """
    trained = np.stack([learnable(pool, features) for pool in pools])
    projections, members, priors = [], [], []
    projected: list[np.ndarray] = []
    for pool, has in zip(pools, trained, strict=True):
        projections.append(_projection(pool, config))
        wanted = np.concatenate([np.ones(PAUSE_MIXTURES, bool), np.repeat(has, 2)])
        groups = _members(pool, features, config.max_frames, sum(len(part) for part in projected))
        members += [frames if keep else frames[:0] for frames, keep in zip(groups, wanted, strict=True)]
        projected += [
            source.speech.project(_inputs(source.speech, config.pitch), projections[-1]) for source in pool
        ]
        counts = np.stack([source.counts(source.spoken, features) + 1 for source in pool])
        priors.append((counts[..., 1] / counts.sum(axis=-1)).mean(axis=0))
    frames, blocks = (
        large_arrays.join(projected),
        fitting.make_blocks(members, pools[0][0].speech.local_frames),
    )
    sizes = np.clip(blocks.counts // fitting.MIN_FRAMES_PER_GAUSSIAN, 1, config.gaussians).astype(np.int32)
    mixtures = fitting.grow_mixtures(frames, blocks, sizes, config.gaussians, iterations=1)
    mixtures = fitting.fit_mixtures(mixtures, frames, blocks, max(config.iterations - 1, 0))
    mixtures = jax.tree.map(lambda part: part.reshape(len(pools), -1, *part.shape[1:]), mixtures)
    stacked = Detectors(np.stack(projections), mixtures, np.array(priors, np.float32), trained)
    detectors = MixtureDetectors(
        tuple(map(pool_name, pools)),
        features,
        stacked,
        config.pitch,
        config.transform,
        config.prior_adaptation,
    )
    return detectors.only(np.ones(trained.sum(), bool))
