"""Makes a lexicon for a word list or a text: by espeak-ng, by a table of letters, or from the letters."""

from absl import flags as absl_flags

from afjax.cli import reading
from afjax.cli.main import announce
from afjax.io.formats.letters import read_letters
from afjax.io.formats.lexicon import write_lexicon
from afjax.io.formats.sentences import read_sentences, read_word_list
from afjax.io.words.g2p import by_espeak, by_letters
from afjax.io.words.spelling import running_words
from afjax.phonetics.letters import Letters
from afjax.phonetics.lexicon import Lexicon
from afjax.phonetics.orthography import is_tag

READING_FLAGS = ("encoding", "alphabet", "phone_map", "tier", "speaker_names", "parentheses", "times")


def define_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_multi_string("words", [], "A word list, which is taken as it is written", flags)
    absl_flags.DEFINE_multi_string("text", [], "Sentences, Kaldi's text, a TextGrid or an ELAN file", flags)
    absl_flags.DEFINE_string("out", None, "The lexicon to write.", flags, required=True)
    absl_flags.DEFINE_string("language", None, "Use espeak-ng with this language, such as en-us.", flags)
    absl_flags.DEFINE_string("table", None, "Use this file of `letters phone phone ...` lines.", flags)
    absl_flags.DEFINE_bool("letters", False, "Use the letters themselves as phones.", flags)
    absl_flags.DEFINE_bool("stress", False, "Keep espeak-ng's stress marks.", flags)
    absl_flags.DEFINE_bool("ids", None, "Whether lines of --text start with an id. Found by default.", flags)
    reading.define_flags(flags, (*READING_FLAGS, "drafts", "table_columns"))


def run(flags: absl_flags.FlagValues) -> None:
    if sum(map(bool, (flags.language, flags.table, flags.letters))) != 1:
        raise absl_flags.Error("give one of --language, --table and --letters")
    if not flags.words and not flags.text:
        raise absl_flags.Error("give --words or --text")
    options = reading.options(flags)
    listed = {word for path in flags.words for word in read_word_list(path, options)}
    table = read_letters(flags.table, options) if flags.table else Letters()
    texts = (read_sentences(path, options, flags.ids, Lexicon({}, {}, letters=table)) for path in flags.text)
    tokens = {token for text in texts for line in text for token in line}
    letters = table.for_text(listed | tokens)
    words = sorted(word for word in listed | running_words(tokens, letters) if not is_tag(word))
    lexicon = by_espeak(words, flags.language, flags.stress) if flags.language else by_letters(words, letters)
    write_lexicon(flags.out, lexicon)
    announce(flags.out, f"Wrote {flags.out}: {len(lexicon.words):,} words, {len(lexicon.phones)} phones.")
