"""Word-level combination: voting (Fiscus 1997), and rescoring with acoustic scores and an n-gram."""

import math
from collections.abc import Callable, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from afjax.lm.ngram import END, START, UNKNOWN, Ngram
from afjax.lm.perplexity import scorer
from afjax.scoring.errors import edit_distance
from afjax.scoring.word_network import Slot, TimedWord, word_network

Words = tuple[str, ...]
# The log probability of each run of words after its history.
_Continuations = Callable[[Sequence[tuple[Words, Words]]], list[float]]
_LEAST_VOTE = 1e-6


class Voting(NamedTuple):
    """A choice's vote mixes its share of the systems with their confidence."""

    confidence_weight: float = 0.0
    maximum: bool = False  # its systems' highest confidence, in place of their share of the slot's total
    empty_confidence: float = 0.5  # that of a system that has no word in the slot


class Rescoring(NamedTuple):
    """Weights of a path's score: log p(words) + vote_weight · log vote + acoustic_scale · acoustic."""

    vote_weight: float = 10.0
    acoustic_scale: float = 0.1
    word_penalty: float = 0.0  # taken off for each word


PLAIN_VOTING, DEFAULT_RESCORING = Voting(), Rescoring()


class _Choice(NamedTuple):
    words: tuple[TimedWord, ...]
    vote: float
    acoustic: float


def rover(
    systems: Sequence[Mapping[str, Sequence[TimedWord]]],
    voting: Voting = PLAIN_VOTING,
    model: Ngram | None = None,
    rescoring: Rescoring = DEFAULT_RESCORING,
) -> dict[str, list[TimedWord]]:
    """Combines several recognisers' words, by voting or by rescoring. A word's confidence is its vote.

    Args:
        systems: Each one's words by utterance. Ties go to the choice most like the others, then the earlier.
        voting: How confidences count in a vote.
        model: An n-gram, with which the choices are rescored.
        rescoring: The weights for that.
    """
    continuations = _continuations(model) if model else None
    combined = {}
    for key in sorted({key for system in systems for key in system}):
        hypotheses = [system.get(key, ()) for system in systems]
        rates = _acoustic_rates(hypotheses)
        network = [_choices(slot, voting, rates) for slot in word_network(hypotheses)]
        if model and continuations and network:
            # Each word is credited with the n-gram's mean score, or fewer words would always win.
            total = sum(continuations([((START,), _spelled(words)) for words in hypotheses]))
            credit = -total / sum(map(len, hypotheses)) - rescoring.word_penalty
            path = _best_path(network, continuations, len(model.orders) - 1, rescoring, credit)
        else:
            path = [choices[0] for choices in network]
        combined[key] = _without_overlaps([w._replace(confidence=c.vote) for c in path for w in c.words])
    return combined


def _spelled(words: Sequence[TimedWord]) -> Words:
    return tuple(word.word for word in words)


def _choices(slot: Slot, voting: Voting, rates: Sequence[float]) -> list[_Choice]:
    """The slot's distinct word sequences, the winner of the vote first."""
    timed = [word for words in slot for word in words]
    span = max(word.end for word in timed) - min(word.start for word in timed)
    spellings = [_spelled(words) for words in slot]
    ranked = []
    for spelling in dict.fromkeys(spellings):
        backers = [system for system, other in enumerate(spellings) if other == spelling]
        vote = _vote(slot, backers, voting)
        acoustic = max(_acoustic_score(slot[system], span, rates[system]) for system in backers)
        distance = sum(edit_distance(spelling, other) for other in spellings)
        ranked.append(((-round(vote, 9), distance, backers[0]), _Choice(slot[backers[0]], vote, acoustic)))
    return [choice for _, choice in sorted(ranked)]


def _vote(slot: Slot, backers: Sequence[int], voting: Voting) -> float:
    rated = [fmean(word.confidence for word in words) if words else voting.empty_confidence for words in slot]
    backing = [rated[system] for system in backers]
    confidence = max(backing) if voting.maximum else sum(backing) / (sum(rated) or 1.0)
    return (1 - voting.confidence_weight) * len(backers) / len(slot) + voting.confidence_weight * confidence


def _acoustic_rates(hypotheses: Sequence[Sequence[TimedWord]]) -> list[float]:
    """Each system's acoustic score a second; for one with no words, that of the others."""
    everything = [word for words in hypotheses for word in words]
    return [
        sum(word.acoustic for word in words) / (sum(word.end - word.start for word in words) or 1.0)
        for words in (of_system or everything for of_system in hypotheses)
    ]


def _acoustic_score(words: Sequence[TimedWord], span: float, rate: float) -> float:
    """A choice's score over its slot. Silence takes the usual `rate`, or the least speech would win."""
    return sum(word.acoustic for word in words) + rate * (span - sum(word.end - word.start for word in words))


def _continuations(model: Ngram) -> _Continuations:
    score, order = scorer(model), len(model.orders)
    index = {word: i for i, word in enumerate(model.vocabulary)}
    unigrams = model.orders[0].log_prob
    # A word that the model lacks scores as its rarest; ARPA's -99 means never, as for START.
    rarest = unigrams[unigrams > -98 * math.log(10)].min()

    def continuations(queries: Sequence[tuple[Words, Words]]) -> list[float]:
        rows, owners = [], []
        for query, (history, words) in enumerate(queries):
            tokens = [-1] * order + [index.get(word, index.get(UNKNOWN, -1)) for word in history + words]
            rows += [tokens[end - order : end] for end in range(len(tokens), len(tokens) - len(words), -1)]
            owners += [query] * len(words)
        log_probs = np.nan_to_num(score(np.array(rows).reshape(-1, order)), neginf=rarest)
        return np.bincount(owners, log_probs, len(queries)).tolist()

    return continuations


def _best_path(
    network: Sequence[Sequence[_Choice]],
    continuations: _Continuations,
    context: int,
    rescoring: Rescoring,
    word_credit: float,
) -> list[_Choice]:
    """Viterbi search over the slots; a state is the last `context` words."""
    scores: dict[Words, float] = {(START,): 0.0}
    pointers: list[dict[Words, tuple[Words, _Choice]]] = []
    for choices in network:
        arcs = [(history, choice) for history in scores for choice in choices]
        log_probs = continuations([(history, _spelled(choice.words)) for history, choice in arcs])
        reached: dict[Words, float] = {}
        pointers.append({})
        for (history, choice), log_prob in zip(arcs, log_probs, strict=True):
            own = rescoring.vote_weight * math.log(max(choice.vote, _LEAST_VOTE))
            own += rescoring.acoustic_scale * choice.acoustic
            total = scores[history] + log_prob + (own + word_credit * len(choice.words))
            state = (history + _spelled(choice.words))[-context:] if context else ()
            if total > reached.get(state, -math.inf):
                reached[state], pointers[-1][state] = total, (history, choice)
        scores = reached
    endings = dict(zip(scores, continuations([(history, (END,)) for history in scores]), strict=True))
    state = max(scores, key=lambda history: scores[history] + endings[history])
    path = []
    for pointer in reversed(pointers):
        state, choice = pointer[state]
        path.append(choice)
    return path[::-1]


def _without_overlaps(words: Sequence[TimedWord]) -> list[TimedWord]:
    """Starts each word after the last, which may come from a system with other boundaries."""
    result: list[TimedWord] = []
    for word in words:
        start = max(word.start, result[-1].end) if result else word.start
        result.append(word._replace(start=start, end=max(word.end, start)))
    return result
