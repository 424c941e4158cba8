"""Writes one self-contained HTML page on how a model does on some recordings."""

from pathlib import Path

from absl import flags as absl_flags

from afjax.cli import settings, using
from afjax.cli.main import announce
from afjax.io.storage.safe_writes import require_replaceable

rewrite_arguments = settings.rewrite_arguments


def define_flags(flags: absl_flags.FlagValues) -> None:
    using.define_flags(flags, out="The HTML file to write.")
    absl_flags.DEFINE_multi_string(
        "utterance", [], "An utterance to show, repeatable; by default three.", flag_values=flags
    )


def run(flags: absl_flags.FlagValues) -> None:
    model = using.open_model(flags)
    import dataclasses

    from afjax.api.outputs import is_private
    from afjax.api.reporting import gather
    from afjax.io.text import write_text
    from afjax.io.words.spelling import match_words
    from afjax.report.page import render
    from afjax.runtime.hosts import is_writer

    language, out = using.open_language(flags, model), Path(flags.out)
    language = language if flags.streams else dataclasses.replace(language, weights=None)
    data = match_words(using.open_data(flags), language.lexicon)
    require_replaceable([out])
    speech = using.read_speech(flags, data, model)
    page = render(gather(model, language, speech, flags.model, flags.utterance))
    if is_writer():
        write_text(out, page, private=is_private(speech.utterances))
    announce(out, f"Wrote {out}.")
