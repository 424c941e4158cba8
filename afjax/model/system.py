"""A trained recogniser."""

import dataclasses
from typing import Any

import numpy as np

from afjax.acoustic.protocol import AcousticModel
from afjax.config import Config
from afjax.detectors.protocol import Stream
from afjax.errors import InputError
from afjax.hmm.phones import Phones
from afjax.io.storage.serialisation import saved
from afjax.lm.ngram import Ngram
from afjax.phonetics.lexicon import Lexicon
from afjax.streams.combination import Weights

saved("Weights")(Weights)
BASE_WEIGHTS = Weights(np.ones(1, np.float32), np.float32(1 / 13), np.float32(0))


@saved("Language")
@dataclasses.dataclass(frozen=True)
class Language:
    name: str
    lexicon: Lexicon
    lm: Ngram
    phones: Phones
    base_weights: Weights = BASE_WEIGHTS  # tuned for stream 0 alone
    weights: Weights | None = None  # for stream 0 and the model's streams; None where no stream helps
    tuning: dict[str, Any] = dataclasses.field(default_factory=dict)  # what was measured on dev

    @property
    def on_dev(self) -> dict[str, Any]:
        """What was measured with the weights that decoding uses."""
        return self.tuning.get("stream0" if self.weights is None else "streams", {})


@saved("Model")
@dataclasses.dataclass(frozen=True)
class Model:
    acoustic: AcousticModel
    languages: tuple[Language, ...]
    streams: tuple[Stream, ...] = ()
    config: Config = Config()
    source_rate: int = 16000  # of the training audio

    def language(self, name: str | None = None) -> Language:
        for language in self.languages:
            if language.name == name or name is None and len(self.languages) == 1:
                return language
        cause = "the model has several languages" if name is None else f"the model has no language {name!r}"
        names = ", ".join(language.name for language in self.languages)
        raise InputError(cause, remedy=f"Give --language (one of {names}), or a new --lexicon.")

    def speaking(self, language: Language) -> "Model":
        """With the stream 0 that the language's phones refer to."""
        return dataclasses.replace(self, acoustic=self.acoustic.for_phones(language.phones))

    def all_weights(self, language: Language) -> Weights:
        """A weight for every stream, even where none helped."""
        count = 1 + sum(len(stream.names) for stream in self.streams)
        return language.weights or language.base_weights._replace(
            streams=np.eye(1, count, dtype=np.float32)[0]
        )

    def stream_weights(self, language: Language) -> list[tuple[str, float]]:
        """Names and weights, the heaviest first."""
        names = ["stream 0", *(name for stream in self.streams for name in stream.names)]
        weights = np.asarray(self.all_weights(language).streams).tolist()
        return sorted(zip(names, weights, strict=True), key=lambda pair: -pair[1])


def stream_rows(model: Model, language: Language) -> list[tuple[object, ...]]:
    """For a table: each stream's name and weight, and its accuracy and balanced accuracy on dev."""
    accuracy = language.tuning.get("accuracy", {})
    weights = model.stream_weights(language)
    return [(name, f"{weight:.4f}", *accuracy.get(name, ("", ""))) for name, weight in weights]
