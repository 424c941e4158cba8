"""Köhler 1999: language-dependent phones against IPA-MAP, MUL-CLUS and IPA-OVL, on words and on phones."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from absl import flags as absl_flags
from matplotlib.figure import Figure
from scipy.cluster import hierarchy

from afjax import Model
from afjax.acoustic import distinct_gaussians
from afjax.cli import run_script
from afjax.hmm import PAUSES
from afjax.model import Language, phone_language, phone_transcripts
from afjax.multilingual import single_words
from afjax.training import (
    Trained,
    make_pool,
    phone_dendrogram,
    share_clusters,
    shared_start,
    train_overlap,
    train_shared,
)
from experiments import common, figures
from experiments.common import Experiment, Hypotheses, Task
from experiments.languages import error_rows, judge_together, p_value, rate, recognise

WORD_CORPORA = [f"prompts-{language}" for language in ("en", "es", "fr", "it", "ru")]
PHONE_CORPORA = [f"cv-{language}" for language in ("en", "de", "es", "fr", "it", "pt")]
CURVE_SHARES = (0.15, 0.25)  # of LDP's Gaussians; `sharing.kept` is a point too
QUICK_CORPORA = 2


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    absl_flags.DEFINE_list("words", WORD_CORPORA, "The corpora for word recognition.", flag_values=flags)
    absl_flags.DEFINE_list("phones", PHONE_CORPORA, "The corpora for phone recognition.", flag_values=flags)
    absl_flags.DEFINE_multi_float(
        "share", CURVE_SHARES, "A point of the curve, as a share of LDP's Gaussians.", flag_values=flags
    )


class Comparison:
    """The four systems on one set of corpora. The multilingual ones get equally many Gaussians."""

    def __init__(self, experiment: Experiment, names: Sequence[str]) -> None:
        self.experiment, self.config = experiment, experiment.config("koehler1999")
        self.tasks = [experiment.task(name) for name in names[: QUICK_CORPORA if experiment.quick else None]]
        sharing = self.config.sharing
        self.pool = pool = make_pool([task.corpus for task in self.tasks], sharing.imbalance)
        by_ipa, by_language = (
            pool.share(pool.sounds(shared), sharing.paired_states) for shared in (True, False)
        )
        start = shared_start(by_ipa, self.config)
        self.ldp = train_shared(start, by_language, sharing, self.config.acoustic.gaussians)
        gaussians = self.gaussians(sharing.kept)
        self.systems = {
            "ldp": self.ldp,
            "ipa-map": train_shared(start, by_ipa, sharing, gaussians),
            "mul-clus": train_shared(start, share_clusters(self.ldp, pool, sharing), sharing, gaussians),
            "ipa-ovl": train_overlap(self.ldp, pool, sharing, gaussians),
        }

    def gaussians(self, share: float) -> int:
        return round(share * distinct_gaussians(self.ldp.model))

    def model(self, trained: Trained) -> Model:
        """Its languages keep the default weights, so that no system gains by tuning on a minute of `dev`."""
        acoustic, alignments = self.pool.system(trained.model, trained.alignment)
        pairs = zip(self.pool.corpora, alignments, strict=True)
        languages = (Language(each.name, each.lexicon, each.lm, aligned.phones) for each, aligned in pairs)
        return Model(acoustic, tuple(languages), (), self.config)

    def words(self, name: str, trained: Trained) -> list[Hypotheses]:
        model = self.model(trained)
        pairs = zip(self.tasks, model.languages, strict=True)
        return [recognise(self.experiment, task, name, model, language) for task, language in pairs]

    def table(self, name: str, title: str, tasks: Sequence[Task], heard: dict[str, list[Hypotheses]]) -> None:
        rows: list[Sequence[object]] = [
            *error_rows(tasks, heard),
            ["p against LDP", "", *(p_value(tasks, of_system, heard["ldp"]) for of_system in heard.values())],
            ["Gaussians", "", *(distinct_gaussians(each.model) for each in self.systems.values())],
        ]
        self.experiment.table(name, title, ["Corpus", "Tokens", *map(str.upper, heard)], rows)

    def describe(self, name: str) -> None:
        """The paper's tables 1, 5 and 6: the corpora, the phones that they share, and the clusters."""
        pool, table = self.pool, self.experiment.table
        inventories = pool.sounds(shared=False)
        sizes = [
            [corpus.name, part.speakers.max() + 1, len(part), part.seconds / 60, len(sounds)]
            for corpus, part, sounds in zip(pool.corpora, pool.parts, inventories, strict=True)
        ]
        table(
            f"{name}-corpora",
            "Training speech",
            ["Corpus", "Speakers", "Utterances", "Minutes", "Phones"],
            sizes,
        )
        by_count = defaultdict(list)
        for sound in sorted(set().union(*inventories)):
            by_count[sum(sound in sounds for sounds in inventories)].append(sound)
        shared = [
            [count, len(by_count[count]), " ".join(by_count[count])] for count in sorted(by_count)[::-1]
        ]
        table(f"{name}-inventory", "The IPA inventory", ["Languages", "Phones", "Which"], shared)
        clusters = sorted(
            self.systems["mul-clus"].model.tree.phones[PAUSES:], key=lambda each: -each.count(" + ")
        )
        members = [[cluster.count(" + ") + 1, cluster] for cluster in clusters]
        table(f"{name}-clusters", "The clusters of MUL-CLUS", ["Size", "Members"], members, show=False)
        path = self.experiment.out / f"{name}-dendrogram.png"
        merges, phones, _ = phone_dendrogram(self.ldp, pool.speech)
        draw_dendrogram(merges, phones, len(clusters), path)


