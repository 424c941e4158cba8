"""Describes a model: its sizes, languages, streams and their weights."""

from typing import TYPE_CHECKING

from absl import flags as absl_flags

from afjax.cli import using

if TYPE_CHECKING:
    from afjax.model.system import Language, Model


def define_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_string("model", None, "A model folder.", flag_values=flags, required=True)
    using.define_import(flags)


def print_summary(model: "Model") -> None:
    from afjax.cli.tables import print_table
    from afjax.lm.subwords import is_part
    from afjax.scoring.significance import NEW_WORDS

    def row(language: "Language") -> list[object]:
        rates = [language.tuning.get(system, {}).get("wer", "-") for system in ("stream0", "streams")]
        used = 0 if language.weights is None else sum(weight > 0 for weight in language.weights.streams[1:])  # type: ignore[index]
        kind = f"{len(language.lm.orders)}-gram" + " of subwords" * any(map(is_part, language.lm.vocabulary))
        sizes = len(language.lexicon.words), len(language.lexicon.ipa), kind
        return [
            language.name,
            *sizes,
            f"{used} of {sum(len(stream.names) for stream in model.streams)}",
            *rates,
        ]

    print(f"Stream 0: {model.acoustic.describe()}")
    if init := model.languages[0].tuning.get("init"):
        print(f"Trained with --init={init}")
    header = "Language", "Words", "Phones", "LM", "Streams in use", "Dev errors %, stream 0", "With streams"
    print_table(header, map(row, model.languages))
    for language in model.languages:
        if "cer" in (dev := language.on_dev):
            new = NEW_WORDS.format(**dev)
            line = (
                f"{language.name} on dev: {dev['wer']:.2f}% word errors, {dev['cer']:.2f}% character errors"
            )
            print(f"{line}; new words: {new}." if dev["new_words"] else f"{line}.")


def _print_weights(model: "Model", language: "Language") -> None:
    import numpy as np

    from afjax.cli.tables import print_table
    from afjax.model.system import stream_rows

    print()
    for title, weights in (("stream 0 alone", language.base_weights), ("with streams", language.weights)):
        if weights is not None:
            scale, penalty = np.asarray(weights.scale), np.asarray(weights.penalty)
            print(
                f"{language.name}, {title}: language-model weight {1 / scale:.1f}, word penalty {penalty:.2f}"
            )
    rows = stream_rows(model, language)
    print_table(("Stream", "Weight", "Dev accuracy %", "Balanced %"), rows)


def run(flags: absl_flags.FlagValues) -> None:
    from afjax.model.storage import load_model

    using.import_modules(flags)
    model = load_model(flags.model)
    print_summary(model)
    for language in model.languages:
        _print_weights(model, language)
