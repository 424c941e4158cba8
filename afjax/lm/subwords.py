"""Parts of words as the units of an n-gram, which can then spell words that it never saw.

A unit has an ellipsis on each side where its word goes on: `ka …`, `… ta …`, `… ni`. A whole word has
none, so an n-gram of words is one of units too. No word has a space, so none is taken for a part.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

_BEFORE, _AFTER = "… ", " …"
Letters = tuple[str, ...]


def unit(text: str, begins: bool, ends: bool) -> str:
    return ("" if begins else _BEFORE) + text + ("" if ends else _AFTER)


def begins_word(name: str) -> bool:
    return not name.startswith(_BEFORE)


def ends_word(name: str) -> bool:
    return not name.endswith(_AFTER)


def is_part(name: str) -> bool:
    return not (begins_word(name) and ends_word(name))


def text_of(name: str) -> str:
    return name.removeprefix(_BEFORE).removesuffix(_AFTER)


def join_units(names: Iterable[str]) -> tuple[str, ...]:
    words: list[str] = []
    for name in names:
        words.append((words.pop() if words and not begins_word(name) else "") + text_of(name))
    return tuple(words)


def cut_words(words: Mapping[Letters, int], least: int, most: int) -> dict[Letters, tuple[str, ...]]:
    """Cuts words, given with their counts, into units by byte-pair encoding (Sennrich and others, 2016).

    The commonest pair of units is joined again and again: `most` times, or until none occurs `least` times.
    """
    cuts = {word: [unit(text, k == 0, k == len(word) - 1) for k, text in enumerate(word)] for word in words}
    counts = Counter[tuple[str, str]]()
    users: dict[tuple[str, str], set[Letters]] = defaultdict(set)

    def count(word: Letters, times: int) -> None:
        for pair in itertools.pairwise(cuts[word]):
            counts[pair] += times
            users[pair].add(word)

    for word, times in words.items():
        count(word, times)
    for _ in range(most):
        if not counts or counts[pair := max(counts, key=counts.__getitem__)] < least:
            break
        for word in sorted(users.pop(pair)):
            count(word, -words[word])
            cuts[word] = _merged(cuts[word], *pair)
            count(word, words[word])
        del counts[pair]
    return {word: tuple(units) for word, units in cuts.items()}


def _merged(units: Sequence[str], left: str, right: str) -> list[str]:
    merged: list[str] = []
    for name in units:
        if name == right and merged[-1:] == [left]:
            name = merged.pop().removesuffix(_AFTER) + right.removeprefix(_BEFORE)
        merged.append(name)
    return merged
