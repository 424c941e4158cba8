"""Writes one self-contained HTML page on how a model does on some recordings."""

import dataclasses

from absl import flags as absl_flags

from afjax.cli import reading, using
from afjax.cli.main import announce
from afjax.io.storage.safe_writes import require_replaceable


def define_flags(flags: absl_flags.FlagValues) -> None:
    using.define_flags(flags, out="The HTML file to write.")
    text = "An utterance to show, repeatable; by default three."
    absl_flags.DEFINE_multi_string("utterance", [], text, flags)


def run(flags: absl_flags.FlagValues) -> None:
    model = using.open_model(flags)
    from afjax.api.inputs import load_files
    from afjax.api.outputs import is_private
    from afjax.api.reporting import gather
    from afjax.io.corpus.data import read_data
    from afjax.io.text import write_text
    from afjax.io.words.spelling import match_words
    from afjax.io.words.vocabulary import read_own_words
    from afjax.model.languages import choose_language
    from afjax.report.page import render
    from afjax.runtime.hosts import is_writer

    data = read_data(flags.data, reading.options(flags))
    words = read_own_words(flags.lexicon, flags.table, flags.ipa, data.options)
    language = choose_language(model, flags.language, words, None, flags.replace_lexicon)
    language = language if flags.streams else dataclasses.replace(language, weights=None)
    require_replaceable([flags.out])
    speech = load_files(match_words(data, language.lexicon), model, path=flags.data)
    page = render(gather(model, language, speech, flags.model, flags.utterance))
    if is_writer():
        write_text(flags.out, page, private=is_private(speech.utterances))
    announce(flags.out, f"Wrote {flags.out}.")
