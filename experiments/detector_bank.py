"""Detectors from other languages alone, with and without a pretrained encoder, on a language left out."""

import dataclasses
import functools

import numpy as np
from absl import flags as absl_flags

from afjax import Model
from afjax.api import score_speech
from afjax.cli import run_script
from afjax.decoding import align_speech, force_align
from afjax.detectors import (
    FeatureStream,
    NetworkInput,
    frame_examples,
    measure_accuracy,
    open_encoder,
    portable_streams,
)
from afjax.model import choose_language
from afjax.training import random_part, train_untuned, tune_language
from experiments import common, new_language
from experiments.common import Experiment, Hypotheses, Task

MINUTES = 5
HEADER = (
    "Detectors",
    "Accuracy (balanced) %",
    "Mean gap in ms (dev)",
    "Word errors % (dev)",
    f"With {MINUTES} minutes (dev)",
    "p",
)


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    absl_flags.DEFINE_list("sources", new_language.SOURCES, "The bank's corpora.", flag_values=flags)
    absl_flags.DEFINE_list("targets", ["fillets-cs"], "The corpora left out in turn.", flag_values=flags)
    absl_flags.DEFINE_string("encoder", "openai/whisper-base", "Empty for none.", flag_values=flags)


def unheard(task: Task, bank: Model, monolingual: Model) -> list[str]:
    """The gap to the boundaries of the language's own model, and the word errors, with none of its speech."""
    language, figures = (
        choose_language(bank, None, task.corpus.lexicon, task.corpus.lm, replace_lexicon=True),
        [],
    )
    for speech in (task.test, task.corpus.dev):
        aligned = (
            align_speech(bank, language, speech),
            align_speech(monolingual, monolingual.language(), speech),
        )
        score = score_speech(speech, common.decode(bank, language, speech))
        assert score is not None
        figures.append((1000 * np.abs(new_language.boundary_gaps(*aligned)).mean(), score.wer))
    return [f"{test:.1f} ({dev:.1f})" for test, dev in zip(*figures, strict=True)]


def recognise(experiment: Experiment, task: Task, name: str, model: Model) -> tuple[float, Hypotheses]:
    language = tune_language(model, model.language(), task.corpus.dev)
    decode = functools.partial(common.decode, model, language, task.test)
    dev = language.tuning["streams" if model.streams else "stream0"]["wer"]
    return dev, experiment.system(task, f"bank-{name}", decode, model, language)


def run_target(experiment: Experiment, task: Task, encoder: NetworkInput | None) -> None:
    corpus, config = task.corpus, experiment.config("koehler1999-new-language")
    sources = new_language.source_corpora(experiment, corpus.name, config)
    with_streams = dataclasses.replace(config, streams=True)
    bank = train_untuned(sources, with_streams, encoder=encoder).model
    monolingual = new_language.train([corpus], config)
    alignment, _ = force_align(monolingual, monolingual.language(), task.test)
    examples = frame_examples(corpus.name, task.test, monolingual.topology.tree, alignment)
    little = corpus._replace(train=random_part(corpus.train, 60 * MINUTES))
    bootstrapped = new_language.train([little], config, bank)

    rows, alone = [], None
    for name in ("none", "neural", *([encoder.name] if encoder else [])):
        streams = tuple(each for each in bank.streams if each.names[0].startswith(f"{name}/"))
        rates = [measure_accuracy(each, examples) for each in streams if isinstance(each, FeatureStream)]
        accuracy = "".join(
            f"{np.nanmean(each.middle):.1f} ({np.nanmean(each.balanced):.1f})" for each in rates
        )
        model = dataclasses.replace(bootstrapped, streams=portable_streams(streams))
        dev, heard = recognise(experiment, task, name, model)
        score = common.judge(task, heard, alone)
        without_speech = unheard(task, dataclasses.replace(bank, streams=streams), monolingual)
        p = f"{score.p_value:.4f}" if alone else ""
        rows.append([name, accuracy, *without_speech, f"{score.wer:.1f} ({dev:.1f})", p])
        alone = alone or heard
    title = f"{corpus.name}, left out: with none of its speech, then word errors with {MINUTES} minutes."
    experiment.table(f"{corpus.name}/detector-bank", title, HEADER, rows)


@common.resumes
def run(flags: absl_flags.FlagValues) -> None:
    experiment = Experiment(flags)
    encoder = open_encoder(flags.encoder, experiment.config().network) if flags.encoder else None
    for name in flags.targets:
        run_target(experiment, experiment.task(name), encoder)


if __name__ == "__main__":
    run_script()
