"""A long n-gram of letters, which judges a sentence however its words were cut into units."""

import random
from collections.abc import Callable, Sequence
from typing import NamedTuple

from afjax.lm.kneser_ney import estimate
from afjax.lm.ngram import Ngram
from afjax.lm.perplexity import sentence_scorer

ORDERS = (7, 5, 6, 8, 9)
LIST_SHARES = (1, 1 / 4, 1 / 16, 1 / 64, 1 / 256, 0)
NEW_LETTER = -15.0  # its log probability
MOST_SENTENCES = 10_000  # of a large text, whose subwords say enough
Sentences = Sequence[Sequence[str]]


class LetterModel(NamedTuple):
    lm: Ngram
    listed: Sentences  # the listed words that it learned from


def in_letters(sentences: Sentences) -> list[list[str]]:
    return [list(" ".join(words)) for words in sentences]


def letter_scorer(lm: Ngram) -> Callable[[Sentences], list[float]]:
    """Gives the log probability of each sentence's letters."""
    log_probs = sentence_scorer(lm)
    return lambda sentences: [own.clip(NEW_LETTER).sum() for own in log_probs(in_letters(sentences))]


def letter_model(text: Sentences, listed: Sequence[str], held_out: Sentences) -> LetterModel:
    """The `held_out` text chooses the order, and how many `listed` words it learns from: all of a dictionary,
    but of a contact language's words only as many as its loans bear out."""
    # Shuffled, they teach spellings, but not what follows what, or how soon a sentence ends.
    words, length = random.Random(0).sample(listed, len(listed)), max(sum(map(len, text)) // len(text), 1)
    lines = [words[start : start + length] for start in range(0, len(words), length)]

    def model(share: float, order: int) -> LetterModel:
        kept = lines[: round(share * len(lines))]
        spelled = in_letters([*text[:MOST_SENTENCES], *kept[:MOST_SENTENCES]])
        return LetterModel(estimate(spelled, order), kept)

    def fit(model: LetterModel) -> float:
        return sum(letter_scorer(model.lm)(held_out))

    share = max(LIST_SHARES, key=lambda each: fit(model(each, ORDERS[0]))) if lines else 0
    return max((model(share, order) for order in ORDERS), key=fit)
