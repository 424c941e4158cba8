"""A trained network, and its heads as streams."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from afjax.acoustic.alignment import AnyAlignment
from afjax.data.frames import Frames
from afjax.data.stages import FrameSource, Stage, Strip
from afjax.detectors.inputs import FilterbankInput, NetworkInput, adapts
from afjax.detectors.letters import LetterNetwork
from afjax.detectors.protocol import Features, FeatureStream, FrameStream, Stream, adapt_priors
from afjax.gmm.mixtures import HIGHEST
from afjax.hmm.phones import NOISE, PAUSES
from afjax.hmm.tree import Labels
from afjax.io.storage.serialisation import saved
from afjax.phonetics.nearest import nearest_phone
from afjax.runtime.pytrees import pytree
from afjax.streams.heads import Heads, feature_scores, split_heads

saved("Heads")(Heads)


def _embed(trained: "TrainedNetwork", strip: Strip, features: Array) -> Any:
    from afjax.networks.time_delay import Network  # flax is slow to import, and a stored program needs none

    network = Network(**trained.shape)
    return network.apply(trained.parameters, features[None], strip.real[None], method="embed")[0]


def _logits(layer: tuple[Array, Array], embedded: Array) -> Array:
    return jnp.matmul(embedded, layer[0], precision=HIGHEST) + layer[1]


def _feature_scores(parameters: tuple, strip: Strip, embedded: Array) -> Array:
    kind, features, *priors = parameters
    return feature_scores(_logits(kind, embedded), _logits(features, embedded), *priors)


def _class_scores(parameters: tuple, strip: Strip, embedded: Array) -> Array:
    """A softmax's normaliser is the same for all values, so the logits serve as log posteriors."""
    layer, prior = parameters
    return (_logits(layer, embedded) - jnp.log(prior))[:, None]


def _likeliest(layer: tuple[Array, Array], strip: Strip, embedded: Array) -> Int[Array, " frames"]:
    """Two plain reductions are several times as fast as `argmax` on a CPU."""
    logits = _logits(layer, embedded)
    is_best = logits == logits.max(axis=1, keepdims=True)
    return jnp.where(is_best, np.arange(logits.shape[1], dtype=np.float32), -1).max(axis=1).astype(jnp.int32)


def phone_outputs(known: tuple[str, ...], labels: Labels) -> Int[np.ndarray, "labels 1"]:
    """Each label's place among the pauses and the `known` phones. One that is not known takes its nearest."""
    sounds = [ipa for ipa in known if ipa]
    outputs = [
        PAUSES + known.index(ipa if ipa in known else nearest_phone(ipa, sounds)) if ipa else NOISE
        for ipa in labels.phones.ipa[PAUSES:]
    ]
    return np.array([*range(PAUSES), *outputs], np.int32)[labels.phone, None]


@saved("TrainedNetwork")
@pytree("source", "shape", "phones")
@dataclasses.dataclass(frozen=True)
class TrainedNetwork:
    source: str  # the languages that it learned from
    input: NetworkInput
    shape: dict[str, Any]  # the arguments of `Network`
    parameters: dict[str, Any]
    features: Features
    phones: tuple[str, ...]  # IPA, after the pauses
    priors: Heads
    letters: LetterNetwork | None = None  # on the same input

    @property
    def name(self) -> str:
        return f"{self.input.name}/{self.source}"

    def embedded(self, speech: Frames, first_pass: AnyAlignment | None) -> FrameSource:
        """The layers below the heads, which run once for all: [frames, bottleneck]."""
        first_pass, trunk = first_pass if adapts(self.input) else None, dataclasses.replace(self, input=None)  # type: ignore[arg-type]

        def compute() -> FrameSource:
            features = self.input.frames(speech, first_pass)
            if "trunk" in self.shape:
                return speech.map_utterances(self._embed_padded, self.parameters, features)
            stage = Stage(_embed, trunk, (features,))  # one that adapts is seldom read twice
            return stage if adapts(self.input) else speech.shared(stage, "Neural detectors")

        return speech.cached(self, compute, first_pass)

    def _embed_padded(self, *arguments: Any) -> Array:
        from afjax.networks.time_delay import Network
        from afjax.networks.user_module import apply_padded

        return apply_padded(Network(**self.shape), "embed", *arguments)

    def layer(self, head: str) -> tuple[Array, Array]:
        """A head's kernel and bias."""
        sizes, output = tuple(np.size(prior) for prior in self.priors), self.parameters["params"]["output"]
        return getattr(split_heads(output["kernel"], sizes), head), getattr(
            split_heads(output["bias"], sizes), head
        )

    def class_scores(self, head: str, speech: Frames, first_pass: AnyAlignment | None) -> Stage:
        parameters = self.layer(head), getattr(self.priors, head)
        return Stage(_class_scores, parameters, (self.embedded(speech, first_pass),))

    def streams(self, prior_adaptation: bool = False) -> list[Stream]:
        heads: tuple[Stream, ...] = (
            NeuralFeatures(self, prior_adaptation),
            NeuralPhones(self),
            NeuralStates(self),
        )
        return [head for head, prior in zip(heads, self.priors[1:], strict=True) if np.size(prior)]


