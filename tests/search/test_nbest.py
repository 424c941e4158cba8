import functools

import jax
import numpy as np
import pytest

from afjax.search.lattice import Lattice, lattice_search
from afjax.search.nbest import n_best
from tests.search.oracles import (
    CLOSE,
    QUICK_COMPILE,
    dense_search,
    every_path,
    path_score,
    random_graph,
    random_scores,
    words_of,
)

NODES, ARCS, FRAMES, WIDE, PENALTY = 8, 24, 14, 1e4, -0.3


@functools.cache
def compiled(width):
    return jax.jit(functools.partial(lattice_search, width=width), compiler_options=QUICK_COMPILE)


def lattices(graph, utterances, lattice_beam=WIDE, timing_beam=WIDE, width=ARCS, frames=FRAMES, beam=WIDE):
    """The lattice of each of two utterances at most, searched end to end."""
    lengths = np.int32([*map(len, utterances), 0][:2])
    scores = np.pad(np.concatenate(utterances), [(0, frames - lengths.sum()), (0, 0)])
    _, lattice = jax.device_get(
        compiled(width)(graph, scores, lengths, beam, PENALTY, lattice_beam, timing_beam)
    )
    return [
        Lattice(*parts) for parts in zip(*(np.split(part, lengths.cumsum()) for part in lattice), strict=True)
    ]


def problem(seed, frames=6):
    rng = np.random.default_rng(seed)
    return random_graph(rng, NODES, ARCS), random_scores(rng, frames)


def ranking(graph, scores):
    """The best score of every word sequence, best first."""
    best = {}
    for score, arcs in every_path(graph, scores, PENALTY):
        best.setdefault(words_of(graph, arcs), score)
    return best


def listed(graph, scores, paths):
    """Each word sequence's score, once the list is known to hold distinct, true paths in order."""
    totals = np.array([path_score(graph, scores, arcs, PENALTY) for arcs in paths.arcs])
    np.testing.assert_allclose(paths.behind, totals[0] - totals, atol=CLOSE)
    assert (np.diff(paths.behind) >= 0).all()
    found = {words_of(graph, arcs): total for arcs, total in zip(paths.arcs, totals, strict=True)}
    assert len(found) == len(totals)
    return found


@pytest.mark.parametrize("seed", range(12))
def test_a_full_lattice_lists_every_word_sequence_with_its_best_path(seed):
    graph, scores = problem(seed, frames=1 + seed % 6)
    lattice, expected = lattices(graph, [scores])[0], ranking(graph, scores)
    assert listed(graph, scores, n_best(lattice, graph.word, 10_000)) == pytest.approx(expected, abs=CLOSE)
    first = listed(graph, scores, n_best(lattice, graph.word, 5))
    assert list(first.values()) == pytest.approx(list(expected.values())[:5], abs=CLOSE)


@pytest.mark.parametrize("seed", range(6))
def test_the_lattice_holds_just_the_arcs_of_paths_within_its_beam(seed):
    graph, scores = problem(seed)
    lattice, paths = lattices(graph, [scores], lattice_beam=3.0)[0], every_path(graph, scores, PENALTY)
    close = np.array([arcs for score, arcs in paths if score > paths[0][0] - 3.0])
    assert [set(row[row >= 0]) for row in lattice.arc] == [set(column) for column in close.T]
    found = listed(graph, scores, n_best(lattice, graph.word, 10_000))
    assert {words_of(graph, arcs) for arcs in close} <= set(found)


@pytest.mark.parametrize("limit", [{"timing_beam": 0.0}, {"width": 4}], ids=str)
def test_a_thin_lattice_keeps_the_best_path_and_invents_none(limit):
    sizes = []
    for seed in range(12):
        graph, scores = problem(seed, FRAMES)
        thin, full = lattices(graph, [scores], **limit)[0], lattices(graph, [scores])[0]
        found = listed(graph, scores, n_best(thin, graph.word, 20))
        assert next(iter(found.values())) == pytest.approx(dense_search(graph, scores, PENALTY)[0], abs=CLOSE)
        sizes.append([len(found), np.sum(thin.arc >= 0), np.sum(full.arc >= 0)])
    hypotheses, thin_arcs, full_arcs = np.mean(sizes, axis=0)
    assert hypotheses > 2
    assert thin_arcs < full_arcs


def test_words_of_one_class_count_as_equal():
    graph, scores = problem(0)
    classes = np.array([0, 1, 0])
    merged = graph._replace(word=np.where(graph.word < 0, -1, classes[graph.word]))
    paths = n_best(lattices(graph, [scores])[0], graph.word, 10_000, classes)
    assert listed(merged, scores, paths) == pytest.approx(ranking(merged, scores), abs=CLOSE)
    assert len(paths.arcs) < len(ranking(graph, scores))


@pytest.mark.parametrize("timing_beam", [0.0, WIDE])
@pytest.mark.parametrize("seed", range(4))
def test_lists_of_utterances_end_to_end_equal_those_of_each_alone(seed, timing_beam):
    graph, scores = problem(seed, frames=12)
    utterances = [scores[:5], scores[5:]]
    for scores, packed in zip(utterances, lattices(graph, utterances, 5.0, timing_beam), strict=False):
        alone = lattices(graph, [scores], 5.0, timing_beam)[0]
        jax.tree.map(
            np.testing.assert_allclose, n_best(packed, graph.word, 30), n_best(alone, graph.word, 30)
        )


def test_lists_stay_true_where_the_queue_changes_its_size():
    rng = np.random.default_rng(0)
    graph = random_graph(rng, 80, 256, words=20)
    for beam in (WIDE, 6.0):
        scores = random_scores(rng, 40)
        lattice = lattices(graph, [scores], 4.0, width=64, frames=45, beam=beam)[0]
        found = list(listed(graph, scores, n_best(lattice, graph.word, 30)).values())
        assert len(found) == 30
        assert found[0] == pytest.approx(dense_search(graph, scores, PENALTY, beam)[0], abs=CLOSE)
