"""A corpus's words and their phones, from a lexicon, a table of letters, both, or neither."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from afjax.errors import InputError
from afjax.io import limits
from afjax.io.corpus.corpus_files import find_word_file
from afjax.io.corpus.utterances import Data, words_of
from afjax.io.faults import STRICT, Faults, some
from afjax.io.formats.letters import read_letters
from afjax.io.formats.lexicon import read_lexicon
from afjax.io.formats.sentences import is_word_list, read_sentences, read_word_list
from afjax.io.options import ReadOptions, StrPath
from afjax.io.words.speller import Speller
from afjax.io.words.spelling import respell_transcripts
from afjax.phonetics.letters import Letters
from afjax.phonetics.lexicon import Lexicon
from afjax.phonetics.orthography import is_tag
from afjax.phonetics.usual_values import usual_values


class WordFiles(NamedTuple):
    """The files of the flags of these names."""

    lexicon: StrPath | None = None
    lm: StrPath | None = None
    table: StrPath | None = None
    text: Sequence[StrPath] = ()

    def or_those_of(self, home: Path) -> "WordFiles":
        """The corpus's own take the place of those that are not given."""
        flags = ("lexicon", "lm", "table")
        lexicon, lm, table = (getattr(self, flag) or find_word_file(home, flag) for flag in flags)
        return WordFiles(lexicon, lm, table, self.text)

    @property
    def paths(self) -> list[Path]:
        return [Path(path) for path in (self.lexicon, self.lm, self.table, *self.text) if path]


class Text(NamedTuple):
    """What a language model learns from."""

    sentences: list[tuple[str, ...]]
    listed: list[str]  # words that come without a context

    @property
    def words(self) -> list[str]:
        return [*(word for sentence in self.sentences for word in sentence), *self.listed]


def read_spelling(files: WordFiles, options: ReadOptions, faults: Faults = STRICT) -> Lexicon:
    """The lexicon with its table. With neither, the table is empty, and `spell_corpus` makes one."""
    letters = read_letters(files.table, options, faults) if files.table else None
    if files.lexicon:
        return dataclasses.replace(read_lexicon(files.lexicon, options, faults), letters=letters)
    return Lexicon({}, {}, letters=letters or Letters())


def read_own_words(
    lexicon: StrPath | None, table: StrPath | None, ipa: bool, options: ReadOptions
) -> Lexicon | None:
    """What a user brings to a trained model. A table, or the IPA itself, spells what the lexicon lacks."""
    if table and ipa:
        raise InputError("--table and --ipa are two ways to read one transcript", remedy="Give one of them.")
    if not (lexicon or table or ipa):
        return None
    words = read_spelling(WordFiles(lexicon, table=table), options)
    letters = Letters(is_ipa=True) if ipa else words.letters
    return dataclasses.replace(words, ipa=(letters.ipa if letters else {}) | words.ipa, letters=letters)


def spell_corpus(
    splits: Mapping[str, Data], lexicon: Lexicon, faults: Faults = STRICT
) -> tuple[dict[str, Data], Lexicon]:
    """The transcripts in one spelling, and the lexicon with its table suited to them, but no new words.

    The test set shapes nothing, not even the letters that stand for themselves.
    """
    learned = {name: data for name, data in splits.items() if name != "test"}
    if lexicon.letters:
        tokens = [token for data in learned.values() for token in words_of(data.utterances)]
        lexicon = dataclasses.replace(lexicon, letters=lexicon.letters.for_text(tokens))
    respelled = respell_transcripts(learned, lexicon, faults)
    if lexicon.letters and not lexicon.letters.table:
        words = (word for data in respelled.values() for word in words_of(data.utterances))
        lexicon = dataclasses.replace(lexicon, letters=_own_table(words, lexicon.letters, faults))
    if "test" in splits:
        respelled |= respell_transcripts({"test": splits["test"]}, lexicon, faults)
    return respelled, lexicon


def read_texts(
    paths: Iterable[StrPath], lexicon: Lexicon, options: ReadOptions, faults: Faults = STRICT
) -> Text:
    """Running text and word lists, in the lexicon's spelling, without the words that it can't pronounce."""
    text = Text([], [])
    for path in paths:
        is_list = is_word_list(path, options)
        lines = [read_word_list(path, options)] if is_list else read_sentences(path, options, None, lexicon)
        spell = Speller.of(lexicon, (token for line in lines for token in line))
        sentences = list(filter(None, map(spell.sentence, lines)))
        words = {word for sentence in sentences for word in sentence if not is_tag(word)}
        # Nobody said a letter that only this text has, so there is no model for it.
        unspoken = {w for w in words if w not in lexicon.words and not lexicon.can_spell(w)}
        if unspoken:
            cause = f"{len(unspoken):,} of its words have no phones: {some(sorted(unspoken), len(unspoken))}"
            remedy = "Add them to the lexicon, or their letters to the table; until then they are left out."
            faults.warn("Words without phones", InputError(cause, path, remedy=remedy))
        kept = [tuple(word for word in sentence if word not in unspoken) for sentence in sentences]
        if is_list:
            text.listed.extend(word for sentence in kept for word in sentence)
        else:
            text.sentences.extend(filter(None, kept))
    return text


def _own_table(words: Iterable[str], empty: Letters, faults: Faults) -> Letters:
    spoken = sorted({empty.plain(word) for word in words if not is_tag(word)})
    values = usual_values([empty.pronounce(word) for word in spoken])
    if len(values) > limits.MAX_OWN_LETTERS:
        cause = f"there is no lexicon, and the transcripts' {len(values):,} letters are too many to be phones"
        raise InputError(cause, remedy="Name a lexicon with --lexicon=FILE; `afjax g2p` makes one.")
    guesses = some((f"{own} as {ipa}" for own, ipa in sorted(values.items()) if ipa and ipa != own), 12)
    faults.note(
        "There is no lexicon and no letters.txt, so letters stand for themselves, with features guessed from "
        f"their usual values{guesses and f' ({guesses})'}. --table=FILE gives their true sounds."
    )
    return Letters({letter: (letter,) for letter in sorted(values)}, empty.dotless, values)
