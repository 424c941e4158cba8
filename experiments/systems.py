"""Systems of stream 0 and streams on one task, which share all that they have in common."""

import dataclasses
import functools
import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from afjax import Model, Stream, Weights
from afjax.config import Config, WeightConfig
from afjax.data import Speech
from afjax.decoding import adapted_evidence, bind, force_align
from afjax.detectors import Examples, NetworkInput, frame_examples
from afjax.io import resumable
from afjax.model import Language
from afjax.training import (
    Source,
    Sweep,
    label_corpus,
    train_detectors,
    train_stages,
    training_set,
    tune_language,
    tuning_speech,
)
from experiments.common import Experiment, Hypotheses, Task, decode, judge, with_interval

STAGES = ("mono", "tri", "lda", "sat")
RESULT_HEADER = ("System", "Dev", "Test (95% interval)", "Change %", "p")


class Systems:
    """One stream 0, and any streams beside it."""

    def __init__(self, experiment: Experiment, task: Task, config: Config, stage: str | None = None) -> None:
        """With `stage`, stream 0 is the model that training passes through at that stage."""
        self.experiment, self.task, self.config = experiment, task, config
        self.dev = tuning_speech(task.corpus.dev)
        corpus = task.corpus
        stages = train_stages(training_set(corpus.train, corpus.lexicon), config.acoustic)
        self.acoustic, self.alignment, *_ = next(
            itertools.islice(stages, STAGES.index(stage or config.acoustic.stage), None)
        )
        self.untuned = Language(corpus.name, corpus.lexicon, corpus.lm, self.alignment.phones)
        self.base = Model(self.acoustic, (self.untuned,), (), config, corpus.train.source_rate)
        self.language = self.tuned(())

    @functools.cached_property
    def source(self) -> Source:
        return label_corpus(self.task.corpus, self.acoustic, self.alignment, True)

    @functools.cached_property
    def test_examples(self) -> Examples:
        alignment, _ = force_align(self.base, self.language, self.task.test)
        return frame_examples(self.language.name, self.task.test, self.acoustic.tree, alignment)

    def detectors(
        self,
        config: Config,
        sources: Sequence[Source] = (),
        mixed: bool = False,
        encoder: NetworkInput | None = None,
    ) -> list[Stream]:
        return train_detectors(sources or [self.source], mixed, self.acoustic, config, encoder)

    def model(self, streams: Sequence[Stream], weights: WeightConfig | None = None) -> Model:
        config = dataclasses.replace(self.config, weights=weights or self.config.weights)
        return dataclasses.replace(self.base, streams=tuple(streams), config=config)

    def tuned(self, streams: Sequence[Stream], weights: WeightConfig | None = None) -> Language:
        """Weights by minimum word error on dev. Those by speaker are learned later, in decoding."""
        weights = dataclasses.replace(weights or self.config.weights, by_speaker=False)
        return tune_language(self.model(streams, weights), self.untuned, self.dev)

    def test(self, name: str, model: Model, language: Language) -> Hypotheses:
        run = functools.partial(decode, model, language, self.task.test)
        inputs = model.acoustic, model.streams, model.config.search, model.config.weights.by_speaker
        return self.experiment.system(self.task, name, run, *inputs, language.base_weights, language.weights)

    def baseline(self, name: str = "baseline") -> Hypotheses:
        return self.test(name, self.base, self.language)

    def with_weights(self, name: str, streams: Sequence[Stream], weights: Weights) -> Hypotheses:
        return self.test(name, self.model(streams), dataclasses.replace(self.language, weights=weights))

    def sweep(self, streams: Sequence[Stream], speech: Speech) -> Sweep:
        """Lattices from stream 0 alone, with every stream's scores on them."""
        recogniser = bind(self.model(streams), dataclasses.replace(self.language, weights=None))
        return Sweep(recogniser, speech, adapted_evidence(recogniser, speech))

    def rescored(self, streams: Sequence[Stream], settings: Mapping[str, Weights]) -> dict[str, Hypotheses]:
        """The test hypotheses of many systems, by name, from one `sweep`."""
        ids = [utterance.id for utterance in self.task.test.utterances]

        def run() -> dict[str, Hypotheses]:
            heard = self.sweep(streams, self.task.test).hypotheses(list(settings.values()))
            return {
                name: dict(zip(ids, words, strict=True)) for name, words in zip(settings, heard, strict=True)
            }

        inputs = self.base, self.language, tuple(streams), settings, self.task.test.fingerprint
        systems = resumable("rescored", run, *inputs)
        for name, heard in systems.items():
            self.experiment.leave(self.task, name, heard)
        return systems

    def row(self, title: str, dev: float | str, heard: Hypotheses, against: Hypotheses) -> list[object]:
        """A row under `RESULT_HEADER`."""
        score, before = judge(self.task, heard, against), judge(self.task, against).wer
        change = f"{100 * (score.wer / before - 1):+.1f}" if before else "n/a"
        return [
            title,
            dev,
            with_interval(score),
            *(("", "") if heard is against else (change, f"{score.p_value:.3f}")),
        ]

    def baseline_row(self, baseline: Hypotheses) -> list[object]:
        return self.row("Stream 0", self.language.tuning["stream0"]["wer"], baseline, baseline)

    def control_row(self, weight: float, against: Hypotheses, name: str = "control") -> list[object]:
        """Stream 0 at the weight that it has beside the streams, but without them."""
        base = self.language.base_weights
        scaled = dataclasses.replace(
            self.language, base_weights=base._replace(scale=np.float32(weight * np.asarray(base.scale)))
        )
        return self.row(
            f"Control: stream 0 scaled by {weight:.2f}", "", self.test(name, self.base, scaled), against
        )
