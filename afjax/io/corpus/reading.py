"""A corpus, ready to train on: speech, lexicon and language model in one spelling."""

import dataclasses
import functools
import logging
import os
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

from afjax.errors import InputError
from afjax.io.corpus.folder_options import options_for
from afjax.io.corpus.splits import hold_out, read_splits, transcribed
from afjax.io.corpus.utterances import DRAFT, Data, join_data, words_of
from afjax.io.faults import STRICT, Faults, some
from afjax.io.formats.arpa import read_arpa
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.words.language_models import subword_model
from afjax.io.words.spelling import match_lm, report_missing
from afjax.io.words.vocabulary import Text, WordFiles, read_spelling, read_texts, spell_corpus
from afjax.lm.kneser_ney import estimate
from afjax.lm.letters import LetterModel, letter_model
from afjax.lm.ngram import Ngram
from afjax.phonetics.lexicon import Lexicon

logger = logging.getLogger(__name__)
_WORD_ORDER = 3


@dataclasses.dataclass
class Corpus:
    """Every utterance of `train` and `dev` has words."""

    name: str
    splits: dict[str, Data]  # as the files have them, before anything is skipped or held out
    train: Data
    dev: Data
    lexicon: Lexicon
    text: Text  # from the files of --text
    missing_words: Counter[str]
    given_lm: Ngram | None = None

    @functools.cached_property
    def lm(self) -> Ngram:
        if self.given_lm:
            return self.given_lm
        source = "the training transcripts" + " and --text" * bool(self.text.words)
        logger.info("There is no language model, so a %d-gram is estimated from %s.", _WORD_ORDER, source)
        return estimate(self._sentences, _WORD_ORDER, self.lexicon.words)

    @functools.cached_property
    def letter_model(self) -> LetterModel | None:
        """Where there is a table of letters, and the user gives no language model."""
        held_out = [each.words or () for each in self.dev.utterances]
        is_wanted = self.lexicon.letters and not self.given_lm
        return letter_model(self._sentences, self.text.listed, held_out) if is_wanted else None

    @functools.cached_property
    def subword_lm(self) -> Ngram | None:
        if self.letter_model is None:
            return None
        return subword_model([*self._sentences, *self.letter_model.listed], self.lexicon, self.text.listed)

    @property
    def _sentences(self) -> list[tuple[str, ...]]:
        return [each.words or () for each in self.train.utterances] + self.text.sentences


def read_corpus(
    folder: StrPath,
    lexicon: StrPath | None = None,
    lm: StrPath | None = None,
    options: ReadOptions = DEFAULTS,
    table: StrPath | None = None,
    text: Sequence[StrPath] = (),
    last_dev: Collection[str] = (),
    faults: Faults = STRICT,
    names: Sequence[str] = ("train", "dev"),
) -> Corpus:
    """Reads the splits of these `names`, for `check` and `train` alike."""
    if not (corpus := Path(folder)).exists():
        raise InputError("there is no such file or folder", corpus, remedy="Check the path.")
    home, given, options = corpus if corpus.is_dir() else corpus.parent, options, options_for(folder, options)
    files, spelling, more = WordFiles(lexicon, lm, table, text), Lexicon({}, {}), Text([], [])
    with faults.catching("Lexicon"):
        files = files.or_those_of(home)
        spelling = read_spelling(files, options, faults)
    splits = read_splits(corpus, names, given, faults, files.paths)
    if is_spelled := bool(spelling.words or spelling.letters):
        with faults.catching("Transcripts"):
            splits, spelling = spell_corpus(splits, spelling, faults)
    train, dev = (transcribed(splits.get(name, Data([], []))) for name in ("train", "dev"))
    if not faults.fatal:  # or the cause is already listed
        with faults.catching("Nothing to train on"):
            _require_usable(train, spelling.with_words(words_of(train.utterances)), corpus)
    if train.utterances and not dev.utterances:
        train, dev = hold_out(join_data([train, dev]), last_dev, faults)
    words, missing, ngram = spelling.with_words(words_of(train.utterances)), Counter[str](), None
    if is_spelled:
        with faults.catching("Text"):
            more = read_texts(text, words, options, faults)
        words = words.with_words(more.words)
        missing = report_missing({**splits, "train": train, "dev": dev}, words, faults)
    with faults.catching("Language model"):
        ngram = read_arpa(files.lm, options) if files.lm else None
        if ngram and is_spelled:
            ngram = match_lm(ngram, words, faults, files.lm, add=bool(text or (lexicon and not lm)))
            words = words.with_words(ngram.vocabulary)
    # The words of dev stay new, so that tuning meets as many as later speech will; but it needs their phones.
    words = dataclasses.replace(words, ipa=words.with_words(words_of(dev.utterances)).ipa)
    return Corpus(os.path.basename(os.path.abspath(home)), splits, train, dev, words, more, missing, ngram)


def _require_usable(train: Data, lexicon: Lexicon, corpus: Path) -> None:
    spoken = dict.fromkeys(words_of(train.utterances))
    if not spoken and any(skipped.reason == DRAFT for skipped in train.skipped):
        remedy = "Correct or tick some of them first, or pass --drafts to train on them as they are."
        cause = "the only transcripts are drafts that nobody has changed or checked"
        raise InputError(cause, corpus, remedy=remedy)
    if not spoken:
        remedy = "Put a .txt, .TextGrid or .eaf beside each one, or give wav.scp and text the same ids."
        raise InputError("no recording has a transcript", corpus, remedy=remedy)
    if lexicon.words.keys().isdisjoint(spoken):
        cause = f"no word of the transcripts ({some(spoken, 3)}) is in the lexicon"
        remedy = "Name the lexicon of this language with --lexicon, or its letters with --table."
        raise InputError(cause, corpus, remedy=remedy)
