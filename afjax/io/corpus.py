"""A corpus, ready to train on: speech, lexicon and language model in one spelling."""

import logging
import os
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from afjax.errors import InputError
from afjax.io import layout
from afjax.io.arpa import read_arpa
from afjax.io.faults import STRICT, some
from afjax.io.lexicon import read_lexicon
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.spelling import match_lm, report_missing, respell_transcripts
from afjax.io.splits import hold_out, read_splits, transcribed
from afjax.io.utterances import DRAFT, Data, Skipped
from afjax.lm import kneser_ney
from afjax.lm.ngram import Ngram
from afjax.phonetics.lexicon import Lexicon

logger = logging.getLogger(__name__)


class Corpus(NamedTuple):
    name: str
    train: Data
    dev: Data
    lexicon: Lexicon
    lm: Ngram


def read_corpus(
    folder: StrPath,
    lexicon: StrPath | None = None,
    lm: StrPath | None = None,
    options: ReadOptions = DEFAULTS,
) -> Corpus:
    """Reads `train` and `dev`, never `test`. Every utterance that is returned has words."""
    corpus, home = Path(folder), layout.home(folder)
    lexicon_path, lm_path = Path(lexicon or layout.find_lexicon(home)), lm or layout.find_lm(home)
    words = read_lexicon(lexicon_path, options)
    splits = read_splits(corpus, ("train", "dev"), options, STRICT, [lexicon_path])
    train, *rest = map(transcribed, respell_transcripts(list(splits.values()), words))
    require_usable(train, words, corpus)
    _report_skipped([skipped for data in (train, *rest) for skipped in data.skipped])
    train, dev = (train, rest[0]) if rest and rest[0].utterances else hold_out(train)
    report_missing({"train": train, "dev": dev}, words)
    if lm_path:
        ngram = match_lm(read_arpa(lm_path, options), words, path=lm_path, add=bool(lexicon and not lm))
    else:
        ngram = _estimate_lm(train, words)
    return Corpus(os.path.basename(os.path.abspath(home)), train, dev, words, ngram)


def require_usable(train: Data, lexicon: Lexicon, corpus: Path) -> None:
    spoken = dict.fromkeys(word for utterance in train.utterances for word in utterance.words or ())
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
        raise InputError(cause, corpus, remedy="Name the lexicon of this language with --lexicon.")


def _report_skipped(skipped: list[Skipped]) -> None:
    by_reason = defaultdict(list)
    for utterance in skipped:
        by_reason[utterance.reason].append(utterance.id)
    for reason, names in by_reason.items():
        logger.warning("Skipped as %s (%d): %s.", reason, len(names), some(names))


def _estimate_lm(train: Data, lexicon: Lexicon) -> Ngram:
    logger.info("There is no language model, so a 3-gram is estimated from the training transcripts.")
    sentences = [utterance.words or () for utterance in train.utterances]
    return kneser_ney.estimate(sentences, order=3, vocabulary=list(lexicon.words))
