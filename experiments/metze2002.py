"""Metze and Waibel 2002: detector accuracies, three ways to select features, the oracle, and adaptation.

Features are chosen on dev. The curves rescore stream 0's lattices; the systems in the last table are
decoded in full.
"""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from absl import flags as absl_flags

from afjax import saved
from afjax.cli import run_script
from afjax.config import override
from afjax.detectors import MixtureDetectors, detector_tracks, measure_accuracy
from afjax.hmm import group_moments
from afjax.io import resumable
from afjax.scoring import edit_distance
from experiments import common, figures, selection
from experiments.common import Hypotheses
from experiments.systems import RESULT_HEADER, Systems

COUNTS = (0, 1, 2, 4, 6, 8, 10)
PAPER_FEATURES = 6
PAPER = {
    "FRAME-CR": (13.4, 13.2, 12.7, 12.4, 11.6, 11.6, 11.8),
    "DECODE": (13.4, 13.3, 12.9, 12.5, 11.7, 11.7, 11.7),
    "TREE": (13.4, 13.3, 13.1, 12.3, 11.7, 12.0, 12.1),
}
SHOWN = ("VOICED", "VOWEL", "PLOSIVE", "NASAL", "FRICATIVE", "LABIAL", "CORONAL", "ROUND")


@saved
class Selected(NamedTuple):
    orders: dict[str, np.ndarray]
    dev: dict[str, np.ndarray]  # error rates for each of COUNTS


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    absl_flags.DEFINE_list(
        "targets",
        ["ocean-en", "fillets-cs"],
        "The corpora: read speech, then conversation.",
        flag_values=flags,
    )


def accuracy_table(systems: Systems, detectors: MixtureDetectors) -> None:
    name, out, test = systems.language.name, systems.experiment.out, systems.task.test
    rates = np.stack(measure_accuracy(detectors, systems.test_examples), axis=1)
    rows = [
        [feature, *(rate if np.isfinite(rate) else "n/a" for rate in row)]
        for feature, row in zip(detectors.features.names, rates.tolist(), strict=True)
    ]
    header = "Feature", "Middle frames", "All frames", "Balanced", "Majority class"
    title = f"Table 1, {name}: detector accuracy on test, in percent."
    title += " The paper's means are 90.8 (middle) and 87.8 (all)."
    systems.experiment.table(
        f"{name}/table1", title, header, [*rows, ["OVERALL", *np.nanmean(rates, axis=0).tolist()]]
    )
    shown = [index for index, feature in enumerate(detectors.features.names) if feature in SHOWN]
    index = int(np.abs(test.lengths - 300).argmin())
    log_odds = test.reader(detector_tracks(detectors, test))(index).log_odds[:, shown]
    figures.detector_outputs(
        out / name / "figure2.png",
        [detectors.features.names[each] for each in shown],
        log_odds,
        test.utterances[index].words or (),
    )


def tree_order(systems: Systems, detectors: MixtureDetectors) -> np.ndarray:
    examples = systems.source.train
    features = examples.speech.project(examples.speech.cepstra, np.asarray(detectors.stacked.projection)[0])
    moments = group_moments(np.where(examples.middle, examples.phone, -1), features, len(examples.ipa))
    splits = selection.split_generic_model(moments, detectors.features.table(examples.ipa))
    figures.question_tree(
        systems.experiment.out / examples.name / "figure3.png",
        detectors.features.names,
        splits[: max(COUNTS)],
    )
    return selection.order_by_tree(splits)


def select(systems: Systems, detectors: MixtureDetectors, by_tree: np.ndarray) -> Selected:
    base, count = systems.language.base_weights, len(detectors.names)
    singles = [selection.fixed_weights(base, count, [stream]) for stream in range(count)]
    sweep = systems.sweep([detectors], systems.dev)
    orders = {
        "FRAME-CR": selection.order_by_accuracy(measure_accuracy(detectors, systems.source.dev).middle),
        "DECODE": selection.order_by_errors(sweep.errors(singles).sum(axis=1)),
        "TREE": by_tree,
    }
    steps = [
        selection.fixed_weights(base, count, order[:size]) for order in orders.values() for size in COUNTS
    ]
    rates = sweep.rates(sweep.errors(steps)).reshape(len(orders), -1)
    return Selected(orders, dict(zip(orders, rates, strict=True)))


def rescore_test(systems: Systems, detectors: MixtureDetectors, selected: Selected) -> dict[str, Hypotheses]:
    """Each point of the curves, as `tree-4`, and each two-stream system, as `only-NASAL`."""
    chosen = {
        f"{method.lower()}-{size}": order[:size]
        for method, order in selected.orders.items()
        for size in COUNTS
    }
    chosen |= {f"only-{name}": np.array([index]) for index, name in enumerate(detectors.features.names)}
    weights = functools.partial(selection.fixed_weights, systems.language.base_weights, len(detectors.names))
    return systems.rescored([detectors], {name: weights(features) for name, features in chosen.items()})


def selection_tables(
    systems: Systems, names: Sequence[str], selected: Selected, heard: Mapping[str, Hypotheses]
) -> None:
    name, experiment = systems.language.name, systems.experiment
    scores = {
        method: [common.judge(systems.task, heard[f"{method.lower()}-{size}"]) for size in COUNTS]
        for method in PAPER
    }
    header = ["Features", *(f"{method}{source}" for source in ("", ", dev", ", paper") for method in PAPER)]
    test = (map(common.with_interval, curve) for curve in scores.values())
    rows = zip(
        COUNTS, *test, *(selected.dev[method].tolist() for method in PAPER), *PAPER.values(), strict=True
    )
    title = f"Table 2, {name}: test word errors in percent, with features at 0.05 each."
    experiment.table(f"{name}/table2", title, header, rows)
    curves = {method: (COUNTS, [score.wer for score in curve]) for method, curve in scores.items()}
    figures.curves(experiment.out / name / "table2.png", curves, "Feature streams")
    orders = [
        (method, ", ".join(names[index] for index in order[: max(COUNTS)]))
        for method, order in selected.orders.items()
    ]
    title = f"{name}: the order in which features are added."
    experiment.table(f"{name}/orders", title, ("Method", "Features"), orders)


