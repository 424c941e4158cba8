"""A trained network, and its heads as streams."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from afjax.acoustic.model import Alignment
from afjax.data.speech import Speech
from afjax.detectors.inputs import FilterbankInput, NetworkInput
from afjax.detectors.protocol import Features, Stream, StreamScorer, adapt_priors
from afjax.hmm.phones import NOISE, PAUSES
from afjax.hmm.tree import Labels
from afjax.io.trees import saved
from afjax.phonetics.nearest import nearest_phone
from afjax.runtime.parallel import on_each_device
from afjax.runtime.tiles import in_tiles, padded
from afjax.streams.heads import Heads, feature_scores, split_heads
from afjax.streams.network import Network

WINDOW = 384  # frames that the network hears at a time
_feature_scores = jax.jit(feature_scores)

saved(Heads)


@functools.partial(jax.jit, static_argnums=0)
def _embed(network: Network, parameters: Any, features: jax.Array, length: jax.Array) -> jax.Array:
    mask = jax.numpy.arange(len(features)) < length
    return network.apply(parameters, features[None], mask[None], method="embed")[0]  # type: ignore[return-value]


@saved
@dataclasses.dataclass(frozen=True)
class TrainedNetwork:
    source: str  # the languages that it learned from
    input: NetworkInput
    shape: dict[str, Any]  # the arguments of `Network`
    parameters: dict[str, Any]
    features: Features
    phones: tuple[str, ...]  # IPA, after the pauses
    priors: Heads

    @property
    def name(self) -> str:
        return f"{self.input.name}/{self.source}"

    def _embedded(
        self, speech: Speech, first_pass: Alignment | None
    ) -> Float[np.ndarray, "frames bottleneck"]:
        network, parameters = Network(**self.shape), on_each_device(self.parameters)
        read = self.input.reader(speech, first_pass)
        margin = -(-network.context // network.stride) * network.stride
        size = max(WINDOW, 4 * margin)

        def embed(utterance: int) -> np.ndarray:
            first, length, parts, done = speech.offsets[utterance], speech.lengths[utterance], [], 0
            while done < length:
                start = max(done - margin, 0)
                end = min(start + size, length)
                window = _embed(
                    network,
                    parameters(),
                    padded(read(first + np.arange(start, end)), size),
                    np.int32(end - start),
                )
                stop = end if end == length else end - margin
                parts.append(np.asarray(window)[done - start : stop - start])
                done = stop
            return np.concatenate(parts)

        return speech.per_frame(embed, "Neural detectors")

    def logits(self, speech: Speech, first_pass: Alignment | None, *heads: str) -> Any:
        """Maps an utterance's index to the logits of these heads. The layers below them run once for all."""
        first_pass = first_pass if self.input.optional else None
        embedded = speech.derived(self, lambda: self._embedded(speech, first_pass), first_pass)
        sizes = tuple(np.size(prior) for prior in self.priors)
        kernels, biases = (
            split_heads(self.parameters["params"]["output"][part], sizes) for part in ("kernel", "bias")
        )
        return lambda utterance: [
            embedded[speech.span(utterance)] @ getattr(kernels, head) + getattr(biases, head)
            for head in heads
        ]

    def streams(self, prior_adaptation: bool = False) -> list[Stream]:
        heads: tuple[Stream, ...] = (
            NeuralFeatures(self, prior_adaptation),
            NeuralPhones(self),
            NeuralStates(self),
        )
        return [head for head, prior in zip(heads, self.priors[1:], strict=True) if np.size(prior)]


