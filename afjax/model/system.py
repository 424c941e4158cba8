"""A trained recogniser."""

import dataclasses
from typing import Any

import numpy as np
from jaxtyping import Float

from afjax.acoustic.alignment import AnyAlignment
from afjax.acoustic.protocol import AcousticModel
from afjax.config import Config
from afjax.data.stages import FrameSource
from afjax.detectors.accuracy import Contrast
from afjax.detectors.neural import NeuralStates
from afjax.detectors.protocol import Stream
from afjax.errors import InputError
from afjax.hmm.phones import Phones
from afjax.hmm.tree import Labels, Topology, Tree
from afjax.io.storage.serialisation import saved
from afjax.lm.ngram import Ngram
from afjax.lm.subwords import is_part
from afjax.phonetics.lexicon import Lexicon
from afjax.streams.combination import Weights

saved("Weights")(Weights)
saved("Topology")(Topology)
BASE_WEIGHTS = Weights(np.ones(1, np.float32), np.float32(1 / 13), np.float32(0))
STRIDES = (1, 2, 3)
STREAM_COLUMNS = "Stream", "Weight", "Area under the curve, on held-out tokens", "Supported"


@saved("Language")
@dataclasses.dataclass(frozen=True)
class Language:
    """A lexicon and an n-gram, their phones' places in the model's tree, and what was tuned for them."""

    name: str
    lexicon: Lexicon
    lm: Ngram
    phones: Phones
    base_weights: Weights = BASE_WEIGHTS  # for the model's first stream alone
    weights: Weights | None = None  # for all its streams; None where the others don't help
    tuning: dict[str, Any] = dataclasses.field(default_factory=dict)  # a log of what was measured on dev
    base_calibration: Float[np.ndarray, " cues"] | None = None  # of confidences, under `base_weights`
    calibration: Float[np.ndarray, " cues"] | None = None  # the same under `weights`
    speakerless: bool = False  # training knew no speakers, so decoding adapts to each utterance
    accuracy: dict[str, Any] = dataclasses.field(default_factory=dict)  # by detector: plain, balanced
    contrasts: dict[str, Any] = dataclasses.field(default_factory=dict)  # by detector: a `Contrast`'s fields
    letter_lm: Ngram | None = None  # judges the spelling of the best paths, where `lm` has subwords
    base_rescoring: Float[np.ndarray, " cues"] | None = None  # a `Chooser`'s weights, under `base_weights`
    rescoring: Float[np.ndarray, " cues"] | None = None  # the same under `weights`
    network_leads: bool = False  # dev showed that a network of states can take the first search's place

    @property
    def has_subwords(self) -> bool:
        return any(map(is_part, self.lm.vocabulary))

    @property
    def on_dev(self) -> dict[str, Any]:
        """What was measured with the weights that decoding uses."""
        return self.tuning.get("stream0" if self.weights is None else "streams", {})


@dataclasses.dataclass(frozen=True)
class _ByState(AcousticModel):
    """Any stream as scores of states. Each state takes the values of one of its labels."""

    tree: Tree
    labels: Labels
    stream: Stream

    def prepare(self, speech: Any, first_pass: AnyAlignment | None) -> FrameSource:
        by_label, score = np.asarray(self.stream.values(self.labels)), self.stream.scorer(speech, None)
        values = np.tile(by_label[-1], (len(self.tree.stay), 1))
        values[self.labels.state] = by_label
        return lambda index: score(index)[:, np.arange(values.shape[1]), values].sum(axis=-1)


