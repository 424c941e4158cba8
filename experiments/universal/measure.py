"""Measures ready models on the word lists of `boundaries`: times of phones, and unheard phones."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from absl import flags as absl_flags
from scipy import stats

import afjax
from afjax.cli import run_script
from afjax.detectors import ComposedModel, ComposedNetwork
from afjax.model import READY_MODELS
from afjax.phonetics import acoustic_identity, nearest_phone
from experiments import common
from experiments.universal.word_lists import WordList, boundary_errors, halves, phone_errors, read_word_list


def define_flags(flags: absl_flags.FlagValues) -> None:
    common.define_flags(flags)
    absl_flags.DEFINE_list("models", list(READY_MODELS), "Names or folders.", flag_values=flags)
    absl_flags.DEFINE_bool(
        "test", False, "Use the half of the languages that is reported.", flag_values=flags
    )


def word_lists(flags: absl_flags.FlagValues) -> list[WordList]:
    folders = halves(Path(flags.corpora, "boundaries"))[flags.test][: 2 if flags.quick else None]
    return [read_word_list(folder, 8 if flags.quick else None) for folder in folders]


def nearest_heard(part: ComposedNetwork) -> Callable[[str], str]:
    return lambda sound: sound if sound in part.heard else nearest_phone(sound, part.heard)


def p_over_languages(first: Sequence[float], second: Sequence[float]) -> float:
    """An exact, paired permutation test of the mean difference."""
    test = stats.permutation_test([np.subtract(first, second)], np.mean, permutation_type="samples", rng=0)
    return float(test.pvalue)


def figures(model: afjax.Model, lists: Sequence[WordList]) -> Iterator[tuple[str, object]]:
    errors = np.abs(np.concatenate([boundary_errors(model, words) for words in lists]))
    yield "Inner boundaries", len(errors)
    yield "Mean error, ms", errors.mean()
    yield "Within 20 ms", 100 * np.mean(errors <= 20)
    acoustic = model.acoustic
    assert isinstance(acoustic, ComposedModel)
    part = acoustic.parts[-1]
    unheard = [~np.isin(list(map(acoustic_identity, words.phones)), part.heard) for words in lists]
    yield "Unheard phones", sum(map(np.sum, unheard))
    by_language = []
    for name, stand_in in (("composed", str), ("as the nearest heard phone", nearest_heard(part))):
        wrong = [phone_errors(part, words, stand_in) for words in lists]
        new = [own[chosen] for own, chosen in zip(wrong, unheard, strict=True) if chosen.any()]
        by_language.append([own.mean() for own in new])
        yield f"Errors on them, {name}", 100 * np.concatenate(new).mean()
        yield "Errors on all phones then", 100 * np.concatenate(wrong).mean()
    yield (
        f"p over {len(by_language[0])} languages",
        p_over_languages(*by_language) if len(by_language[0]) > 1 else "",
    )


def tabulate(experiment: common.Experiment, table: str, measured: Callable[..., Iterator[tuple]]) -> None:
    flags, lists = experiment.flags, word_lists(experiment.flags)
    columns = [list(measured(afjax.load_model(name), lists)) for name in flags.models]
    rows = [[cells[0][0], *(value for _, value in cells)] for cells in zip(*columns, strict=True)]
    experiment.table(table, f"On {', '.join(words.name for words in lists)}.", ("", *flags.models), rows)


def run(flags: absl_flags.FlagValues) -> None:
    tabulate(common.Experiment(flags), "ready", figures)


if __name__ == "__main__":
    run_script()
