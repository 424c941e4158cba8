"""Judges the ready models' tracks on speech that they never heard, among the phones in which each contrasts.

The figures of the half that settings are chosen on go to OUT/MODEL/contrasts.json, to be copied beside the
model's weights. They decide which tracks it writes. The table sets the other half's beside them.
"""

import json
from collections.abc import Mapping
from pathlib import Path

from absl import flags as absl_flags

import afjax
from afjax.cli import run_script
from afjax.detectors import Contrast, Examples, FeatureStream, measure_contrasts, pool_contrasts
from afjax.io import read_data, write_text
from experiments import common
from experiments.universal.word_lists import as_word_list, halves, read_word_list

TONAL = "field-mboshi"  # the word lists' phones have no tones


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    absl_flags.DEFINE_list("models", ["universal", "universal-whisper"], "Ready models.", flag_values=flags)


def tonal_examples(folder: Path, split: str, most: int | None) -> Examples:
    """Model-labelled: `universal` places the phones, and it scores a vowel alike under every tone."""
    aligned = afjax.align(afjax.load_model("universal"), folder / split, table=folder / "letters.txt")
    utterances = read_data(folder / split).utterances[:most]
    return as_word_list(
        TONAL, {each: own.phones for each in utterances if (own := aligned[each.id])}
    ).examples


def figures(stream: FeatureStream, lists: list[Examples], tonal: Examples) -> dict[str, Contrast]:
    """By feature. Each is the mean over the languages, so that no track gains by telling those apart."""
    tones = {name: each for name, each in measure_contrasts(stream, tonal).items() if "TONAL" in name}
    pooled = pool_contrasts([*(measure_contrasts(stream, each) for each in lists), tones])
    return {name.rpartition(":")[2]: pooled[name] for name in stream.names if name in pooled}


def cell(half: Mapping[str, Contrast], name: str) -> str:
    """Rounded down."""
    each = half.get(name)
    return f"{each.auc * 100 // 1 / 100:.2f} ({each.tokens_with}/{each.tokens_without})" if each else ""


def run(flags: absl_flags.FlagValues) -> None:
    experiment, corpora, most = common.Experiment(flags), Path(flags.corpora), 8 if flags.quick else None
    speech = [
        ([read_word_list(each, most).examples for each in half], tonal_examples(corpora / TONAL, split, most))
        for half, split in zip(halves(corpora / "boundaries"), ("dev", "test"), strict=True)
    ]
    for model in flags.models:
        (stream,) = afjax.load_model(model).streams
        assert isinstance(stream, FeatureStream)
        kept, test = (figures(stream, *half) for half in speech)
        lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(each)}" for name, each in kept.items())
        write_text(experiment.out / model / "contrasts.json", f"{{\n{lines}\n}}\n")
        rows = [
            (
                name,
                each.among,
                cell(kept, name),
                cell(test, name),
                "yes" * (name in kept and kept[name].supported),
            )
            for name, each in (test | kept).items()
        ]
        title = f"The area under the curve of `{model}`, with the tokens that have the feature and lack it."
        experiment.table(
            f"tracks-{model}", title, ("Track", "Among", "Kept", "Test", "Written"), sorted(rows)
        )


if __name__ == "__main__":
    run_script()
