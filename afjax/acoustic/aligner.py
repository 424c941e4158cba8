"""Forced alignment of a set of recordings."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from afjax.acoustic.alignment import Alignment
from afjax.acoustic.protocol import AcousticModel, Scorer
from afjax.data.speech import Speech
from afjax.errors import InputError
from afjax.hmm.expansion import expand
from afjax.hmm.phones import UNALIGNED, Phones, spell
from afjax.hmm.transcripts import transcript_graph, trellises
from afjax.hmm.tree import Labels, Tree, make_labels
from afjax.hmm.viterbi import Trellis, viterbi
from afjax.phonetics.lexicon import Lexicon
from afjax.runtime import hosts
from afjax.runtime.parallel import batch_factor, batch_for, compiled, parallel
from afjax.runtime.tiles import in_parts, padded, power_of_two

ACOUSTIC_SCALE = 0.1
CELLS_PER_BATCH = 1 << 19  # frames × nodes
TRANSCRIPTS_PER_GRAPH = 512

_Path = tuple[int, np.ndarray, float]  # an utterance, its units and its fit


@compiled
def _each_viterbi(trellis: Trellis, scores: Array, lengths: Array) -> tuple[Array, Array]:
    """Viterbi for a batch of trellises. A CPU takes one at a time, since it then gathers twice as fast."""
    at_once = None if batch_factor() == 1 else len(scores)
    return jax.lax.map(lambda each: viterbi(*each), (trellis, scores, lengths), batch_size=at_once)


class TranscriptTrellis(NamedTuple):
    trellis: Trellis
    columns: np.ndarray  # the states or labels to score, ascending
    column: np.ndarray  # each node's place among them
    unit: np.ndarray
    word_arcs: Int[np.ndarray, "arcs 3"]  # with `leaps`: the source, target and place of each word's arc


def transcript_trellises(
    transcripts: Sequence[Sequence[str]],
    lexicon: Lexicon,
    tree: Tree,
    labels: Labels,
    by_label: bool = False,
    leaps: Sequence[int] = (),
) -> list[TranscriptTrellis]:
    said = {word: lexicon.words[word] for words in transcripts for word in words if word in lexicon.words}
    spelling, items = spell(Lexicon(said, lexicon.ipa), labels.phones), []
    for some in in_parts(transcripts, TRANSCRIPTS_PER_GRAPH):
        graph = expand(transcript_graph(some, spelling, leaps), tree, labels)
        label = np.maximum(graph.label, 0)
        columns = label if by_label else labels.state[label]
        arcs = np.column_stack([graph.arcs.source, graph.arcs.target, graph.arcs.word])[graph.arcs.word >= 0]
        for trellis, nodes in trellises(graph):
            own = arcs[slice(*np.searchsorted(arcs[:, 0], [nodes.start, nodes.stop]))]
            scored = np.unique(columns[nodes], return_inverse=True)
            word_arcs = own - [nodes.start, nodes.start, 0]
            items.append(TranscriptTrellis(trellis, *scored, graph.unit[nodes], word_arcs))
    return items


def _shape(item: TranscriptTrellis, frames: int) -> tuple[int, int, int]:
    choices, nodes = np.shape(item.trellis.previous)
    frames = power_of_two(frames, 256)
    return frames, power_of_two(choices, 4), power_of_two(nodes, min(frames // 4, 512))


def best_paths(
    items: Sequence[TranscriptTrellis], scores: Sequence[Float[np.ndarray, "frames columns"]], batch: int = 1
) -> list[tuple[np.ndarray, float] | None]:
    """Each item's nodes and mean log-likelihood, or None where its transcript is too long for its frames."""
    frames, choices, nodes = _shape(items[0], len(scores[0]))
    trellis = Trellis(
        padded([padded(item.trellis.previous, (choices, nodes)) for item in items], batch),
        padded([padded(item.trellis.weight, (choices, nodes), -np.inf) for item in items], batch),
        padded([padded(item.trellis.final, nodes, -np.inf) for item in items], batch),
    )
    by_node = np.zeros((batch, frames, nodes), np.float32)
    for block, item, score in zip(by_node, items, scores, strict=False):
        block[: len(score), : len(item.column)] = (ACOUSTIC_SCALE * score).take(item.column, axis=1)
    lengths = padded([len(score) for score in scores], batch)
    paths, totals = jax.device_get(_each_viterbi(trellis, by_node, lengths))
    return [
        (path[: len(score)], float(block[np.arange(frames), path].sum()) / ACOUSTIC_SCALE / len(score))
        if np.isfinite(total)
        else None
        for path, total, score, block in zip(paths, totals, scores, by_node, strict=False)
    ]


class Aligner:
    """Viterbi alignment of `speech` to its transcripts. It keeps their graphs for all models of `tree`."""

    def __init__(self, speech: Speech, lexicon: Lexicon, tree: Tree, phones: Phones) -> None:
        self.speech, self.phones = speech, phones
        transcripts = [utterance.words or () for utterance in speech.utterances]
        self.items = transcript_trellises(transcripts, lexicon, tree, make_labels(tree, phones))

    def _batches(self, chosen: Sequence[int]) -> list[tuple[int, list[int]]]:
        by_shape = defaultdict(list)
        for index in chosen:
            by_shape[_shape(self.items[index], self.speech.lengths[index])].append(index)
        batches = []
        for (frames, _, nodes), indices in by_shape.items():
            size = min(max(CELLS_PER_BATCH // (frames * nodes), 1), 8)
            size *= batch_for(-(-len(indices) // size))
            batches += [(size, part) for part in in_parts(indices, size)]
        return batches

    def align(
        self, scorer: Scorer, chosen: Sequence[int] | None = None
    ) -> tuple[Alignment, Float[np.ndarray, " utterances"]]:
        """The alignment, and each utterance's log-likelihood a frame: NaN where it is not aligned."""

        def run(batch: tuple[int, list[int]]) -> list[_Path]:
            size, indices = batch
            items = [self.items[index] for index in indices]
            scores = [scorer(index, item.columns) for index, item in zip(indices, items, strict=True)]
            paths = zip(indices, items, best_paths(items, scores, size), strict=True)
            return [(index, item.unit[path[0]], path[1]) for index, item, path in paths if path is not None]

        local = self.speech.local_utterances
        batches = self._batches(local if chosen is None else [index for index in chosen if index in local])
        shares = hosts.gather(lambda: list(parallel(run, batches, "Aligning")), self.speech.is_spread)
        units = np.full(self.speech.offsets[-1], UNALIGNED, np.int32)
        fit = np.full(len(self.speech), np.nan)
        for index, path, score in (each for share in shares for batch in share for each in batch):
            units[self.speech.span(index)], fit[index] = path, score
        return Alignment(self.phones, units), fit


def align_adapted(model: AcousticModel, speech: Speech, lexicon: Lexicon, phones: Phones) -> Alignment:
    """Aligns `speech` by a `lexicon` with its `phones`, and again after adapting, if the `model` adapts."""
    aligner = Aligner(speech, lexicon, model.tree, phones)
    alignment, _ = aligner.align(model.scorer(speech))
    return aligner.align(model.scorer(speech, alignment))[0] if model.adapts else alignment


def nothing_aligned() -> InputError:
    remedy = "Check that the transcripts belong to the recordings."
    return InputError("every transcript is too long for its recording", remedy=remedy)
