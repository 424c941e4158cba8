"""Kirchhoff, Fink and Sagerer (2000): an MFCC and an articulatory recogniser, combined at three levels."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from absl import flags as absl_flags

from afjax import Model
from afjax.acoustic import AcousticModel, align_adapted
from afjax.api import references
from afjax.cli import read_settings, run_script
from afjax.config import override
from afjax.data import Speech
from afjax.detectors import frame_examples
from afjax.io import resumable
from afjax.lm import estimate
from afjax.model import Language
from afjax.scoring import rover
from afjax.training import kirchhoff_systems, tune_language
from experiments import common
from experiments import kirchhoff_analysis as analysis
from experiments.common import Experiment, judge, with_interval
from experiments.kirchhoff_words import Decoded, decode_words, error_rate, texts, tune_rescoring

PAPER = {
    "mfcc": 29.03, "af": 30.47, "product": 27.65, "sum": 31.98, "max": 30.63, "min": 28.73,
    "rover": 27.97, "selected": 28.90,
}  # fmt: skip
BASELINES = ("mfcc", "af")
STATE_RULES = ("product", "sum", "max", "min")
SYSTEMS = (*BASELINES, *STATE_RULES, "selected", "lda")
VOTERS = ("product", "lda", "selected", *BASELINES)
AF_WEIGHTS = (1.0, 2 / 3, 1.5)
DEV_SECONDS = 600  # enough for the two or three weights of a system
QUICK_SIZES = {
    "gaussians": 32, "af_gaussians": 32, "iterations": 1, "hidden": 16, "epochs": 2, "selection_frames": 64,
}  # fmt: skip


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    absl_flags.DEFINE_list("targets", ["fillets-cs", "ocean-en"], "The corpora to run on.", flag_values=flags)


@dataclasses.dataclass(frozen=True)
class Result:
    dev_wer: float
    test: Decoded
    weights: str  # what was tuned on dev


def _thinned(dev: Speech) -> Speech:
    """Evenly spaced utterances, which keeps the speakers."""
    count = min(len(dev), round(len(dev) * DEV_SECONDS / dev.seconds))
    return dev.subset(np.linspace(0, len(dev) - 1, max(count, 1)).round().astype(int).tolist())


class Study:
    """All systems on one corpus."""

    def __init__(self, experiment: Experiment, name: str) -> None:
        config = experiment.config("kirchhoff2000")
        if experiment.quick:
            config = read_settings(experiment.flags, override(config, {"kirchhoff": QUICK_SIZES}))
        self.experiment, self.task = experiment, experiment.task(name)
        corpus = self.task.corpus
        self.systems = kirchhoff_systems(corpus, config)
        self.dev = _thinned(corpus.dev)
        sentences = [utterance.words or () for utterance in corpus.train.utterances]
        bigram = estimate(sentences, order=2, vocabulary=corpus.lexicon.words)
        self.language = Language(corpus.name, corpus.lexicon, bigram, self.systems.bootstrap.alignment.phones)

    def tuned(self, acoustic: AcousticModel) -> Model:
        model = Model(acoustic, (), (), self.systems.config, self.task.corpus.train.source_rate)
        language = tune_language(model, self.language, self.dev)
        return dataclasses.replace(model, languages=(language,))

    def decode(self, model: Model, speech: Speech) -> Decoded:
        inputs = model.acoustic, self.language, model.language().base_weights, model.config.search
        return resumable("words", lambda: decode_words(model, speech), speech.fingerprint, *inputs)

    def result(self, model: Model, note: str = "") -> Result:
        language = model.language()
        scale, penalty = np.asarray(language.base_weights.scale), np.asarray(language.base_weights.penalty)
        weights = f"{note}LM {1 / scale:.1f}, word {penalty:+.1f}"
        return Result(language.tuning["stream0"]["wer"], self.decode(model, self.task.test), weights)

    def weighted(self, rule: str, unweighted: Model) -> Result:
        def dev_wer(weight: float) -> float:
            model = dataclasses.replace(unweighted, acoustic=self.systems.system(rule, weight))
            return error_rate(references(self.dev), self.decode(model, self.dev))

        best = min(AF_WEIGHTS, key=dev_wer)
        return self.result(self.tuned(self.systems.system(rule, best)), f"{rule}, af {best:.2f}, ")

    def word_level(self, models: Sequence[Model], rescored: bool) -> Result:
        dev, test = ([self.decode(model, part) for model in models] for part in (self.dev, self.task.test))
        known, lm = references(self.dev), self.language.lm
        if not rescored:
            return Result(error_rate(known, rover(dev)), rover(test), "")
        best = resumable("rescoring", lambda: tune_rescoring(dev, known, lm), dev, known, lm)
        combine = functools.partial(rover, model=lm, rescoring=best)
        weights = f"acoustic {best.acoustic_scale:g}, word {0 - best.word_penalty:+.1f}"
        return Result(error_rate(known, combine(dev)), combine(test), weights)

    def results(self) -> dict[str, Result]:
        models = {name: self.tuned(self.systems.system(name)) for name in SYSTEMS}
        by_name = {name: self.result(model) for name, model in models.items()}
        rule = min(STATE_RULES, key=lambda name: by_name[name].dev_wer)
        return by_name | {
            "rover": self.word_level([models[name] for name in BASELINES], rescored=True),
            "vote": self.word_level([models[name] for name in VOTERS], rescored=False),
            "weighted": self.weighted(rule, models[rule]),
        }

    def table(self, name: str, title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        corpus = self.task.corpus.name
        self.experiment.table(f"{corpus}/{name}", f"{corpus}: {title}", header, rows)


def report_errors(study: Study, results: dict[str, Result]) -> None:
    task, heard = study.task, {}
    for name, result in results.items():
        heard[name] = study.experiment.system(task, name, functools.partial(texts, result.test), result.test)
    baseline = min(BASELINES, key=lambda name: judge(task, heard[name]).wer)
    scores = {name: judge(task, words, heard[baseline]) for name, words in heard.items()}
    best = min((name for name in results if name not in BASELINES), key=lambda name: results[name].dev_wer)

    def row(name: str) -> list[object]:
        score = scores[name]
        kinds = "/".join(map(str, (score.substitutions, score.deletions, score.insertions)))
        change = f"{100 * (score.wer / (scores[baseline].wer or np.nan) - 1):+.1f}%"
        against = ["", ""] if name == baseline else [change, f"{score.p_value:.4f}"]
        outcome = results[name]
        return [
            name,
            PAPER.get(name, ""),
            outcome.dev_wer,
            with_interval(score),
            kinds,
            *against,
            outcome.weights,
        ]

    header = "System", "Paper", "Dev", "Test (95%)", "Sub/del/ins", f"Against {baseline}", "p", "Tuned on dev"
    title = f"word errors in percent. The best combination on dev is {best}."
    study.table("errors", title, header, [row(name) for name in results])

    overlap = analysis.error_overlap(references(task.test), *(heard[name] for name in BASELINES))
    columns = "Only mfcc", "Only af", "Both, differently", "Both, alike", "Errors that differ, %"
    study.table("overlap", "where the two systems err on test.", columns, [[*overlap, overlap.differing]])


def report_frames(study: Study) -> None:
    systems, dev, bootstrap = study.systems, study.dev, study.systems.bootstrap.model
    alignment = resumable(
        "alignment",
        lambda: align_adapted(bootstrap, dev, study.language.lexicon, study.language.phones),
        bootstrap,
        study.language,
        dev.fingerprint,
    )
    examples = frame_examples(study.language.name, dev, bootstrap.tree, alignment)
    accuracies = analysis.group_accuracies(systems.perceptrons.outputs(dev), examples)
    header = "Group", "All frames", "In phones", "Commonest value, in phones"
    rows = [[group, *rates] for group, rates in accuracies.items()]
    study.table("groups", "the perceptrons' frame accuracy on dev, in percent.", header, rows)

    states = alignment.states(bootstrap.tree, dev)
    states = np.where(states < bootstrap.tree.pause_states, -1, states)

    def measure(name: str) -> analysis.Sharpness:
        model: Any = systems.system(name)
        if name in STATE_RULES:  # the paper's product, not the geometric mean that is decoded
            model = dataclasses.replace(model, weights=np.ones(2, np.float32))
        return resumable(
            "sharpness",
            lambda: analysis.sharpness(model.scorer(dev), dev, states),
            model,
            alignment,
            dev.fingerprint,
        )

    header = "System", "Best state right, %", "Entropy when right, bits", "When wrong"
    title = f"the distribution over {len(bootstrap.tree.stay)} states, in the phones of dev."
    study.table("entropy", title, header, [[name, *measure(name)] for name in (*BASELINES, *STATE_RULES)])


def report_selection(study: Study) -> None:
    mfcc, articulatory = study.systems.feature_names
    names, dropped = (*mfcc, *articulatory), study.systems.dropped.tolist()
    lists = {
        "Articulatory, kept": [name for name in articulatory if names.index(name) not in dropped],
        "MFCC, kept": [name for name in mfcc if names.index(name) not in dropped],
        "Dropped, in order": [names[column] for column in dropped],
    }
    rows = [[kind, len(members), ", ".join(members)] for kind, members in lists.items()]
    study.table("selection", "backward elimination.", ("Features", "Number", "Names"), rows)


@common.resumes
def run(flags: absl_flags.FlagValues) -> None:
    experiment = Experiment(flags)
    for name in flags.targets:
        study = Study(experiment, name)
        report_errors(study, study.results())
        report_frames(study)
        report_selection(study)


if __name__ == "__main__":
    run_script()