@dataclasses.dataclass(frozen=True)
class Head(FrameStream):
    """One of a network's heads, as a stream."""

    network: TrainedNetwork

    @property
    def adapts(self) -> bool:
        return adapts(self.network.input)

    @property
    def needs_units(self) -> bool:
        """Whether a first pass must give it more than tied states."""
        return False


@saved("NeuralFeatures")
@pytree("adapts_priors")
@dataclasses.dataclass(frozen=True)
class NeuralFeatures(Head, FeatureStream):
    adapts_priors: bool = False
    kept: Int[np.ndarray, " streams"] | None = None  # of the network's features; by default all

    @property
    def adapts(self) -> bool:
        return self.adapts_priors or super().adapts

    @property
    def needs_units(self) -> bool:
        return self.adapts_priors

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
        return self.network.priors.features[self._chosen]  # type: ignore[index, return-value]

    def prepare(self, speech: Frames, first_pass: AnyAlignment | None) -> Stage:
        network = self.network
        layer = tuple(part[..., self._chosen] for part in network.layer("features"))
        parameters = network.layer("kind"), layer, network.priors.kind, self.prior
        scores = Stage(_feature_scores, parameters, (network.embedded(speech, first_pass),))
        if first_pass is None or not self.adapts_priors:
            return scores
        table = jnp.asarray(network.features.table(first_pass.phones.ipa))[:, self._chosen]
        return adapt_priors(scores, self.prior, table, speech, first_pass)


@saved("NeuralPhones")
@pytree()
@dataclasses.dataclass(frozen=True)
class NeuralPhones(Head):
    """One stream whose values are plain phones."""

    @property
    def names(self) -> tuple[str, ...]:
        return (f"{self.network.name}:phones",)

    def values(self, labels: Labels) -> Int[np.ndarray, "labels 1"]:
        return phone_outputs(self.network.phones, labels)

    def prepare(self, speech: Frames, first_pass: AnyAlignment | None) -> Stage:
        return self.network.class_scores("phones", speech, first_pass)


@saved("NeuralStates")
@pytree()
@dataclasses.dataclass(frozen=True)
class NeuralStates(Head):
    """One stream whose values are stream 0's tied states. It serves only its own tree."""

    needs_tree = True

    @property
    def names(self) -> tuple[str, ...]:
        return (f"{self.network.name}:states",)

    def values(self, labels: Labels) -> Int[np.ndarray, "labels 1"]:
        return labels.state[:, None]

    def prepare(self, speech: Frames, first_pass: AnyAlignment | None) -> Stage:
        return self.network.class_scores("states", speech, first_pass)

    def likeliest(self, speech: Frames, first_pass: AnyAlignment | None) -> Stage:
        """Each frame's state of the highest posterior."""
        return Stage(_likeliest, self.network.layer("states"), (self.network.embedded(speech, first_pass),))


def networks_of(streams: Sequence[object]) -> tuple[TrainedNetwork, ...]:
    return tuple({id(each.network): each.network for each in streams if isinstance(each, Head)}.values())


def with_inputs(
    streams: Sequence[Stream], change: Callable[[NetworkInput], NetworkInput]
) -> tuple[Stream, ...]:
    """The streams with each network's input changed. Heads that shared a network still do."""
    changed: dict[int, TrainedNetwork] = {}

    def rebuilt(stream: Stream) -> Stream:
        if isinstance(stream, FrameStream) and hasattr(stream, "input"):  # a user's network
            return dataclasses.replace(stream, input=change(stream.input))  # type: ignore[type-var]
        if not isinstance(stream, Head):
            return stream
        network = dataclasses.replace(stream.network, input=change(stream.network.input))
        return dataclasses.replace(stream, network=changed.setdefault(id(stream.network), network))

    return tuple(map(rebuilt, streams))


def _unadapted(source: NetworkInput) -> NetworkInput:
    return dataclasses.replace(source, acoustic=None) if isinstance(source, FilterbankInput) else source


def portable_streams(streams: Sequence[Stream], same_tree: bool = False) -> tuple[Stream, ...]:
    """The `streams` without stream 0's adapted features; its states stay only for the `same_tree`."""
    kept = [each for each in streams if same_tree or not getattr(each, "needs_tree", False)]
    return with_inputs(kept, _unadapted)
