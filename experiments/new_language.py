"""Leaves each language out of a multilingual model in turn; then aligns it, and learns it from minutes."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from absl import flags as absl_flags
from jaxtyping import Float

from afjax import Model
from afjax.cli import run_script
from afjax.config import Config
from afjax.decoding import Aligned, align_speech
from afjax.model import choose_language
from afjax.training import LoadedCorpus, make_pool, random_part, train_untuned
from experiments import common
from experiments.common import Experiment, Hypotheses, Task
from experiments.koehler1999 import PHONE_CORPORA, WORD_CORPORA
from experiments.languages import error_rows, p_value, recognise

SOURCES = [*PHONE_CORPORA, "fillets-cs", "prompts-ru"]
MINUTES = (1, 5)
NEAR_SECONDS = 0.025
QUICK_SOURCES = 2


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    for name, default, text in (
        ("sources", SOURCES, "The corpora of the multilingual model, each named KIND-LANGUAGE."),
        ("targets", WORD_CORPORA, "The corpora whose languages are left out in turn."),
    ):
        absl_flags.DEFINE_list(name, default, text, flag_values=flags)


def source_corpora(experiment: Experiment, target: str, config: Config) -> list[LoadedCorpus]:
    """The sources of other languages, cut to the speech that the pool takes, so that no more is aligned."""
    names = [name for name in experiment.flags.sources if name.split("-")[-1] != target.split("-")[-1]]
    corpora = [experiment.task(name).corpus for name in names[: QUICK_SOURCES if experiment.quick else None]]
    parts = make_pool(corpora, config.sharing.imbalance).parts
    return [corpus._replace(train=part) for corpus, part in zip(corpora, parts, strict=True)]


def train(corpora: Sequence[LoadedCorpus], config: Config, init: Model | None = None) -> Model:
    """Stream 0 at the default weights, so that no system gains by tuning on a minute of `dev`."""
    return train_untuned(corpora, dataclasses.replace(config, streams=False), init=init).model


def boundary_gaps(
    aligned: Sequence[Aligned | None], monolingual: Sequence[Aligned | None]
) -> Float[np.ndarray, " edges"]:
    """How much later each phone begins and ends, over the utterances in which both have the same phones."""
    gaps = [
        np.subtract(ours[:2], theirs[:2])
        for first, second in zip(aligned, monolingual, strict=True)
        if first and second and [each[2] for each in first.phones] == [each[2] for each in second.phones]
        for ours, theirs in zip(first.phones, second.phones, strict=True)
    ]
    return np.ravel(gaps)


def boundary_row(borrowed: Sequence[Aligned | None], monolingual: Sequence[Aligned | None]) -> list[object]:
    gaps, aligned = boundary_gaps(borrowed, monolingual), sum(each is not None for each in borrowed)
    figures = 1000 * np.abs(gaps).mean(), 1000 * gaps.mean(), 100 * np.mean(np.abs(gaps) < NEAR_SECONDS)
    return [f"{aligned} of {len(borrowed)}", len(gaps), *(f"{figure:.1f}" for figure in figures)]


def learn(
    experiment: Experiment, task: Task, multilingual: Model, monolingual: Model
) -> dict[str, Hypotheses]:
    """The test hypotheses with none of the language's speech, with minutes of it, and with all."""
    corpus, config = task.corpus, multilingual.config
    unheard = choose_language(multilingual, None, corpus.lexicon, corpus.lm, replace_lexicon=True)
    heard = {"0 min": recognise(experiment, task, "unheard", multilingual, unheard)}
    for minutes in MINUTES[: 1 if experiment.quick else None]:
        little = corpus._replace(train=random_part(corpus.train, 60 * minutes))
        for name, init in (("flat", None), ("bootstrapped", multilingual)):
            model = train([little], config, init)
            system = f"{name}-{minutes}"
            heard[f"{minutes} min, {name}"] = recognise(experiment, task, system, model, model.language())
    return heard | {"All, flat": recognise(experiment, task, "flat-all", monolingual, monolingual.language())}


def write_tables(
    experiment: Experiment,
    tasks: Sequence[Task],
    systems: dict[str, list[Hypotheses]],
    boundaries: Sequence[Sequence[object]],
    show: bool,
) -> None:
    against = [systems[name.replace("bootstrapped", "flat")] for name in systems]
    tests = [p_value(tasks, *pair) for pair in zip(systems.values(), against, strict=True)]
    rows: list[Sequence[object]] = [*error_rows(tasks, systems), ["p against flat", "", *tests]]
    title = "Word errors (%) by the minutes of the language that were heard, with 95% intervals"
    experiment.table("new-language", title, ["Left out", "Words", *systems], rows, show)
    header = ["Left out", "Aligned", "Edges", "Mean gap (ms)", "Bias (ms)", "Within 25 ms (%)"]
    experiment.table(
        "boundaries", "Phone boundaries against the language's own model", header, boundaries, show
    )


@common.resumes
def run(flags: absl_flags.FlagValues) -> None:
    experiment = Experiment(flags)
    config = experiment.config("koehler1999-new-language")
    tasks = [experiment.task(name) for name in flags.targets[: 1 if flags.quick else None]]
    systems, boundaries = defaultdict(list), []
    for done, task in enumerate(tasks, 1):
        name, sources = task.corpus.name, source_corpora(experiment, task.corpus.name, config)
        multilingual, monolingual = train(sources, config), train([task.corpus], config)
        for system, heard in learn(experiment, task, multilingual, monolingual).items():
            systems[system].append(heard)
        unheard = choose_language(
            multilingual, None, task.corpus.lexicon, task.corpus.lm, replace_lexicon=True
        )
        ours, reference = (
            align_speech(multilingual, unheard, task.test),
            align_speech(monolingual, monolingual.language(), task.test),
        )
        boundaries.append([name, *boundary_row(ours, reference)])
        write_tables(experiment, tasks[:done], systems, boundaries, show=done == len(tasks))


if __name__ == "__main__":
    run_script()