def oracle_table(systems: Systems, names: Sequence[str], heard: Mapping[str, Hypotheses]) -> None:
    test, name = systems.task.test, systems.language.name
    singles = [heard[f"only-{feature}"] for feature in names]
    errors = np.array(
        [[edit_distance(each.words or (), words[each.id]) for each in test.utterances] for words in singles]
    )
    best, worst = errors.sum(axis=1).argmin(), errors.sum(axis=1).argmax()
    choices = (errors @ np.eye(test.speakers.max() + 1)[test.speakers]).argmin(axis=0)[test.speakers]
    oracle = {
        each.id: singles[choice][each.id] for each, choice in zip(test.utterances, choices, strict=True)
    }
    systems.experiment.leave(systems.task, "oracle-by-speaker", oracle)
    shown = {
        "None": heard["tree-0"],
        f"The worst: {names[worst]}": singles[worst],
        f"Oracle, the best: {names[best]}": singles[best],
        "Oracle, the best for each speaker": oracle,
    }
    rows = [
        (title, common.with_interval(common.judge(systems.task, words))) for title, words in shown.items()
    ]
    title = f"{name}: one added feature. An oracle chooses by the test errors, which no system can."
    systems.experiment.table(f"{name}/oracle", title, ("Feature", "Test word errors %"), rows)


def retuned_row(
    systems: Systems, detectors: MixtureDetectors, selected: Selected, baseline: Hypotheses
) -> list[object]:
    """As many features as the paper's best system, with the language-model weight tuned again for them."""
    method = min(selected.dev, key=lambda each: selected.dev[each][COUNTS.index(PAPER_FEATURES)])
    streams = [
        detectors.only(np.isin(np.arange(len(detectors.names)), selected.orders[method][:PAPER_FEATURES]))
    ]
    weights = dataclasses.replace(systems.config.weights, fixed=selection.FIXED_WEIGHT)
    language = systems.tuned(streams, weights)
    heard = systems.test("retuned", systems.model(streams, weights), language)
    title = f"{method}, {PAPER_FEATURES} features, language-model weight tuned again"
    return systems.row(title, language.tuning["streams"]["wer"], heard, baseline)


def system_table(systems: Systems, detectors: MixtureDetectors, selected: Selected) -> None:
    baseline, count = systems.baseline(), len(detectors.names)
    rows, chosen = [systems.baseline_row(baseline)], []
    for method, order in selected.orders.items():
        best = 1 + int(selected.dev[method][1:].argmin())
        chosen.append((float(selected.dev[method][best]), order[: COUNTS[best]]))
        heard = systems.with_weights(
            method.lower(),
            [detectors],
            selection.fixed_weights(systems.language.base_weights, count, chosen[-1][1]),
        )
        title = f"{method}, the first {len(chosen[-1][1])}"
        rows.append(systems.row(title, chosen[-1][0], heard, baseline))
    features = min(chosen, key=lambda pair: pair[0])[1]
    rows.append(systems.control_row(1 - selection.FIXED_WEIGHT * len(features), baseline))
    rows.append(retuned_row(systems, detectors, selected, baseline))

    adapted = Systems(systems.experiment, systems.task, override(systems.config, {"acoustic.stage": "sat"}))
    rows.append(
        systems.row(
            "Stream 0 with fMLLR",
            adapted.language.tuning["stream0"]["wer"],
            adapted.baseline("adapted"),
            baseline,
        )
    )
    for name, title, base, priors, transform in (
        ("priors", "Best on dev, with prior adaptation", systems, True, False),
        ("adapted-stream0", "Best on dev, fMLLR for stream 0", adapted, False, False),
        ("adapted-both", "Best on dev, fMLLR for stream 0 and detectors", adapted, False, True),
    ):
        weights = selection.fixed_weights(base.language.base_weights, count, features)
        streams = [dataclasses.replace(detectors, prior_adaptation=priors, transform=transform)]
        rows.append(systems.row(title, "", base.with_weights(name, streams, weights), baseline))
    title = f"{systems.language.name}: word errors in percent."
    title += " The paper: 13.4 falls to 11.6; with fMLLR, 13.0 to 11.2."
    systems.experiment.table(f"{systems.language.name}/systems", title, RESULT_HEADER, rows)


@common.resumes
def run(flags: absl_flags.FlagValues) -> None:
    experiment = common.Experiment(flags)
    config = override(experiment.config("metze2002"), {"detectors.pitch": False})
    for name in flags.targets[: 1 if experiment.quick else None]:
        systems = Systems(experiment, experiment.task(name), config)
        (detectors,) = systems.detectors(config)
        assert isinstance(detectors, MixtureDetectors)
        accuracy_table(systems, detectors)
        by_tree = tree_order(systems, detectors)
        choose = functools.partial(select, systems, detectors, by_tree)
        selected = resumable("selection", choose, systems.base, systems.language, detectors)
        heard = rescore_test(systems, detectors, selected)
        selection_tables(systems, detectors.features.names, selected, heard)
        oracle_table(systems, detectors.features.names, heard)
        system_table(systems, detectors, selected)


if __name__ == "__main__":
    run_script()
