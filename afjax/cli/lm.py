"""Estimates an interpolated Kneser-Ney n-gram from text, and writes it as an ARPA file.

The text has a sentence on each line. The ids of a Kaldi `text` file are noticed and left out.
"""

import logging
from pathlib import Path

from absl import flags as absl_flags

from afjax.cli import reading
from afjax.errors import InputError
from afjax.io.text import read_lines

logger = logging.getLogger(__name__)


def define_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_multi_string("text", None, "Text to learn from", flags, required=True)
    absl_flags.DEFINE_string("out", None, "The ARPA file; gzipped if it ends in .gz.", flags, required=True)
    absl_flags.DEFINE_integer("order", 3, "The longest n-gram, 1 to 5.", 1, 5, flags)
    absl_flags.DEFINE_string("heldout", None, "Text to measure the perplexity on.", flags)
    absl_flags.DEFINE_string("lexicon", None, "Include this lexicon's words, and spell as it does.", flags)
    absl_flags.DEFINE_bool("ids", None, "Whether lines start with an id. Detected by default.", flags)
    reading.define_flags(flags)


def run(flags: absl_flags.FlagValues) -> None:
    from afjax.io.arpa import write_arpa
    from afjax.io.lexicon import read_lexicon
    from afjax.io.spelling import speller
    from afjax.lm.kneser_ney import estimate
    from afjax.lm.ngram import END, START, UNKNOWN
    from afjax.lm.perplexity import perplexity

    options = reading.options(flags)
    vocabulary = list(read_lexicon(flags.lexicon, options).words) if flags.lexicon else []
    spell = speller(vocabulary) if vocabulary else lambda token: (token,)

    def sentences(path: str) -> list[list[str]]:
        lines = read_sentences(path, options.encoding, flags.ids)
        words = (
            [w for token in line if token.lower() not in (START, END) for w in spell(token)] for line in lines
        )
        return [[UNKNOWN if word.lower() == UNKNOWN else word for word in line] for line in words]

    text = [sentence for path in flags.text for sentence in sentences(path)]
    heldout = sentences(flags.heldout) if flags.heldout else []
    model = estimate(text, flags.order, [UNKNOWN, *(word for word in vocabulary if word.lower() != UNKNOWN)])
    write_arpa(flags.out, model)
    sizes = ", ".join(f"{len(grams.words):,} {n}-grams" for n, grams in enumerate(model.orders, 1))
    print(f"Wrote {flags.out}: {sizes}, from {len(text):,} sentences.")
    if heldout:
        result = perplexity(model, heldout)
        print(f"Perplexity {result.perplexity:.2f} on {result.words:,} words ({result.unknown:,} unknown).")


def read_sentences(path: str, encoding: str | None, ids: bool | None) -> list[list[str]]:
    """The tokens of each line that has any, without its id."""
    lines = [line.split() for _, line in read_lines(path, encoding)]
    if ids is None and (ids := _has_ids(Path(path), lines)):
        logger.info("%s: each line's first field is read as an id; --noids keeps it as a word.", path)
    sentences = [line[1:] for line in lines if line[1:]] if ids else lines
    if not sentences:
        raise InputError("holds no words", path, remedy="Write a sentence on each line.")
    return sentences


def _has_ids(path: Path, lines: list[list[str]]) -> bool:
    """Ids never repeat, and either look unlike words or belong to a Kaldi folder."""
    firsts = {line[0] for line in lines}
    if len(firsts) < len(lines) or all(len(line) == 1 for line in lines):
        return False
    in_kaldi_folder = path.name == "text" and path.with_name("wav.scp").exists()
    return in_kaldi_folder or all(any(c.isdigit() or c in "_-/" for c in first) for first in firsts)
