"""What the multilingual experiments share: decoding one language of a model, and scoring several as one."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from afjax import Model
from afjax.acoustic import MixtureModel
from afjax.api import references
from afjax.model import Language
from afjax.scoring import Score, score
from afjax.training import copy_model
from experiments.common import Experiment, Hypotheses, Task, decode


def _only_language(model: Model, language: Language) -> tuple[Model, Language]:
    """Leaves out the phones of other languages, which would be scored for nothing."""
    assert isinstance(model.acoustic, MixtureModel)
    used, numbers = np.unique(language.phones.model_phone, return_inverse=True)
    acoustic = copy_model(model.acoustic, tuple(model.acoustic.tree.phones[phone] for phone in used), used)
    language = dataclasses.replace(language, phones=language.phones._replace(model_phone=numbers))
    return dataclasses.replace(model, acoustic=acoustic), language


def recognise(experiment: Experiment, task: Task, name: str, model: Model, language: Language) -> Hypotheses:
    def run() -> Hypotheses:
        return decode(*_only_language(model, language), task.test)

    return experiment.system(task, name, run, model.acoustic, language, model.config.search)


def judge_together(
    tasks: Sequence[Task],
    heard: Sequence[Hypotheses],
    against: Sequence[Hypotheses] | None = None,
) -> Score:
    """Over the test sets of all tasks."""

    def joined(parts: Sequence[dict]) -> dict:
        pairs = zip(tasks, parts, strict=True)
        return {f"{task.corpus.name}/{key}": value for task, part in pairs for key, value in part.items()}

    known = joined([references(task.test) for task in tasks])
    speakers = joined([{u.id: f"{t.corpus.name}/{u.speaker}" for u in t.test.utterances} for t in tasks])
    return score(known, joined(heard), speakers, joined(against) if against else None)


def rate(result: Score) -> str:
    return f"{result.wer:.1f} ({result.interval[0]:.0f}–{result.interval[1]:.0f})"


def error_rows(tasks: Sequence[Task], systems: dict[str, list[Hypotheses]]) -> list[list[object]]:
    """A column for each system: each language's error rate, their mean, and that of all their words."""
    scores = [
        [judge_together([task], [heard[number]]) for heard in systems.values()]
        for number, task in enumerate(tasks)
    ]
    rates = [[each.wer for each in row] for row in scores]
    together = [judge_together(tasks, heard) for heard in systems.values()]
    return [
        *([task.corpus.name, row[0].words, *map(rate, row)] for task, row in zip(tasks, scores, strict=True)),
        ["Mean", "", *(f"{mean:.1f}" for mean in np.mean(rates, axis=0))],
        ["All tokens", together[0].words, *map(rate, together)],
    ]


def p_value(tasks: Sequence[Task], heard: Sequence[Hypotheses], against: Sequence[Hypotheses]) -> str:
    return "" if heard is against else f"{judge_together(tasks, heard, against).p_value:.4f}"