@saved("Model")
@dataclasses.dataclass(frozen=True)
class Model:
    """A trained recogniser: a topology, the streams that score it, and the languages that it decodes.

    Args:
        acoustic: Stream 0, or None. The first stream, whichever it is, also makes the first passes.
        languages: Each with a lexicon, an n-gram and a weight for each of `stream_names`.
        streams: The other streams, in groups that are scored together.
        config: The settings of its training, and of decoding with it.
        source_rate: The sample rate of the training audio.
        topology: The tree and the search's stride. Where there is a stream 0, the tree is that stream's.
    """

    acoustic: AcousticModel | None
    languages: tuple[Language, ...]
    streams: tuple[Stream, ...] = ()
    config: Config = Config()
    source_rate: int = 16000
    topology: Topology = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.acoustic is not None:
            stride = self.topology.stride if self.topology else 1
            object.__setattr__(self, "topology", Topology(self.acoustic.tree, stride))
        if not (self.topology and self.all_streams):
            raise InputError("a model without stream 0 needs a topology and another stream")
        if self.topology.stride not in STRIDES:
            raise InputError(f"the stride must be one of {STRIDES}, not {self.topology.stride}")

    @property
    def all_streams(self) -> tuple[Any, ...]:
        """In the order of the weights."""
        return (self.acoustic, *self.streams) if self.acoustic else tuple(self.streams)

    @property
    def stream_names(self) -> list[str]:
        return [name for stream in self.all_streams for name in stream.names]

    @property
    def composes(self) -> bool:
        """Whether it can score any IPA segment, as the ready models do."""
        return self.acoustic is not None and self.acoustic.composes

    @property
    def is_hybrid(self) -> bool:
        """Whether a network scores the tied states beside stream 0."""
        return self.acoustic is not None and any(isinstance(each, NeuralStates) for each in self.streams)

    def language(self, name: str | None = None) -> Language:
        """The language of that name, or the only one."""
        for language in self.languages:
            if language.name == name or name is None and len(self.languages) == 1:
                return language
        cause = "the model has several languages" if name is None else f"the model has no language {name!r}"
        names = ", ".join(language.name for language in self.languages)
        raise InputError(cause, remedy=f"Give --language (one of {names}), or a new --lexicon.")

    def speaking(self, language: Language) -> "Model":
        """With the tree that the language's phones refer to."""
        return dataclasses.replace(self, acoustic=self.acoustic and self.acoustic.for_phones(language.phones))

    def alone(self) -> "Model":
        """With only its first group of streams: stream 0, if it has one. Longer steps are a network's."""
        model = self.at_stride(1) if self.is_hybrid else self
        return dataclasses.replace(model, streams=() if self.acoustic else self.streams[:1])

    def at_stride(self, stride: int) -> "Model":
        return dataclasses.replace(self, topology=self.topology._replace(stride=stride))

    def by_state(self, phones: Phones) -> AcousticModel:
        """The first stream as scores of the tree's states, by which transcripts are followed."""
        return self.acoustic or _ByState(self.topology.tree, self.topology.labels(phones), self.streams[0])

    def describe(self) -> str:
        scored = self.acoustic and f"Stream 0: {self.acoustic.describe()}"
        rate = f"; searched in steps of {10 * self.topology.stride} ms" * (self.topology.stride > 1)
        return (scored or f"No stream 0: {len(self.topology.tree.stay)} states") + rate

    def all_weights(self, language: Language) -> Weights:
        """A weight for every stream, even where none but the first helped."""
        first = np.asarray(language.base_weights.streams, np.float32)
        padded = np.pad(first, (0, len(self.stream_names) - len(first)))
        return language.weights or language.base_weights._replace(streams=padded)

    def stream_weights(self, language: Language) -> list[tuple[str, float]]:
        """Names and weights, the heaviest first."""
        weights = np.asarray(self.all_weights(language).streams).tolist()
        return sorted(zip(self.stream_names, weights, strict=True), key=lambda pair: -pair[1])


def stream_rows(model: Model, language: Language) -> list[tuple[object, ...]]:
    """For a table of `STREAM_COLUMNS`, the heaviest first."""
    figures = {name: Contrast(*fields) for name, fields in language.contrasts.items()}
    cells = {name: (str(each), "yes" if each.supported else "no") for name, each in figures.items()}
    return [(name, f"{w:.4f}", *cells.get(name, ("", ""))) for name, w in model.stream_weights(language)]
