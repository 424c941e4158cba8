"""Writes one self-contained HTML page on how a model does on some recordings."""

from pathlib import Path

from absl import flags as absl_flags

from afjax.cli import settings, using

rewrite_arguments = settings.rewrite_arguments


def define_flags(flags: absl_flags.FlagValues) -> None:
    using.define_flags(flags, out="The HTML file to write.")
    absl_flags.DEFINE_multi_string(
        "utterance", [], "An utterance to show, repeatable; by default three.", flag_values=flags
    )


def run(flags: absl_flags.FlagValues) -> None:
    model = using.open_model(flags)
    import dataclasses

    from afjax.api.outputs import claim
    from afjax.api.reporting import gather
    from afjax.io.spelling import match_words
    from afjax.io.text import write_text
    from afjax.report.page import render

    language, out = using.open_language(flags, model), Path(flags.out)
    language = language if flags.streams else dataclasses.replace(language, weights=None)
    data = match_words(using.open_data(flags), language.lexicon)
    with claim(out.parent, [out.name]) as folder:
        write_text(
            folder / out.name,
            render(gather(model, language, using.read_speech(flags, data, model), flags.utterance)),
        )
    print(f"Wrote {out}.")
