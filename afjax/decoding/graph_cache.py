"""Keeps the latest decoding graphs in memory, and on disk those that are slow to build."""

import contextlib
import json
import logging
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

logger = logging.getLogger(__name__)
_latest: dict[str, Graph] = {}


def cached_graph(tree: Tree, labels: Labels, lexicon: Lexicon, lm: Ngram, stride: int = 1) -> Graph:
    """`build_graph`, or what it gave before for the same inputs."""
    words = json.dumps([lexicon.words, lm.vocabulary], default=float)  # `digest` would walk them in Python
    key = digest((code_digest(), tree, labels.phones, words, lexicon.letters, lm.orders, stride))[:20]
    known = _latest.pop(key, None)
    graph = _latest[key] = known or _stored_graph(key, tree, labels, lexicon, lm, stride)
    for old in list(_latest)[:-KEPT]:
        _latest.pop(old, None)
    return graph


def _stored_graph(key: str, tree: Tree, labels: Labels, lexicon: Lexicon, lm: Ngram, stride: int) -> Graph:
    folder, grams = os.environ.get(VARIABLE), sum(len(each.words) for each in lm.orders)
    if grams < FEWEST_NGRAMS:
        return build_graph(tree, labels, lexicon, lm, stride)
    path = Path(folder or "", f"graph-{key}.npz")
    if folder and (stored := read_checkpoint(path)):
        with contextlib.suppress(OSError):
            path.touch()
        return Graph(*stored[0])
    kept = (
        "It is kept for later runs." if folder else f"To keep it for later runs, name a folder in {VARIABLE}."
    )
    logger.info("Building the decoding graph of %s n-grams. %s", f"{grams:,}", kept)
    graph = build_graph(tree, labels, lexicon, lm, stride)
    if folder:
        with contextlib.suppress(OSError, InputError):  # a cache that can't be written only costs time
            write_checkpoint(path, tuple(graph))
            for old in sorted(path.parent.glob("graph-*.npz"), key=os.path.getmtime)[:-KEPT]:
                old.unlink()
    return graph
