import functools

import jax
import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from afjax import Trellis, log_partition
from afjax.hmm.expansion import expand
from afjax.hmm.phones import spell
from afjax.hmm.transcripts import transcript_graph, trellises
from afjax.search.graph import build_transcript_graph, padded_graph
from tests.hmm.oracles import random_language
from tests.search.oracles import LABELS, QUICK_COMPILE, every_path, random_graph, random_scores

FRAMES = 6
with_occupancy = jax.value_and_grad(log_partition, argnums=1)
summed = jax.jit(with_occupancy, compiler_options=QUICK_COMPILE)
scaled = jax.jit(functools.partial(with_occupancy, scaled=True), compiler_options=QUICK_COMPILE)


def problem(seed, spread=1.0):
    rng = np.random.default_rng(seed)
    graph, scores = random_graph(rng, 5, 13), spread * random_scores(rng, FRAMES)
    scores[rng.random(scores.shape) < 0.15] = -np.inf
    return graph, scores


def enumerated(graph, scores, length):
    paths, occupancy = every_path(graph, scores[:length]), np.zeros(scores.shape)
    if not paths:
        return -np.inf, occupancy
    totals = [total for total, _ in paths]
    for share, (_, arcs) in zip(softmax(totals), paths, strict=True):
        occupancy[np.arange(length), graph.label[list(arcs)]] += share
    return logsumexp(totals), occupancy


def assert_same(found, expected):
    np.testing.assert_allclose(found[0], expected[0], rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(found[1], expected[1], atol=1e-4, equal_nan=False)


@pytest.mark.parametrize("spread", [1.0, 200.0])
@pytest.mark.parametrize("seed", range(14))
def test_the_sum_and_its_gradient_are_those_of_all_paths_whatever_pads_them(seed, spread):
    (graph, scores), length = problem(seed, spread), seed % (FRAMES + 1)
    scores[length:] = np.nan
    assert_same(summed(padded_graph(graph, 8, 16), scores, length), enumerated(graph, scores, length))


@pytest.mark.parametrize("summed", [summed, scaled], ids=["logs", "scaled"])
def test_with_no_path_the_sum_is_minus_infinity_and_the_gradient_zero(summed):
    graph, scores = problem(0)
    closed = graph._replace(final=np.full(5, -np.inf, np.float32))
    blocked = np.where(np.arange(FRAMES)[:, None] == 2, -np.inf, scores)
    for arguments in ((closed, scores), (graph, blocked)):
        assert_same(summed(*arguments, FRAMES), (-np.inf, np.zeros_like(scores)))


@pytest.mark.parametrize("seed", range(7))
def test_scaled_products_give_the_same_where_no_path_is_far_behind(seed):
    (graph, scores), length = problem(seed, 3.0), seed
    scores = np.where(np.arange(FRAMES)[:, None] < length, scores - 500, np.float32(np.nan))
    assert_same(scaled(padded_graph(graph, 8, 16), scores, length), enumerated(graph, scores, length))
    assert np.isfinite(scaled(padded_graph(graph, 8, 16), 20 * (scores + 500), length)[1]).all()


def test_a_batch_and_vmap_equal_enumeration():
    graphs, scores = zip(*map(problem, range(3)), strict=True)
    scores, lengths = np.stack(scores), np.array([6, 0, 4])
    stacked = jax.tree.map(lambda *rows: np.stack(rows), *graphs)
    separate = jax.jit(jax.vmap(with_occupancy), compiler_options=QUICK_COMPILE)(stacked, scores, lengths)
    totals, pull = jax.vjp(lambda scores: log_partition(graphs[0], scores, lengths), scores)
    shared = totals, pull(np.ones(3, np.float32))[0]
    for row, length in enumerate(lengths):
        assert_same([part[row] for part in separate], enumerated(graphs[row], scores[row], length))
        assert_same([part[row] for part in shared], enumerated(graphs[0], scores[row], length))


def test_a_trellis_sums_like_the_graph_of_its_arcs():
    rng = np.random.default_rng(0)
    graph, scores = random_graph(rng, LABELS, 20), random_scores(rng, FRAMES)
    graph = graph._replace(label=graph.target)
    previous = np.repeat(np.arange(LABELS), np.diff(graph.first_arc))[:, None].repeat(LABELS, axis=1)
    weight = np.where(graph.target[:, None] == np.arange(LABELS), graph.weight[:, None], -np.inf)
    assert_same(summed(Trellis(previous, weight, graph.final), scores, 5), enumerated(graph, scores, 5))


def test_the_gradient_in_the_weights_counts_each_arc():
    graph, scores = problem(1)
    counts = jax.grad(lambda weight: log_partition(graph._replace(weight=weight), scores, FRAMES))(
        graph.weight
    )
    totals, paths = zip(*every_path(graph, scores), strict=True)
    expected = softmax(totals) @ np.array([np.bincount(arcs, minlength=13) for arcs in paths])
    np.testing.assert_allclose(counts, expected, atol=1e-4)


@pytest.mark.parametrize("summed", [summed, scaled], ids=["logs", "scaled"])
def test_an_offset_on_a_long_utterance_moves_the_sum_and_not_the_occupancy(summed):
    rng = np.random.default_rng(0)
    graph, scores = random_graph(rng, 5, 13), random_scores(rng, 5000)
    total, occupancy = summed(graph, scores, 5000)
    assert_same(summed(graph, scores - 100, 5000), (total - 5e5, occupancy))


@pytest.mark.parametrize("words", [("either", "short"), ("pair", "unlisted"), ()])
def test_a_transcripts_graph_holds_the_paths_that_alignment_follows(words):
    rng = np.random.default_rng(0)
    lexicon, tree, labels = random_language(rng)
    scores = np.float32(rng.normal(size=(24, len(labels.state))))
    states = expand(transcript_graph([words], spell(lexicon, labels.phones)), tree, labels)
    ((trellis, _),) = trellises(states)
    total, occupancy = summed(build_transcript_graph(tree, labels, lexicon, words), scores, 24)
    expected, by_node = summed(trellis, scores[:, states.label], 24)
    assert np.isfinite(total)
    assert_same((total, occupancy), (expected, np.asarray(by_node) @ np.eye(len(labels.state))[states.label]))
