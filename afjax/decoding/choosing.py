"""A second look at the best paths of a search over subwords, whose spellings the search judges poorly."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import ArrayLike, Float

from afjax.data.speech import Speech
from afjax.decoding.recogniser import Recogniser
from afjax.detectors.letters import letter_rows
from afjax.detectors.neural import networks_of
from afjax.lm.letters import Sentences, letter_scorer
from afjax.model.system import Language, Model
from afjax.scoring.errors import spelling_errors
from afjax.search.nbest import Paths

RISK_SHARPNESS = 0.5  # of the posteriors, which are too sure


class Chooser(NamedTuple):
    """Scores so many paths of an utterance again, with a weight for each of their `cues`."""

    cues: Callable[[int, Sentences, ArrayLike], Float[np.ndarray, "paths cues"]]
    size: int
    weights: Float[np.ndarray, " cues"]

    def ranked(self, recogniser: Recogniser, utterance: int, paths: Paths) -> Paths:
        """With the new scores, in the order of their expected errors (Stolcke and colleagues, 1997)."""
        heard = [recogniser.words(arcs) for arcs in paths.arcs]
        cues = self.cues(utterance, heard, recogniser.search.graph_scores(paths.arcs))
        scores = cues @ self.weights[: cues.shape[1]] - paths.behind
        behind = scores.max() - scores
        order = np.argsort(spelling_errors(heard, heard) @ np.exp(-RISK_SHARPNESS * behind), kind="stable")
        return Paths(paths.arcs[order], behind[order])


def choosing(model: Model, language: Language, speech: Speech, weights: np.ndarray | None) -> Chooser | None:
    """None where the best path stands, as it does under an n-gram of whole words.

    The cues are the graph's score, the letters' log probability under their n-gram, the numbers of words and
    of letters, and the log probability by the language's network of letters, if it has one.
    """
    size = model.config.search.choices
    if weights is None or language.letter_lm is None or size == 1 or not language.has_subwords:
        return None
    by_ngram = letter_scorer(language.letter_lm)
    spellers = [
        (each.letters, letter_rows(each.input, speech, each.letters.columns))
        for each in networks_of(model.streams)
        if each.letters and each.source == language.name
    ]

    def cues(utterance: int, heard: Sentences, graph: ArrayLike) -> np.ndarray:
        texts = [" ".join(words) for words in heard]
        by_ear = [own.log_probs(rows(utterance), texts) for own, rows in spellers[:1]]
        table = np.column_stack([graph, by_ngram(heard), [*map(len, heard)], [*map(len, texts)], *by_ear])
        return (table - table[0]).astype(np.float32)

    return Chooser(cues, size, weights)
