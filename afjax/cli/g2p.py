"""Makes a lexicon for a word list or a text: by espeak-ng, by a table of letters, or from the letters."""

from absl import flags as absl_flags

from afjax.cli import reading
from afjax.cli.main import announce
from afjax.io.sentences import read_sentences
from afjax.scoring.conventions import bare_word


def define_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_multi_string("words", [], "A word list, taken as it is written", flags)
    absl_flags.DEFINE_multi_string("text", [], "Sentences or a Kaldi text file", flags)
    absl_flags.DEFINE_string("out", None, "The lexicon to write.", flags, required=True)
    absl_flags.DEFINE_string(
        "language", None, "Use espeak-ng with this language, such as en-us or de.", flags
    )
    absl_flags.DEFINE_string("table", None, "Use this file of `letters phone phone ...` lines.", flags)
    absl_flags.DEFINE_bool("letters", False, "Use the letters themselves as phones.", flags)
    absl_flags.DEFINE_bool("stress", False, "Keep espeak-ng's stress marks.", flags)
    absl_flags.DEFINE_bool(
        "ids", None, "Whether lines of --text start with an id. Detected by default.", flags
    )
    reading.define_flags(flags)


def run(flags: absl_flags.FlagValues) -> None:
    from afjax.io import g2p
    from afjax.io.lexicon import read_letter_table, write_lexicon

    if sum(map(bool, (flags.language, flags.table, flags.letters))) != 1:
        raise absl_flags.Error("give one of --language, --table and --letters")
    words = _read_words(flags)
    if flags.language:
        lexicon = g2p.by_espeak(words, flags.language, flags.stress)
    elif flags.table:
        lexicon = g2p.by_table(words, read_letter_table(flags.table, reading.options(flags)))
    else:
        lexicon = g2p.by_letters(words)
    write_lexicon(flags.out, lexicon)
    announce(flags.out, f"Wrote {flags.out}: {len(lexicon.words):,} words, {len(lexicon.phones)} phones.")


def _read_words(flags: absl_flags.FlagValues) -> list[str]:
    if not flags.words and not flags.text:
        raise absl_flags.Error("give --words or --text")
    encoding = reading.options(flags).encoding

    def tokens(paths: list[str], ids: bool | None) -> set[str]:
        return {token for path in paths for line in read_sentences(path, encoding, ids) for token in line}

    running = {bare_word(token, keep="'’") for token in tokens(flags.text, flags.ids)}
    # A capital that only starts a sentence makes no new word.
    running = {word for word in running if word == word.lower() or word.lower() not in running}
    words = tokens(flags.words, False) | running
    return sorted(word for word in words if word and word[0] + word[-1] not in ("<>", "[]", "{}"))
