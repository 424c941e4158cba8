"""Keeps language models to decoding graphs that fit in memory, and estimates such a model of subwords."""

import itertools
from collections import Counter
from collections.abc import Sequence

import numpy as np

from afjax.errors import InputError
from afjax.io import limits
from afjax.lm import subwords
from afjax.lm.kneser_ney import estimate
from afjax.lm.ngram import Ngram
from afjax.phonetics.lexicon import Lexicon, Pronunciation

SUBWORD_ORDER = 4
LEAST_JOINED = 8  # times that two units must stand together to become one
MOST_JOINS = 2000


def graph_size(lm: Ngram, lexicon: Lexicon) -> int:
    """The phones of every pronunciation of every n-gram's last word: the graph before any sharing."""
    words = lexicon.with_words(lm.vocabulary).words
    variants = (words.get(word, ()) for word in lm.vocabulary)
    phones = np.array([sum(len(variant.phones) for variant in known) for known in variants], np.int64)
    return sum(int(phones[grams.words[:, -1]].sum()) for grams in lm.orders)


def require_graph_fits(lm: Ngram, lexicon: Lexicon) -> None:
    if (size := graph_size(lm, lexicon)) > limits.MAX_GRAPH_PHONES:
        cause = f"the decoding graph would have {size:,} phones; the limit is {limits.MAX_GRAPH_PHONES:,}"
        raise InputError(cause, remedy="Prune the language model, or give --lm one of a lower order.")


def subword_model(sentences: Sequence[Sequence[str]], lexicon: Lexicon, listed: Sequence[str]) -> Ngram:
    """It can spell any word. Words that the table would pronounce otherwise than the lexicon stay whole, as
    do those of the lexicon that no sentence has, unless they are merely `listed`."""
    counts = Counter(word for sentence in sentences for word in sentence)
    letters = {word: cut for word in counts if (cut := _letters(word, lexicon))}
    cuts = subwords.cut_words({cut: counts[word] for word, cut in letters.items()}, LEAST_JOINED, MOST_JOINS)
    units = {word: cuts[letters[word]] if word in letters else (word,) for word in counts}
    alphabet = {letter for cut in letters.values() for letter in cut}
    anywhere = (subwords.unit(*each) for each in itertools.product(alphabet, (False, True), (False, True)))
    # At a word's edge, a letter may have a sound that nobody said, for which there is no model.
    single = [unit for unit in anywhere if lexicon.ipa.keys() >= set(lexicon.spell(unit))]
    text_in_units = [[name for word in sentence for name in units[word]] for sentence in sentences]
    spelled = {word for word in listed if _letters(word, lexicon)}
    # Much text gives larger units, which need less context.
    for order in range(SUBWORD_ORDER, 1, -1):
        model = estimate(text_in_units, order, [*single, *(lexicon.words.keys() - counts.keys() - spelled)])
        if graph_size(model, lexicon) <= limits.MAX_SUBWORD_PHONES:
            break
    return model


def _letters(word: str, lexicon: Lexicon) -> tuple[str, ...]:
    """The table's letters as the word writes them, with the silent ones joined to a neighbour."""
    table = lexicon.letters
    if table is None or lexicon.words.get(word) != (Pronunciation(table.pronounce(word)),):
        return ()
    letters, start, end = list[str](), 0, 0
    for letter in table.cut(word):
        end += len(letter.spelling)
        if letter.phones:
            letters.append(word[start:end])
            start = end
    units = (subwords.unit(text, k == 0, k == len(letters) - 1) for k, text in enumerate(letters))
    is_faithful = end == len(word) and sum(map(table.pronounce, units), ()) == table.pronounce(word)
    return (*letters[:-1], letters[-1] + word[start:]) if is_faithful else ()
