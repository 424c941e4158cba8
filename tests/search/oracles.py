"""Random graphs, and searches of them that prune nothing."""

import numpy as np

from afjax.search.graph import Graph

LABELS = 7
CLOSE = 2e-3  # the search compares paths that meet to 16 bits
# Compiling a search takes far longer than running it on these graphs.
QUICK_COMPILE = {"xla_backend_optimization_level": 0}


def random_graph(rng, nodes, arcs, words=3):
    """Every node has a self-loop, as in a graph of HMM states."""
    source = np.concatenate([np.arange(nodes), [0], rng.integers(nodes, size=arcs - nodes - 1)])
    target = np.concatenate([np.arange(nodes), [1], rng.integers(nodes, size=arcs - nodes - 1)])
    word = np.where((source != target) & (rng.random(arcs) < 0.6), rng.integers(words, size=arcs), -1)
    final = np.where((rng.random(nodes) < 0.5) | (np.arange(nodes) == 1), -rng.random(nodes), -np.inf)
    order = np.argsort(source, kind="stable")
    first_arc = np.searchsorted(source[order], np.arange(nodes + 1))
    numbers = first_arc, target[order], rng.integers(LABELS, size=arcs), word[order]
    return Graph(
        *map(np.int32, numbers), np.float32(-rng.random(arcs)), np.float32(final), np.zeros(nodes, np.int32)
    )


def random_scores(rng, frames):
    return rng.normal(size=(frames, LABELS)).astype(np.float32)


def sources(graph):
    return np.repeat(np.arange(len(graph.final)), np.diff(graph.first_arc))


def words_of(graph, arcs):
    return tuple(word for word in graph.word[list(arcs)].tolist() if word >= 0)


def path_score(graph, scores, arcs, penalty=0.0, complete=True):
    """Fails unless the arcs form a path from the start node."""
    arcs = np.asarray(arcs)
    assert sources(graph)[arcs].tolist() == [0, *graph.target[arcs[:-1]]]
    steps = np.float64(graph.weight[arcs]) + scores[np.arange(len(arcs)), graph.label[arcs]]
    final = graph.final[graph.target[arcs[-1]]] if complete else 0
    return steps.sum() + penalty * len(words_of(graph, arcs)) + final


def every_path(graph, scores, penalty=0.0):
    """All complete paths as (score, arcs), best first."""
    paths = [(0.0, (), 0)]
    for frame in scores:
        gains = (graph.weight + frame[graph.label] + penalty * (graph.word >= 0)).tolist()
        paths = [
            (score + gains[arc], (*arcs, arc), graph.target[arc])
            for score, arcs, node in paths
            for arc in range(graph.first_arc[node], graph.first_arc[node + 1])
        ]
    ended = [(score + float(graph.final[node]), arcs) for score, arcs, node in paths]
    return sorted((path for path in ended if path[0] > -np.inf), reverse=True)


def dense_search(graph, scores, penalty=0.0, beam=np.inf):
    """The best score and arcs, and how many arcs left the nodes within `beam` at each frame."""
    source = sources(graph)
    target, label, word, weight = (column[: len(source)] for column in graph[1:5])
    best, tried = np.where(np.arange(len(graph.final)) == 0, 0.0, -np.inf), []
    for frame in scores:
        best[best < best.max() - beam] = -np.inf
        tried.append(best[source] + weight + frame[label] + penalty * (word >= 0))
        best = np.full_like(best, -np.inf)
        np.maximum.at(best, target, tried[-1])
    node, arcs = np.argmax(best + graph.final), []
    for totals in reversed(tried):
        arcs.insert(0, np.argmax(np.where(target == node, totals, -np.inf)))
        node = source[arcs[0]]
    return np.max(best + graph.final), arcs, np.isfinite(tried).sum(axis=1)
