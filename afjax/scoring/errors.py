"""Word errors between a reference and a hypothesis."""

from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

WORD_SHARE, CHARACTER_SHARE = 0.4, 0.3  # a wrong word has about two wrong characters


class Errors(NamedTuple):
    substitutions: int
    deletions: int
    insertions: int
    words: int  # in the reference


def edit_distance(reference: Sequence[Hashable], hypothesis: Sequence[Hashable]) -> int:
    """The fewest substitutions, deletions and insertions that turn the `reference` into the `hypothesis`."""
    return Levenshtein.distance(*_numbered(reference, hypothesis))


def spelling_errors(
    references: Sequence[Sequence[str]], hypotheses: Sequence[Sequence[str]]
) -> Float[np.ndarray, "references hypotheses"]:
    """A blend of the word and character errors of each pair, which tells a near miss from a wild one."""
    numbered, texts = _numbered(*references, *hypotheses), [*map(" ".join, (*references, *hypotheses))]
    words, characters = (
        process.cdist(each[: len(references)], each[len(references) :], scorer=Levenshtein.distance)
        for each in (numbered, texts)
    )
    return WORD_SHARE * words + CHARACTER_SHARE * characters


def count_errors(reference: Sequence[Hashable], hypothesis: Sequence[Hashable]) -> Errors:
    edits = Counter(edit.tag for edit in Levenshtein.editops(*_numbered(reference, hypothesis)))
    return Errors(edits["replace"], edits["delete"], edits["insert"], len(reference))


def word_alignment(
    reference: Sequence[str], hypothesis: Sequence[str]
) -> list[tuple[str | None, str | None]]:
    """Pairs of a `reference` and a `hypothesis` word, with None opposite an insertion or a deletion."""
    pairs: list[tuple[str | None, str | None]] = []
    for block in Levenshtein.opcodes(*_numbered(reference, hypothesis)):
        said = reference[block.src_start : block.src_end]
        pairs.extend(zip_longest(said, hypothesis[block.dest_start : block.dest_end]))
    return pairs


def _numbered(*sequences: Sequence[Hashable]) -> list[list[int]]:
    """rapidfuzz compares hashes, which can collide; small integers cannot."""
    numbers: dict[Hashable, int] = {}
    return [[numbers.setdefault(word, len(numbers)) for word in sequence] for sequence in sequences]
