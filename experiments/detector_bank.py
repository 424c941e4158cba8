"""Detectors from other languages alone, with and without a pretrained encoder, on a language left out."""

import dataclasses

import numpy as np
from absl import flags as absl_flags

from afjax.pipeline.detectors.accuracy import measure_accuracy
from afjax.pipeline.detectors.encoded import open_encoder
from afjax.pipeline.detectors.inputs import NetworkInput
from afjax.pipeline.detectors.labelled import label_frames
from afjax.pipeline.detectors.neural import portable_streams
from afjax.pipeline.labelling import force_align, read_alignment
from afjax.pipeline.languages.choosing import choose_language
from afjax.pipeline.languages.pooling import random_part
from afjax.pipeline.model import BASE_WEIGHTS, Model
from afjax.pipeline.recogniser import Recogniser
from afjax.pipeline.results import hypotheses
from afjax.pipeline.streams import FeatureStream
from afjax.pipeline.training import train_untuned, tune_language
from afjax.pipeline.transcribing import transcribe_speech
from afjax.pipeline.tuning import starting_weights
from experiments import common, new_language
from experiments.common import Experiment, Hypotheses, Task

MINUTES = 5
HEADER = (
    "Detectors",
    "Accuracy (balanced) %",
    "Dev",
    "Test (95% interval)",
    "p",
    "Mean gap (ms)",
    "Within 25 ms (%)",
)


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    absl_flags.DEFINE_list("sources", new_language.SOURCES, "The bank's corpora.", flag_values=flags)
    absl_flags.DEFINE_list("targets", ["fillets-cs"], "The corpora left out in turn.", flag_values=flags)
    absl_flags.DEFINE_string("encoder", "openai/whisper-base", "Empty for none.", flag_values=flags)


def boundaries(task: Task, bank: Model, reference: list) -> list[object]:
    """With no speech of the language to tune on, the streams have the weights that tuning starts from."""
    language = choose_language(bank, None, task.corpus.lexicon, task.corpus.lm)
    if bank.streams:
        groups = Recogniser(bank, language).evidence(task.test, None).groups
        language = dataclasses.replace(
            language, weights=starting_weights(BASE_WEIGHTS, groups, bank.config.weights)
        )
    *_, gap, _, near = new_language.boundary_row(new_language.align(bank, language, task.test), reference)
    return [gap, near]


def recognise(experiment: Experiment, task: Task, name: str, model: Model) -> tuple[float, Hypotheses]:
    language = tune_language(model, model.language(), task.corpus.dev, experiment.checkpoints())

    def decode() -> Hypotheses:
        return hypotheses(task.test, transcribe_speech(model, language, task.test))

    dev = language.tuning["streams" if model.streams else "stream0"]["wer"]
    return dev, experiment.system(task, f"bank-{name}", decode, model, language)


def run_target(experiment: Experiment, task: Task, encoder: NetworkInput | None) -> None:
    corpus, config = task.corpus, experiment.config("koehler1999-new-language")
    sources = new_language.source_corpora(experiment, corpus.name, config)
    with_streams = dataclasses.replace(config, streams=True)
    bank = train_untuned(sources, with_streams, experiment.checkpoints(), encoder=encoder).model
    own = new_language.train(experiment, [corpus], config)
    alignment, fit = force_align(own, own.language(), task.test)
    labelled = label_frames(corpus.name, task.test, own.acoustic.tree, alignment)
    little = corpus._replace(train=random_part(corpus.train, 60 * MINUTES))
    bootstrapped = new_language.train(experiment, [little], config, bank)

    rows, alone = [], None
    for name in ("none", "neural", *([encoder.name] if encoder else [])):
        streams = tuple(each for each in bank.streams if each.names[0].startswith(f"{name}/"))
        rates = [measure_accuracy(each, labelled) for each in streams if isinstance(each, FeatureStream)]
        accuracy = "".join(
            f"{np.nanmean(each.middle):.1f} ({np.nanmean(each.balanced):.1f})" for each in rates
        )
        model = dataclasses.replace(bootstrapped, streams=portable_streams(streams))
        dev, found = recognise(experiment, task, name, model)
        score = common.judge(task, found, alone)
        gaps = boundaries(
            task, dataclasses.replace(bank, streams=streams), read_alignment(task.test, alignment, fit)
        )
        rows.append(
            [name, accuracy, dev, common.with_interval(score), f"{score.p_value:.4f}" if alone else "", *gaps]
        )
        alone = alone or found
    title = f"{corpus.name}, left out. Word errors with {MINUTES} minutes of it; the rest with none."
    experiment.table(f"{corpus.name}/detector-bank", title, HEADER, rows)


def run(flags: absl_flags.FlagValues) -> None:
    experiment = Experiment(flags)
    encoder = open_encoder(flags.encoder, experiment.config().network) if flags.encoder else None
    for name in flags.targets:
        run_target(experiment, experiment.task(name), encoder)


if __name__ == "__main__":
    common.main()
