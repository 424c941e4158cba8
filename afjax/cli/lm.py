"""Estimates an interpolated Kneser-Ney n-gram from text, and writes it as an ARPA file.

The text has a sentence on each line. The ids of a Kaldi `text` file are noticed and left out.
"""

from absl import flags as absl_flags

from afjax.cli import reading
from afjax.cli.g2p import READING_FLAGS
from afjax.cli.main import announce
from afjax.io.formats.arpa import write_arpa
from afjax.io.formats.lexicon import read_lexicon
from afjax.io.formats.sentences import read_sentences
from afjax.io.words.speller import Speller
from afjax.lm.kneser_ney import estimate
from afjax.lm.ngram import END, START, UNKNOWN
from afjax.lm.perplexity import perplexity


def define_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_multi_string("text", None, "Text to learn from", flags, required=True)
    absl_flags.DEFINE_string("out", None, "The ARPA file; gzipped if it ends in .gz.", flags, required=True)
    absl_flags.DEFINE_integer("order", 3, "The longest n-gram, 1 to 9.", 1, 9, flags)
    absl_flags.DEFINE_string("heldout", None, "Text to measure the perplexity on.", flags)
    absl_flags.DEFINE_string("lexicon", None, "Include this lexicon's words, and spell as it does.", flags)
    absl_flags.DEFINE_bool("ids", None, "Whether lines start with an id. Detected by default.", flags)
    reading.define_flags(flags, (*READING_FLAGS, "drafts", "lexicon_columns"))


def run(flags: absl_flags.FlagValues) -> None:
    options = reading.options(flags)
    lexicon = read_lexicon(flags.lexicon, options) if flags.lexicon else None
    vocabulary = lexicon.words if lexicon else ()

    def sentences(path: str) -> list[list[str]]:
        lines = read_sentences(path, options, flags.ids, lexicon)
        spell = Speller.of(lexicon, set().union(*lines)).sentence if lexicon else tuple
        words = (spell(token for token in line if token.lower() not in (START, END)) for line in lines)
        return [[UNKNOWN if word.lower() == UNKNOWN else word for word in line] for line in words]

    text = [sentence for path in flags.text for sentence in sentences(path)]
    heldout = sentences(flags.heldout) if flags.heldout else []
    model = estimate(text, flags.order, [UNKNOWN, *(word for word in vocabulary if word.lower() != UNKNOWN)])
    write_arpa(flags.out, model)
    sizes = ", ".join(f"{len(grams.words):,} {n}-grams" for n, grams in enumerate(model.orders, 1))
    announce(flags.out, f"Wrote {flags.out}: {sizes}, from {len(text):,} sentences.")
    if heldout:
        value, words, unknown = perplexity(model, heldout)
        announce(flags.out, f"Perplexity {value:.2f} on {words:,} words ({unknown:,} unknown).")
