"""Which streams and which weights help: each system against the same adapted stream 0, on test."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from absl import flags as absl_flags

from afjax import Stream
from afjax.api import references
from afjax.cli import run_script
from afjax.config import override
from afjax.detectors import FeatureStream, measure_accuracy, open_encoder
from afjax.scoring import score
from afjax.training import Source, label_other_corpus
from experiments import common
from experiments.selection import order_by_accuracy
from experiments.systems import RESULT_HEADER, Systems

FIXED_FEATURES = 8
MIXTURE = {"detectors.kinds": "mixture"}
# Each system's title, and its settings where they differ from the defaults.
SYSTEMS: dict[str, tuple[str, dict[str, Any]]] = {
    "default": ("Default: a network with heads for features, phones and states", {}),
    "features": ("A network with feature heads only", {"network.heads": "features"}),
    "phones": ("A network of the same size with a phone head only", {"network.heads": "phones"}),
    "no-features": ("The default without feature heads", {"network.heads": "phones,states"}),
    "fixed": (
        f"Feature heads only, the {FIXED_FEATURES} best at 0.05 each",
        {"network.heads": "features", "weights.fixed": 0.05},
    ),
    "mixture": ("Mixture detectors", MIXTURE),
    "mixture-fmllr": ("Mixture detectors with their own fMLLR", MIXTURE | {"detectors.transform": True}),
    "mixture-priors": (
        "Mixture detectors with prior adaptation",
        MIXTURE | {"detectors.prior_adaptation": True},
    ),
    "by-class": ("Default, with weights by class of state", {"weights.by_class": True}),
    "asynchrony": ("Default, with asynchrony", {"weights.asynchrony": True}),
    "by-speaker": ("Default, with weights by speaker", {"weights.by_speaker": True}),
    "pooled": ("A network pooled from other languages alone", {}),
    "all": ("All: the default and the pooled network side by side", {}),
    "encoder": ("Default, and the same heads on the encoder", {}),
    "encoder-features": (
        "Feature heads on the encoder alone",
        {"network.heads": "features", "detectors.kinds": ""},
    ),
    "encoder-phones": (
        "A phone head on the encoder alone",
        {"network.heads": "phones", "detectors.kinds": ""},
    ),
}
OTHERS = ["cv-de", "cv-en", "cv-es", "cv-fr", "cv-it", "cv-ja", "cv-pt", "prompts-ru"]


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    absl_flags.DEFINE_list("targets", ["fillets-cs", "ocean-en", "cv-zh"], "The corpora.", flag_values=flags)
    plain = [name for name in SYSTEMS if not name.startswith("encoder")]
    absl_flags.DEFINE_list("systems", plain, f"Any of {', '.join(SYSTEMS)}.", flag_values=flags)
    absl_flags.register_validator(
        "systems", lambda names: set(names) <= set(SYSTEMS), "unknown system", flags
    )
    absl_flags.DEFINE_list("others", OTHERS, "The corpora of the pooled network.", flag_values=flags)
    absl_flags.DEFINE_string(
        "encoder", "openai/whisper-base", "For the systems that use one.", flag_values=flags
    )


def streams_of(
    name: str, systems: Systems, others: Callable[[], Sequence[Source]], encoder: Callable[[], Any]
) -> list[Stream]:
    config = override(systems.config, SYSTEMS[name][1])
    streams = (
        []
        if name == "pooled"
        else systems.detectors(config, encoder=encoder() if name.startswith("encoder") else None)
    )
    if name in ("pooled", "all"):
        streams += systems.detectors(config, others(), mixed=True)
    if config.weights.fixed:
        (detectors,) = streams
        assert isinstance(detectors, FeatureStream)
        best = order_by_accuracy(measure_accuracy(detectors, systems.source.dev).balanced)[:FIXED_FEATURES]
        streams = [detectors.only(np.isin(np.arange(len(detectors.names)), best))]
    return streams


def accuracy_cells(systems: Systems, streams: Sequence[Stream]) -> list[object]:
    """Of the last kind of detector among the streams, which is the one that the system adds."""
    for stream in reversed(streams):
        if isinstance(stream, FeatureStream):
            accuracy = measure_accuracy(stream, systems.test_examples)
            return [f"{np.nanmean(accuracy.middle):.1f} ({np.nanmean(accuracy.balanced):.1f})"]
    return [""]


def pooled_row(results: list[tuple[Systems, common.Hypotheses, common.Hypotheses]]) -> list[object]:
    """The mean relative change over the corpora, and a paired test over all their utterances together."""
    truth, heard, before, units, changes = {}, {}, {}, {}, []  # type: ignore[var-annotated]
    for systems, with_streams, baseline in results:
        test, name = systems.task.test, systems.language.name
        for pooled, part in ((truth, references(test)), (heard, with_streams), (before, baseline)):
            pooled.update({f"{name}/{utterance}": words for utterance, words in part.items()})
        by_speaker = test.speakers.max() >= 9
        units |= {
            f"{name}/{each.id}": f"{name}/{each.speaker if by_speaker else each.id}"
            for each in test.utterances
        }
        after, alone = (common.judge(systems.task, each).wer for each in (with_streams, baseline))
        changes.append(100 * (after / alone - 1) if alone else np.nan)
    return [
        f"{np.mean(changes):+.1f}",
        f"{score(truth, heard, {name: units.get(name, name) for name in truth}, before).p_value:.4f}",
    ]


@common.resumes
def run(flags: absl_flags.FlagValues) -> None:
    experiment = common.Experiment(flags)
    config = experiment.config()
    others = functools.cache(
        lambda: [label_other_corpus(experiment.task(name).corpus) for name in flags.others]
    )
    encoder = functools.cache(lambda: open_encoder(flags.encoder, config.network))
    results: dict[str, list] = {name: [] for name in flags.systems}
    for target in flags.targets:
        systems = Systems(experiment, experiment.task(target), config)
        baseline = systems.baseline()
        rows = [[*systems.baseline_row(baseline), ""]]
        for name in flags.systems:
            title, settings = SYSTEMS[name]
            streams, weights = streams_of(name, systems, others, encoder), override(config, settings).weights
            language = systems.tuned(streams, weights)
            heard = systems.test(name, systems.model(streams, weights), language)
            results[name].append((systems, heard, baseline))
            rows.append(
                [
                    *systems.row(title, language.tuning["streams"]["wer"], heard, baseline),
                    *accuracy_cells(systems, streams),
                ]
            )
            header = (*RESULT_HEADER, "Detector accuracy (balanced)")
            experiment.table(
                f"{target}/streams",
                f"{target}: word errors and accuracy on middle frames, in percent.",
                header,
                rows,
                show=name == flags.systems[-1],
            )
    rows = [[SYSTEMS[name][0], *pooled_row(of_system)] for name, of_system in results.items()]
    experiment.table(
        "streams",
        f"Test errors against stream 0 over {', '.join(flags.targets)}.",
        ("System", "Mean change %", "p"),
        rows,
    )


if __name__ == "__main__":
    run_script()
