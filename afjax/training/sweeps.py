"""Decodes many weightings from one scoring and one search, by rescoring lattices in one compiled call."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Int

from afjax.data.speech import Speech
from afjax.decoding.evidence import Evidence
from afjax.decoding.recogniser import Recogniser
from afjax.decoding.search import SearchResult
from afjax.runtime.parallel import compiled, parallel
from afjax.runtime.tiles import padded, power_of_two
from afjax.scoring.errors import edit_distance
from afjax.search.lattice import Lattice
from afjax.search.rescoring import rescore_lattice
from afjax.streams.combination import Weights

Words = tuple[str, ...]
_rescore = compiled(rescore_lattice)


class Sweep:
    """A setting can only choose among the paths that the search at `centre` left in the lattices."""

    def __init__(self, recogniser: Recogniser, speech: Speech, evidence: Evidence, centre: Weights) -> None:
        self.recogniser, self.speech, self.evidence = recogniser, speech, evidence
        self.found: list[SearchResult] = recogniser.search(
            speech, evidence, centre, lambda _, found: found, lattices=True
        )

    def _decode(self, utterance: int, factors: np.ndarray, penalties: np.ndarray) -> list[Words]:
        _, target, label, word, weight, final, _ = map(np.asarray, self.recogniser.graph)
        _, complete, lattice = self.found[utterance]
        assert lattice is not None
        frames, width = lattice.arc.shape
        frame, column = np.nonzero(np.asarray(lattice.arc) >= 0)
        arc = np.asarray(lattice.arc)[frame, column]
        cells, cell = np.unique(frame * len(self.evidence.classes) + label[arc], return_inverse=True)
        acoustic = self.evidence.at(utterance, *np.divmod(cells, len(self.evidence.classes))) @ factors
        graph = weight[arc] + np.where((frame == frames - 1) & complete, final[target[arc]], 0)
        size = power_of_two(frames, 256)
        scores = np.zeros((size, width, len(penalties)), np.float32)
        scores[frame, column] = acoustic[cell] + graph[:, None] + (word[arc] >= 0)[:, None] * penalties
        paths = np.asarray(_rescore(Lattice(*(padded(part, size, -1) for part in lattice)), scores, frames))  # type: ignore[arg-type]
        return [self.recogniser.words(arcs) for arcs in paths[:frames].T]

    def hypotheses(self, settings: Sequence[Weights]) -> list[list[Words]]:
        """For each setting of stream weights, scale and penalty, the words of each utterance."""
        size = power_of_two(len(settings), 16)
        factors = padded(
            np.array([np.asarray(each.scale) * each.streams for each in settings], np.float32), size
        ).T
        penalties = padded(np.array([each.penalty for each in settings], np.float32), size)
        found = parallel(
            lambda index: self._decode(index, factors, penalties), range(len(self.speech)), "Rescoring"
        )
        return [list(words) for words in zip(*found, strict=True)][: len(settings)]

    def errors(self, settings: Sequence[Weights]) -> Int[np.ndarray, "settings utterances"]:
        references = [utterance.words or () for utterance in self.speech.utterances]
        return np.array([list(map(edit_distance, references, words)) for words in self.hypotheses(settings)])

    def rates(self, errors: Int[np.ndarray, "*settings utterances"]) -> np.ndarray:
        return (
            100
            * errors.sum(axis=-1)
            / sum(len(utterance.words or ()) for utterance in self.speech.utterances)
        )