def draw_dendrogram(merges: np.ndarray, phones: Sequence[str], clusters: int, path: Path) -> None:
    """The clusters that are kept have colours."""
    figure = Figure(figsize=(6, 1 + 0.1 * len(phones)), layout="constrained")
    axes, cut = figure.subplots(), merges[min(len(phones) - clusters, len(merges) - 1), 2]
    hierarchy.dendrogram(
        merges,
        labels=phones,
        orientation="right",
        color_threshold=cut,
        above_threshold_color="0.7",
        leaf_font_size=6,
        ax=axes,
    )
    axes.axvline(cut, color="0.3", linestyle=":")
    axes.set_xlabel("Furthest-neighbour distance (nats a frame)")
    figures.save(path, figure)


def draw_curve(comparison: Comparison, heard: dict[str, list[Hypotheses]], shares: Sequence[float]) -> None:
    """Word accuracy against Gaussians: a line for IPA-OVL, and a point for each other method."""
    points = [(name, comparison.systems[name], of_method) for name, of_method in heard.items()]
    for share in shares:
        trained = train_overlap(
            comparison.ldp, comparison.pool, comparison.config.sharing, comparison.gaussians(share)
        )
        points.append(("ipa-ovl", trained, comparison.words(f"ipa-ovl-{100 * share:.0f}", trained)))
    figure, rows = Figure(figsize=(5.5, 3.5), layout="constrained"), []
    axes = figure.subplots()
    for method in heard:
        of_method = sorted(
            (distinct_gaussians(trained.model), judge_together(comparison.tasks, hypotheses))
            for name, trained, hypotheses in points
            if name == method
        )
        rows += [[method.upper(), gaussians, rate(score)] for gaussians, score in of_method]
        sizes, errors, lows, highs = np.array([(size, s.wer, *s.interval) for size, s in of_method]).T
        axes.errorbar(
            sizes, 100 - errors, (highs - errors, errors - lows), fmt="o-", capsize=3, label=method.upper()
        )
    axes.set(xlabel="Gaussians", ylabel="Word accuracy (%), with 95% intervals", xlim=(0, None))
    axes.legend()
    figures.save(comparison.experiment.out / "curve.png", figure)
    comparison.experiment.table("curve", "Word errors (%) by size", ["Method", "Gaussians", "Errors"], rows)


def compare_words(comparison: Comparison, shares: Sequence[float]) -> None:
    heard = {name: comparison.words(name, trained) for name, trained in comparison.systems.items()}
    comparison.describe("words")
    comparison.table("words", "Word errors (%), with 95% intervals", comparison.tasks, heard)
    draw_curve(comparison, heard, shares)


def compare_isolated(comparison: Comparison) -> None:
    """As in the paper, the recogniser knows that each of these test utterances is one word."""
    isolated: dict[str, list[Hypotheses]] = defaultdict(list)
    models = {name: comparison.model(trained) for name, trained in comparison.systems.items()}
    tasks = []
    for task in comparison.tasks:
        if chosen := [index for index, each in enumerate(task.test.utterances) if len(each.words or ()) == 1]:
            tasks.append(task._replace(test=dataclasses.replace(task.test.subset(chosen), skipped=())))
            for name, model in models.items():
                language = model.language(task.corpus.name)
                language = dataclasses.replace(language, lm=single_words(list(language.lexicon.words)))
                isolated[name].append(
                    recognise(comparison.experiment, tasks[-1], f"{name}-isolated", model, language)
                )
    if tasks:
        title = "Errors (%) on isolated words, each of which may be any word of the lexicon"
        comparison.table("isolated", title, tasks, isolated)


def compare_phones(comparison: Comparison) -> None:
    tasks = [
        task._replace(test=phone_transcripts(task.test, task.corpus.lexicon)) for task in comparison.tasks
    ]
    heard = {}
    for name, trained in comparison.systems.items():
        model = comparison.model(trained)
        heard[name] = [
            recognise(
                comparison.experiment, task, f"{name}-phones", model, phone_language(model, task.corpus.name)
            )
            for task in tasks
        ]
    comparison.describe("phones")
    comparison.table("phones", "Phone errors (%), with 95% intervals", tasks, heard)


@common.resumes
def run(flags: absl_flags.FlagValues) -> None:
    experiment = Experiment(flags)
    if flags.words:
        comparison = Comparison(experiment, flags.words)
        compare_words(comparison, flags.share[: 1 if flags.quick else None])
        compare_isolated(comparison)
    if flags.phones:
        compare_phones(Comparison(experiment, flags.phones))


if __name__ == "__main__":
    run_script()
