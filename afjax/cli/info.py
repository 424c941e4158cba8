"""Describes a model: its sizes and languages, its streams' weights, and how far each track can be trusted."""

from typing import TYPE_CHECKING

from absl import flags as absl_flags

from afjax.cli import runtime, using
from afjax.cli.tables import print_table

if TYPE_CHECKING:
    from afjax.model.system import Language, Model


def define_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_string("model", None, "A model folder.", flags, required=True)
    using.define_import(flags)


def print_summary(model: "Model") -> None:
    from afjax.scoring.significance import NEW_WORDS

    def row(language: "Language") -> list[object]:
        rates = [language.tuning.get(system, {}).get("wer", "-") for system in ("stream0", "streams")]
        weights = [weight for name, weight in model.stream_weights(language) if name != "stream 0"]
        kind = f"{len(language.lm.orders)}-gram" + " of subwords" * language.has_subwords
        sizes = len(language.lexicon.words), len(language.lexicon.ipa), kind
        return [language.name, *sizes, f"{sum(weight > 0 for weight in weights)} of {len(weights)}", *rates]

    print(model.describe())
    if init := model.languages[0].tuning.get("init"):
        print(f"Trained with --init={init}")
    alone = f"Dev errors %, {model.stream_names[0]}"
    header = "Language", "Words", "Phones", "LM", "Streams in use", alone, "With streams"
    print_table(header, map(row, model.languages))
    for language in model.languages:
        if "cer" in (dev := language.on_dev):
            line = f"{language.name} on dev: {dev['wer']:.2f}% word errors"
            line += f", {dev['cer']:.2f}% character errors"
            print(f"{line}; new words: {NEW_WORDS.format(**dev)}." if dev["new_words"] else f"{line}.")
        if tape := language.tuning.get("tape"):
            print(_tape_summary(tape))


def _tape_summary(tape: dict) -> str:
    whole, sure = (f"{tape[key] / 60:.1f}" for key in ("seconds", "sure_seconds"))
    if not tape["sure_seconds"]:
        return f"The {whole} minutes of tape changed nothing: they seem silent, music or in another language."
    errors = "word errors {wer[0]:.2f}% → {wer[1]:.2f}%, character errors {cer[0]:.2f}% → {cer[1]:.2f}%"
    outcome = "The model keeps what it learned" if tape["kept"] else "That is no gain, so it changed nothing"
    return f"{sure} of {whole} minutes of tape had sure drafts. On dev: {errors.format(**tape)}. {outcome}."


def _print_weights(model: "Model", language: "Language") -> None:
    import numpy as np

    from afjax.model.system import STREAM_COLUMNS, stream_rows

    print()
    systems = {f"{model.stream_names[0]} alone": language.base_weights, "with streams": language.weights}
    for title, weights in systems.items():
        if weights is not None:
            lm_weight, penalty = 1 / np.asarray(weights.scale), np.asarray(weights.penalty)
            values = f"language-model weight {lm_weight:.1f}, word penalty {penalty:.2f}"
            print(f"{language.name}, {title}: {values}")
    print_table(STREAM_COLUMNS, stream_rows(model, language))


def run(flags: absl_flags.FlagValues) -> None:
    runtime.prepare()
    from afjax.model.storage import load_model

    using.import_modules(flags)
    model = load_model(flags.model)
    print_summary(model)
    for language in model.languages:
        _print_weights(model, language)