@saved
@dataclasses.dataclass(frozen=True)
class NeuralFeatures:
    network: TrainedNetwork
    adapts: bool = False  # its priors
    kept: Int[np.ndarray, " streams"] | None = None  # of the network's features; by default all

    @property
    def _chosen(self) -> Int[np.ndarray, " streams"]:
        return np.arange(len(self.network.features.names)) if self.kept is None else self.kept

    def only(self, kept: Bool[np.ndarray, " streams"]) -> "NeuralFeatures":
        return dataclasses.replace(self, kept=self._chosen[kept])

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"{self.network.name}:{name}" for name in self.features.names)

    @property
    def features(self) -> Features:
        features = self.network.features
        return features._replace(names=tuple(features.names[index] for index in self._chosen))

    @property
    def prior(self) -> Float[np.ndarray, " features"]:
        return np.asarray(self.network.priors.features)[self._chosen]

    def values(self, labels: Labels) -> Int[np.ndarray, "labels streams"]:
        return self.features.values(labels.phones.ipa)[labels.phone]

    def scorer(self, speech: Speech, first_pass: Alignment | None) -> StreamScorer:
        logits, priors = self.network.logits(speech, first_pass, "kind", "features"), self.network.priors
        kinds, prior = np.size(priors.kind), self.prior

        def score_tile(tile: np.ndarray) -> jax.Array:
            return _feature_scores(tile[:, :kinds], tile[:, kinds:], priors.kind, prior)

        def scorer(utterance: int) -> np.ndarray:
            kind, features = logits(utterance)
            return in_tiles(score_tile, np.concatenate([kind, features[:, self._chosen]], axis=1), (256,))

        return adapt_priors(self, scorer, speech, first_pass) if self.adapts else scorer


def _class_scorer(
    network: TrainedNetwork, speech: Speech, first_pass: Alignment | None, head: str
) -> StreamScorer:
    """A softmax's normaliser is the same for all values, so the logits serve as log posteriors."""
    logits, log_prior = network.logits(speech, first_pass, head), np.log(getattr(network.priors, head))
    return lambda utterance: (logits(utterance)[0] - log_prior)[:, None]


@saved
@dataclasses.dataclass(frozen=True)
class NeuralPhones:
    """One stream whose values are plain phones. A phone that the network never heard takes its nearest."""

    network: TrainedNetwork

    @property
    def names(self) -> tuple[str, ...]:
        return (f"{self.network.name}:phones",)

    def values(self, labels: Labels) -> Int[np.ndarray, "labels 1"]:
        known = self.network.phones
        found = [
            PAUSES + known.index(ipa if ipa in known else nearest_phone(ipa, known)) if ipa else NOISE
            for ipa in labels.phones.ipa[PAUSES:]
        ]
        return np.array([*range(PAUSES), *found], np.int32)[labels.phone, None]

    def scorer(self, speech: Speech, first_pass: Alignment | None) -> StreamScorer:
        return _class_scorer(self.network, speech, first_pass, "phones")


@saved
@dataclasses.dataclass(frozen=True)
class NeuralStates:
    """One stream whose values are stream 0's tied states. It serves only its own tree."""

    network: TrainedNetwork

    @property
    def names(self) -> tuple[str, ...]:
        return (f"{self.network.name}:states",)

    def values(self, labels: Labels) -> Int[np.ndarray, "labels 1"]:
        return labels.state[:, None]

    def scorer(self, speech: Speech, first_pass: Alignment | None) -> StreamScorer:
        return _class_scorer(self.network, speech, first_pass, "states")


def with_inputs(
    streams: Sequence[Stream], change: Callable[[NetworkInput], NetworkInput]
) -> tuple[Stream, ...]:
    """The streams with each network's input changed. Heads that shared a network still do."""
    changed: dict[int, TrainedNetwork] = {}

    def rebuilt(stream: Stream) -> Stream:
        if not isinstance(stream, NeuralFeatures | NeuralPhones | NeuralStates):
            return stream
        network = dataclasses.replace(stream.network, input=change(stream.network.input))
        return dataclasses.replace(stream, network=changed.setdefault(id(stream.network), network))

    return tuple(map(rebuilt, streams))


def _unadapted(source: NetworkInput) -> NetworkInput:
    return dataclasses.replace(source, acoustic=None) if isinstance(source, FilterbankInput) else source


def portable_streams(streams: Sequence[Stream]) -> tuple[Stream, ...]:
    """What can serve another recogniser: nothing that knows this one's tree or adapts by its mixtures."""
    return with_inputs([stream for stream in streams if not isinstance(stream, NeuralStates)], _unadapted)
