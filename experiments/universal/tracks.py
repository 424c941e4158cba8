"""Judges the ready models' tracks on speech that they never heard, among the phones in which each contrasts.

The figures of all the languages go to OUT/MODEL/contrasts.json, to be copied beside the model's weights. They
decide which tracks it writes: one half alone has too few aspirates and nasal vowels to judge those by.
"""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from absl import flags as absl_flags

import afjax
from afjax.cli import run_script
from afjax.detectors import Contrast, FeatureStream, measure_contrasts, pool_contrasts
from afjax.io import read_data, write_text
from afjax.model import READY_MODELS
from experiments import common
from experiments.universal.word_lists import WordList, as_word_list, halves, read_word_list

TONAL = "field-mboshi"  # the word lists' phones have no tones
SIX = ("VOICED", "FRICATIVE", "ROUND", "ASPIRATED", "LONG", "NASALISED")
Figures = dict[str, Contrast]


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    absl_flags.DEFINE_list("models", list(READY_MODELS), "Ready models.", flag_values=flags)


def tonal_words(corpora: Path, split: str, most: int | None) -> WordList:
    """Model-labelled: `universal` places the phones, and it scores a vowel alike under every tone."""
    folder = corpora / TONAL
    aligned = afjax.align(afjax.load_model("universal"), folder / split, table=folder / "letters.txt")
    utterances = read_data(folder / split).utterances[:most]
    return as_word_list(TONAL, {each: own.phones for each in utterances if (own := aligned[each.id])})


def by_language(model: afjax.Model, lists: Sequence[WordList], tonal: WordList) -> list[Figures]:
    """Each language is judged by itself, so that no track gains by telling them apart."""
    sounds, tones = (each for each in model.streams if isinstance(each, FeatureStream))
    found = [
        *(measure_contrasts(sounds, each.examples) for each in lists),
        measure_contrasts(tones, tonal.examples),
    ]
    return [{name.rpartition(":")[2]: each for name, each in own.items()} for own in found]


def cell(half: Figures, name: str) -> str:
    """Rounded down."""
    each = half.get(name)
    return f"{each.auc * 100 // 1 / 100:.2f} ({each.tokens_with}/{each.tokens_without})" if each else ""


def six_contrasts(half: Figures) -> list[str]:
    """Their mean leaves out any that the half lacks."""
    areas = {name: half[name].auc for name in SIX if name in half}
    return [
        *(f"{areas[name]:.3f}" if name in areas else "" for name in SIX),
        f"{np.mean([*areas.values()]):.3f}",
    ]


def run(flags: absl_flags.FlagValues) -> None:
    experiment, corpora, most = common.Experiment(flags), Path(flags.corpora), 8 if flags.quick else None
    speech = [
        ([read_word_list(each, most) for each in half], tonal_words(corpora, split, most))
        for half, split in zip(halves(corpora / "boundaries"), ("dev", "test"), strict=True)
    ]
    summary = []
    for name, model in zip(flags.models, map(afjax.load_model, flags.models), strict=True):
        first, second = (by_language(model, *half) for half in speech)
        dev, test, both = map(pool_contrasts, (first, second, first + second))
        lines = ",\n".join(f"{json.dumps(track)}: {json.dumps(both[track])}" for track in sorted(both))
        write_text(experiment.out / name / "contrasts.json", f"{{\n{lines}\n}}\n")
        rows = [
            (track, each.among, *(cell(half, track) for half in (dev, test, both)), "yes" * each.supported)
            for track, each in sorted(both.items())
        ]
        title = f"The area under the curve of `{name}`, with the tokens that have the feature and lack it."
        experiment.table(f"tracks-{name}", title, ("Track", "Among", "Dev", "Test", "Both", "Written"), rows)
        summary += [(name, "dev", *six_contrasts(dev)), (name, "test", *six_contrasts(test))]
    title = "The area under the curve of six contrasts, in each half."
    experiment.table("tracks", title, ("Model", "Half", *SIX, "Mean"), summary)


if __name__ == "__main__":
    run_script()
