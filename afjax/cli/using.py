"""What `decode`, `align` and `detect` share: a model, one of its languages, and some recordings."""

from typing import TYPE_CHECKING

from absl import flags as absl_flags

from afjax.cli import reading, runtime, settings

if TYPE_CHECKING:
    from afjax.io.corpus import Data
    from afjax.pipeline.model import Language, Model


def define_flags(flags: absl_flags.FlagValues, out: str = "The folder for the results.") -> None:
    for name, text in (
        ("model", "A model folder."),
        ("data", "A data folder, a folder of audio, a manifest, or one audio file."),
        ("out", out),
    ):
        absl_flags.DEFINE_string(name, None, text, flag_values=flags, required=True)
    absl_flags.DEFINE_string("language", None, "One of a multilingual model's languages.", flag_values=flags)
    absl_flags.DEFINE_string("lexicon", None, "A lexicon to use in place of the model's.", flag_values=flags)
    absl_flags.DEFINE_bool("streams", True, "Use the feature streams beside stream 0.", flag_values=flags)
    reading.define_flags(flags)
    settings.define_flags(flags)


def open_model(flags: absl_flags.FlagValues) -> "Model":
    runtime.prepare()
    import dataclasses

    from afjax.pipeline.storage import load_model

    model = load_model(flags.model)
    return dataclasses.replace(model, config=settings.config(flags, model.config))


def open_language(flags: absl_flags.FlagValues, model: "Model", lm: str | None = None) -> "Language":
    from afjax.io.arpa import read_arpa
    from afjax.io.lexicon import read_lexicon
    from afjax.pipeline.languages.choosing import choose_language

    options = reading.options(flags)
    lexicon = read_lexicon(flags.lexicon, options) if flags.lexicon else None
    return choose_language(model, flags.language, lexicon, read_arpa(lm, options) if lm else None)


def open_data(flags: absl_flags.FlagValues) -> "Data":
    from afjax.io.corpus import read_data

    return read_data(flags.data, reading.options(flags))
