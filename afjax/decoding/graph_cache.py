"""Keeps the latest decoding graphs in memory, and on disk those that are slow to build."""

import contextlib
import os
from pathlib import Path

from afjax.errors import InputError
from afjax.hmm.tree import Labels, Tree
from afjax.io.storage.checkpoints import code_digest, read_checkpoint, write_checkpoint
from afjax.io.storage.serialisation import digest
from afjax.lm.ngram import Ngram
from afjax.phonetics.lexicon import Lexicon
from afjax.search.graph import Graph, build_graph

VARIABLE = "AFJAX_GRAPH_CACHE"  # names the folder; the commands set it
FEWEST_NGRAMS = 50_000  # a smaller graph is built in a second or two
KEPT = 4

_latest: dict[str, Graph] = {}


def cached_graph(tree: Tree, labels: Labels, lexicon: Lexicon, lm: Ngram, stride: int = 1) -> Graph:
    """`build_graph`, or what it gave before for the same inputs."""
    key = digest((code_digest(), tree, labels.phones, lexicon, lm, stride))[:20]
    known = _latest.pop(key, None)
    graph = _latest[key] = known or _stored_graph(key, tree, labels, lexicon, lm, stride)
    for old in list(_latest)[:-KEPT]:
        _latest.pop(old, None)
    return graph


def _stored_graph(key: str, tree: Tree, labels: Labels, lexicon: Lexicon, lm: Ngram, stride: int) -> Graph:
    folder = os.environ.get(VARIABLE)
    if not folder or sum(len(grams.words) for grams in lm.orders) < FEWEST_NGRAMS:
        return build_graph(tree, labels, lexicon, lm, stride)
    path = Path(folder, f"graph-{key}.npz")
    stored = read_checkpoint(path)
    graph = Graph(*stored[0]) if stored else build_graph(tree, labels, lexicon, lm, stride)
    with contextlib.suppress(OSError, InputError):  # a cache that can't be written only costs time
        if not stored:
            write_checkpoint(path, tuple(graph))
        path.touch()
        for old in sorted(path.parent.glob("graph-*.npz"), key=os.path.getmtime)[:-KEPT]:
            old.unlink()
    return graph
