"""The phone graph of a lexicon and a back-off n-gram.

Composing the two and determinising has a closed form, which is built here directly: each history of the
n-gram gets a prefix tree of the words that may follow it, with their probabilities pushed toward the root.
Once a word is decided, the rest of it is shared with all words that end alike and lead to the same history.

With parts of words, there is a second empty history, for within a word, so that backing off never breaks one.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from afjax.errors import InputError
from afjax.hmm.arcs import Arcs, PhoneGraph, concatenate_arcs, first_rows, join, make_arcs, sorted_set
from afjax.hmm.phones import SILENCE
from afjax.hmm.transcripts import LOG_NO_SILENCE, LOG_SILENCE, Spelling
from afjax.lm.ngram import END, START, Ngram, row_finder
from afjax.lm.subwords import begins_word, ends_word

IMPOSSIBLE = -200.0  # below ARPA's -99 as a natural log, nothing is worth an arc


class WordGraph(NamedTuple):
    """States are histories; 0 is the empty one."""

    words: Arcs
    backoffs: Arcs
    final: Float[np.ndarray, " histories"]
    start: int
    start_weight: float  # the back-off weight of START, where no n-gram follows it
    within_word: Bool[np.ndarray, " histories"]


def word_graph(lm: Ngram) -> WordGraph:
    finders = [row_finder(grams.words) for grams in lm.orders]
    # The empty history before each word and after it: 0 between words, and 1 within one.
    before, after = np.array([(not begins_word(word), not ends_word(word)) for word in lm.vocabulary], int).T
    # Only an n-gram that something follows is a history.
    histories, sources, count = [], [before[lm.orders[0].words[:, 0]]], 1 + int(before.any())
    for find, shorter, grams in zip(finders, lm.orders, lm.orders[1:], strict=False):
        prefixes, source = np.unique(find(grams.words[:, :-1]), return_inverse=True)
        histories.append(np.full(len(shorter.words), -1))
        histories[-1][prefixes] = count + np.arange(len(prefixes))
        sources.append(count + source)
        count += len(prefixes)

    def settle(words: np.ndarray, skipped: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """The longest suffix that is a history, and the back-off weights passed on the way to it."""
        state, weight = np.zeros(len(words), np.int64), np.zeros(len(words))
        for order in range(min(words.shape[1] - skipped, len(histories)), 0, -1):
            rows = finders[order - 1](words[:, -order:])
            here = (state == 0) & (rows >= 0)
            found = histories[order - 1][rows]
            weight += np.where(here & (found < 0), lm.orders[order - 1].backoff[rows], 0)
            state = np.where(here & (found >= 0), found, state)
        return np.where(state == 0, after[words[:, -1]], state), weight

    words, backoffs, within_word = [], [make_arcs(np.zeros(0), 0)], (np.arange(count) == 1) & before.any()
    for grams, source in zip(lm.orders, sources, strict=True):
        target, passed = settle(grams.words)
        word = grams.words[:, -1]
        passed[word == lm.vocabulary.index(END)] = 0
        words.append(make_arcs(source, target, word=word, weight=grams.log_prob + passed))
    for grams, history in zip(lm.orders, histories, strict=False):
        target, passed = settle(grams.words[history >= 0], skipped=1)
        within_word[history[history >= 0]] = after[grams.words[history >= 0, -1]]
        backoffs.append(make_arcs(history[history >= 0], target, weight=grams.backoff[history >= 0] + passed))
    arcs, backoff = concatenate_arcs(words), concatenate_arcs(backoffs)
    ends = arcs.word == lm.vocabulary.index(END)
    final = np.full(count, -np.inf, np.float32)
    final[arcs.source[ends]] = np.maximum(arcs.weight[ends], IMPOSSIBLE)
    start, passed = settle(np.array([[lm.vocabulary.index(START)]]))
    arcs, backoff = arcs.take(~ends & (arcs.weight > IMPOSSIBLE)), backoff.take(backoff.weight > IMPOSSIBLE)
    return WordGraph(arcs, backoff, final, start.item(), passed.item(), within_word)


class _Endings(NamedTuple):
    """All word endings as linked lists. Ending 0 is the empty one."""

    symbol: Int[np.ndarray, " endings"]
    rest: Int[np.ndarray, " endings"]


def _pronounce(arcs: Arcs, vocabulary: tuple[str, ...], spelling: Spelling) -> tuple[Arcs, _Endings]:
    """One arc for each pronunciation. Its symbol is the ending that spells the whole word."""
    endings = {(0, -1): 0}
    rows = []
    for number, word in enumerate(vocabulary):
        for symbols, weight in () if word in (START, END) else spelling.get(word, ()):
            ending = 0
            for symbol in reversed(symbols):
                ending = endings.setdefault((symbol, ending), len(endings))
            rows.append((number, ending, weight))
    if not rows:
        remedy = "Check --lexicon and --lm."
        raise InputError("the lexicon has none of the language model's words", remedy=remedy)
    numbers, whole, weights = map(np.array, zip(*rows, strict=True))
    owner, row = join(arcs.word, first_rows(numbers, len(vocabulary)))
    arcs = arcs.take(owner)._replace(symbol=whole[row], weight=arcs.weight[owner] + weights[row])
    return arcs, _Endings(*np.array(list(endings)).T)


def _prefix_trees(words: Arcs, endings: _Endings, count: int) -> tuple[list[Arcs], Arcs, np.ndarray, int]:
    """The shared arcs; the arcs that decide a word, with the endings left after them; the state count."""
    shared, deciding, left = [], [], []
    paid = np.zeros(len(words.source))
    while len(words.source):
        symbol, rest = endings.symbol[words.symbol], endings.rest[words.symbol]
        keys = words.source.astype(np.int64) << 32 | symbol
        _, group, sizes = np.unique(keys, return_inverse=True, return_counts=True)
        decided = (sizes[group] == 1) | (rest == 0)
        steps = make_arcs(words.source, words.target, symbol, words.word, words.weight - paid)
        deciding.append(steps.take(decided))
        left.append(rest[decided])
        words, symbol, paid = words._replace(symbol=rest).take(~decided), symbol[~decided], paid[~decided]
        _, first, group = np.unique(group[~decided], return_index=True, return_inverse=True)
        mass = np.log(np.bincount(group, np.exp(words.weight.astype(np.float64))))
        nodes = count + np.arange(len(first))
        shared.append(make_arcs(words.source[first], nodes, symbol[first], weight=mass - paid[first]))
        words, paid, count = words._replace(source=nodes[group]), mass[group], count + len(first)
    return shared, concatenate_arcs(deciding), np.concatenate(left), count


def grammar_graph(lm: Ngram, spelling: Spelling) -> PhoneGraph:
    """Words on the arcs index `lm.vocabulary`. Words that `spelling` lacks are left out."""
    grammar = word_graph(lm)
    histories = len(grammar.final)
    words, endings = _pronounce(grammar.words, lm.vocabulary, spelling)
    shared, deciding, left, count = _prefix_trees(words, endings, histories)

    # A tail is a history that will be reached and the ending still to be spoken before it.
    size = len(endings.symbol)
    entered = deciding.target.astype(np.int64) * size + left
    found = [sorted_set(np.append(entered, [grammar.start * size]))]
    while len(unfinished := found[-1][found[-1] % size > 0]):
        found.append(sorted_set(unfinished - unfinished % size + endings.rest[unfinished % size]))
    tails = sorted_set(np.concatenate(found))
    history, ending = np.divmod(tails, size)
    states, within = count + np.arange(len(tails)), ending > 0
    may_pause = ~within & ~grammar.within_word[history]
    # Only whole words would pay for the choice of a pause, so a graph of parts would run words together.
    free = -LOG_NO_SILENCE * grammar.within_word.any()
    following = count + np.searchsorted(tails, history * size + endings.rest[ending])
    deciding = deciding._replace(target=(count + np.searchsorted(tails, entered)).astype(np.int32))
    spoken = make_arcs(states, following, endings.symbol[ending]).take(within)
    pauses = make_arcs(states, history, SILENCE, weight=LOG_SILENCE + free).take(may_pause)
    onward = make_arcs(states, history, weight=LOG_NO_SILENCE + free).take(~within)
    arcs = concatenate_arcs([*shared, deciding, spoken, pauses, onward, grammar.backoffs])
    # The start state comes first, so all others move up by one.
    opening = 1 + count + int(np.searchsorted(tails, grammar.start * size))
    start = make_arcs(np.zeros(1), opening, weight=grammar.start_weight)
    arcs = concatenate_arcs([start, arcs._replace(source=arcs.source + 1, target=arcs.target + 1)])
    final = np.pad(grammar.final, (1, count + len(tails) - histories), constant_values=-np.inf)
    return PhoneGraph(arcs, final, np.zeros(1, np.int64))
