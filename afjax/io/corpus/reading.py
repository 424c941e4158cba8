"""A corpus, ready to train on: speech, lexicon and language model in one spelling."""

import dataclasses
import logging
import os
from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from afjax.errors import InputError
from afjax.io.corpus import layout
from afjax.io.corpus.splits import hold_out, read_splits, transcribed
from afjax.io.corpus.utterances import DRAFT, Data, Skipped, words_of
from afjax.io.faults import STRICT, some
from afjax.io.formats.arpa import read_arpa
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.words.language_models import WORD_ORDER, subword_model, word_model
from afjax.io.words.spelling import match_lm, report_missing
from afjax.io.words.vocabulary import Text, WordFiles, read_spelling, read_texts, spell_corpus
from afjax.lm.ngram import Ngram
from afjax.phonetics.lexicon import Lexicon

logger = logging.getLogger(__name__)


class Corpus(NamedTuple):
    name: str
    train: Data
    dev: Data
    lexicon: Lexicon
    lm: Ngram
    subword_lm: Ngram | None = None  # where there is a table of letters, and the user gives no language model


def read_corpus(
    folder: StrPath,
    lexicon: StrPath | None = None,
    lm: StrPath | None = None,
    options: ReadOptions = DEFAULTS,
    table: StrPath | None = None,
    text: Sequence[StrPath] = (),
    last_dev: Collection[str] = (),
) -> Corpus:
    """Reads `train` and `dev`, never `test`. Every utterance that is returned has words."""
    corpus, home = Path(folder), layout.home(folder)
    files = WordFiles(lexicon, lm, table, text).or_those_of(home)
    spelling = read_spelling(files, options)
    splits, spelling = spell_corpus(
        read_splits(corpus, ("train", "dev"), options, STRICT, files.paths), spelling
    )
    train, *rest = map(transcribed, splits.values())
    require_usable(train, spelling.with_words(words_of(train.utterances)), corpus)
    _report_skipped([skipped for data in (train, *rest) for skipped in data.skipped])
    train, dev = (train, rest[0]) if rest and rest[0].utterances else hold_out(train, last_dev)
    words = spelling.with_words(words_of(train.utterances))
    more = read_texts(text, words, options)
    words = words.with_words(more.words)
    report_missing({"train": train, "dev": dev}, words)
    if files.lm:
        adds = bool(text or (lexicon and not lm))
        models = [match_lm(read_arpa(files.lm, options), words, path=files.lm, add=adds)]
        words = words.with_words(models[0].vocabulary)
    else:
        said = [utterance.words or () for utterance in train.utterances]
        models = _estimate_models(Text(said + more.sentences, more.listed), words, bool(text))
    # The words of dev stay new, so that tuning meets as many as later speech will; but it needs their phones.
    words = dataclasses.replace(words, ipa=words.with_words(words_of(dev.utterances)).ipa)
    return Corpus(os.path.basename(os.path.abspath(home)), train, dev, words, *models)


def require_usable(train: Data, lexicon: Lexicon, corpus: Path) -> None:
    spoken = dict.fromkeys(words_of(train.utterances))
    if not spoken and any(skipped.reason == DRAFT for skipped in train.skipped):
        remedy = "Correct some of them first, or pass --drafts to train on them as they are."
        raise InputError("the only transcripts are drafts that nobody has changed", corpus, remedy=remedy)
    if not spoken:
        remedy = (
            "Put a .txt, .TextGrid or .eaf beside each audio file, or give wav.scp and text the same ids."
        )
        raise InputError("no recording has a transcript", corpus, remedy=remedy)
    if lexicon.words.keys().isdisjoint(spoken):
        cause = f"no word of the transcripts ({some(spoken, 3)}) is in the lexicon"
        raise InputError(
            cause,
            corpus,
            remedy="Name the lexicon of this language with --lexicon, or its letters with --table.",
        )


def _report_skipped(skipped: list[Skipped]) -> None:
    by_reason = defaultdict(list)
    for utterance in skipped:
        by_reason[utterance.reason].append(utterance.id)
    for reason, names in by_reason.items():
        logger.warning("Skipped as %s (%d): %s.", reason, len(names), some(names))


def _estimate_models(text: Text, lexicon: Lexicon, has_more: bool) -> list[Ngram]:
    source = "the training transcripts" + " and --text" * has_more
    logger.info("There is no language model, so a %d-gram is estimated from %s.", WORD_ORDER, source)
    return [word_model(text, lexicon), *([subword_model(text, lexicon)] if lexicon.letters else [])]
