"""Stüker, Metze, Schultz and Waibel 2003: detectors across languages, at fixed and at learned weights.

The curves at fixed weights rescore stream 0's lattices; the systems with learned weights are decoded in full.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Sequence

import jax
import numpy as np
from absl import flags as absl_flags
from jaxtyping import Array, Bool, Float
from scipy import special

from afjax import stream_log_likelihoods
from afjax.cli import run_script
from afjax.config import Config
from afjax.detectors import Examples, MixtureDetectors, configured_features, measure_accuracy
from afjax.scoring import Score
from afjax.streams import NeuralDetectors
from afjax.training import Source, label_other_corpus, train_stacked_detectors
from experiments import common, figures, selection
from experiments.common import Hypotheses
from experiments.systems import RESULT_HEADER, Systems

LANGUAGES = {"CH": "cv-zh", "EN": "cv-en", "GE": "cv-de", "JA": "cv-ja", "SP": "cv-es"}
LEXICONS = {"cv-zh": "lexicon.tones.txt"}
TARGETS = {"EN": "ocean-en", "CH": "cv-zh"}
CROSSLINGUAL = {"EN": "GE", "CH": "JA"}
PAPER = {  # with learned weights
    "EN": "The paper: 13.1 falls to 11.7 (EN), 11.9 (GE), 11.8 (MM4), 11.9 (MM5) and 11.5 (All).",
    "CH": "The paper: 22.6 falls to 21.4 with each set.",
}
TILE = 4096  # frames that the stacked networks score at a time
MOST_FEATURES = 10
COUNTS = tuple(range(MOST_FEATURES + 1))


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    absl_flags.DEFINE_list("targets", list(TARGETS), "EN, CH or both.", flag_values=flags)
    absl_flags.register_validator(
        "targets", lambda names: set(names) <= set(TARGETS), "takes EN and CH", flags
    )
    absl_flags.DEFINE_bool(
        "subsets", False, "Measure the accuracy of MMn for every subset of the languages.", flag_values=flags
    )


def mixtures(systems: Systems, sources: Sequence[Source], mixed: bool) -> MixtureDetectors:
    (detectors,) = systems.detectors(systems.config, sources, mixed)
    assert isinstance(detectors, MixtureDetectors)
    return detectors


def one_language(stacked: MixtureDetectors, source: Source) -> MixtureDetectors:
    return stacked.only(
        np.array([name.startswith(f"mixture/{source.train.name}:") for name in stacked.names])
    )


def accuracy_table(
    experiment: common.Experiment, name: str, sets: dict[str, MixtureDetectors], sources: dict[str, Source]
) -> None:
    def cell(detectors: MixtureDetectors, source: Source) -> str:
        accuracy = measure_accuracy(detectors, source.dev)
        return f"{np.nanmean(accuracy.middle):.1f} ({np.nanmean(accuracy.balanced):.1f})"

    rows = [
        [title, *(cell(detectors, source) for source in sources.values())]
        for title, detectors in sets.items()
    ]
    title = "Mean accuracy (and balanced accuracy) on dev's middle frames."
    title += " The paper: 93 to 95 within a language, 83 to 88 across."
    experiment.table(f"{name}/accuracy", title, ["Detectors", *sources], rows)


@jax.jit
def _log_ratios(stacked: NeuralDetectors, frames: Array) -> Float[Array, "languages frames features"]:
    scores = jax.vmap(stream_log_likelihoods, (0, None))(stacked, frames)
    return scores[..., 1] - scores[..., 0]


def stacked_accuracy(
    stacked: NeuralDetectors, examples: Examples, table: Bool[np.ndarray, "phones features"]
) -> Float[np.ndarray, "languages 2"]:
    """As `measure_accuracy`'s middle and balanced, over the features that both languages have."""
    frames, middle = np.hstack([examples.speech.filterbank, examples.speech.pitch]), examples.middle
    tiles = np.resize(frames, (-(-len(frames) // TILE), TILE, frames.shape[1]))
    ratios = np.concatenate([_log_ratios(stacked, tile) for tile in tiles], axis=1)[:, np.flatnonzero(middle)]
    truth = table[examples.phone[middle]]
    varies = truth.any(axis=0) & ~truth.all(axis=0)
    ratios, truth = ratios[..., varies], truth[:, varies]
    prior, trained = (np.asarray(part)[:, varies] for part in (stacked.prior, stacked.trained))
    plain = np.mean((ratios + special.logit(prior)[:, None] > 0) == truth, axis=1)
    balanced = sum(np.mean((ratios > 0) == value, axis=1, where=truth == value) for value in (0, 1)) / 2
    return 100 * np.mean([plain, balanced], axis=2, where=trained).T


def neural_table(
    experiment: common.Experiment, name: str, config: Config, sources: dict[str, Source]
) -> None:
    """The same for networks. Languages are an axis, in training and in scoring."""
    stacked = train_stacked_detectors([source.train for source in sources.values()], config)
    features = configured_features(config.detectors)
    columns = [
        stacked_accuracy(stacked, source.dev, features.table(source.dev.ipa)) for source in sources.values()
    ]
    rows = [
        [language, *(f"{plain:.1f} ({balanced:.1f})" for plain, balanced in cells)]
        for language, cells in zip(sources, np.stack(columns, axis=1), strict=True)
    ]
    title = "Neural detectors: mean accuracy (and balanced accuracy) on dev's middle frames."
    experiment.table(f"{name}/neural-accuracy", title, ["Detectors", *sources], rows)


def fixed_curve(systems: Systems, name: str, detectors: MixtureDetectors) -> list[Score]:
    """Test errors as features are added in the order of their accuracy on the target's dev."""
    accuracy = measure_accuracy(detectors, systems.source.dev).middle
    order = selection.order_by_accuracy(accuracy)[:MOST_FEATURES]
    chosen = detectors.only(np.isin(np.arange(len(detectors.names)), order))
    ranks, base = np.argsort(np.argsort(order)), systems.language.base_weights
    settings = {f"{name}-{size}": selection.fixed_weights(base, len(order), ranks[:size]) for size in COUNTS}
    return [common.judge(systems.task, heard) for heard in systems.rescored([chosen], settings).values()]


def fixed_table(systems: Systems, sets: dict[str, MixtureDetectors]) -> None:
    name, experiment = systems.language.name, systems.experiment
    curves = {title: fixed_curve(systems, title.lower(), detectors) for title, detectors in sets.items()}
    rows = zip(COUNTS, *(map(common.with_interval, curve) for curve in curves.values()), strict=True)
    heading = f"Tables 2 and 3, {name}: test word errors in percent, with features at 0.05 each."
    experiment.table(f"{name}/fixed", heading, ["Detectors", *curves], rows)
    lines = {title: (COUNTS, [score.wer for score in curve]) for title, curve in curves.items()}
    figures.curves(experiment.out / name / "fixed.png", lines, "Feature streams")


def learned_row(
    systems: Systems, title: str, detectors: MixtureDetectors, baseline: Hypotheses
) -> list[object]:
    """A row under `RESULT_HEADER`, and the weight that each language's detectors got together."""
    model, language = systems.model([detectors]), systems.tuned([detectors])
    heard = systems.test(title.lower(), model, language)
    masses = defaultdict[str, float](float)
    for stream, weight in model.stream_weights(language):
        masses[stream.rpartition(":")[0].removeprefix("mixture/")] += weight
    used = ", ".join(f"{source} {mass:.2f}" for source, mass in masses.items() if source and mass >= 0.005)
    return [*systems.row(title, language.tuning["streams"]["wer"], heard, baseline), used or "none"]


def run_target(experiment: common.Experiment, target: str, others: dict[str, Source]) -> None:
    name = TARGETS[target]
    systems = Systems(experiment, experiment.task(name, LEXICONS.get(name)), experiment.config("stueker2003"))
    sources = {
        language: others.get(language, systems.source)
        for language in LANGUAGES
        if language in others or language == target
    }
    every = mixtures(systems, list(sources.values()), False)
    sets = {language: one_language(every, source) for language, source in sources.items()}
    pools = {f"MM{len(others)}": list(others), f"MM{len(sources)}": list(sources)}
    shown = [target, CROSSLINGUAL[target], *pools]
    if experiment.flags.subsets:
        subsets = (
            subset for size in range(2, len(sources)) for subset in itertools.combinations(sources, size)
        )
        pools |= {"+".join(subset): list(subset) for subset in subsets}
    sets |= {
        title: mixtures(systems, [sources[language] for language in pool], True)
        for title, pool in pools.items()
    }
    accuracy_table(experiment, name, sets, sources)
    neural_table(experiment, name, systems.config, sources)

    sets = {title: sets[title] for title in shown}
    fixed_table(systems, sets)

    baseline = systems.baseline()
    rows = [[*row, ""] for row in (systems.baseline_row(baseline), systems.control_row(0.75, baseline))]
    rows += [
        learned_row(systems, title, detectors, baseline)
        for title, detectors in (sets | {"All": every}).items()
    ]
    heading = f"Tables 4 and 5, {name}: word errors in percent, with learned weights. {PAPER[target]}"
    experiment.table(f"{name}/learned", heading, (*RESULT_HEADER, "Weights of the detectors"), rows)


@common.resumes
def run(flags: absl_flags.FlagValues) -> None:
    experiment = common.Experiment(flags)

    @functools.cache
    def source(language: str) -> Source:
        name = LANGUAGES[language]
        return label_other_corpus(experiment.task(name, LEXICONS.get(name)).corpus)

    for target in flags.targets[: 1 if experiment.quick else None]:
        languages = (CROSSLINGUAL[target], "SP") if experiment.quick else LANGUAGES
        run_target(
            experiment, target, {language: source(language) for language in languages if language != target}
        )


if __name__ == "__main__":
    run_script()
