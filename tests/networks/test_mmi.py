import itertools

import jax
import numpy as np
import pytest
from scipy.special import logsumexp

from afjax.hmm.phones import PAUSE_NAMES, Phones
from afjax.hmm.tree import make_labels, monophone_tree
from afjax.networks import PaddedBatch, mmi, padded_batches
from afjax.phonetics import Lexicon, Pronunciation
from afjax.search import build_transcript_graph
from afjax.search.graph import arc_sources

STRIDE, FRAMES, STEPS = 3, 12, 4
SCORES = np.random.default_rng(0).normal(0, 2, (1, STEPS, 4)).astype(np.float32)


@pytest.fixture(params=[8, 1])
def denominator(request, monkeypatch):
    monkeypatch.setattr(mmi, "ARCS_PER_LABEL", request.param)
    labels = np.repeat(np.random.default_rng(0).choice(4, (50, 6), p=[0.1, 0.2, 0.3, 0.4]), 4, axis=1)
    return mmi.estimate_denominator(labels, 4, STRIDE)


def transitions(graph):
    matrix = np.full((len(graph.final),) * 2, -np.inf)
    np.logaddexp.at(matrix, (arc_sources(graph), graph.target), graph.weight)
    return matrix


def total(paths, matrix, scores):
    return logsumexp(
        [(matrix[[0, *path[:-1]], path] + scores[range(len(path)), path]).sum() for path in paths]
    )


def by_node(denominator, scores):
    return np.column_stack([logsumexp(scores + denominator.log_share, axis=1), scores])


def every_path(denominator, scores):
    paths = itertools.product(range(5), repeat=len(scores))
    return total(list(paths), transitions(denominator.graph), by_node(denominator, scores))


def loss_and_gradient(denominator, batch, scores=SCORES):
    return jax.jit(jax.value_and_grad(lambda own: mmi.lattice_free_mmi(own, batch, denominator)))(scores)


def test_the_denominator_is_a_distribution_that_can_read_any_labels(denominator):
    matrix = transitions(denominator.graph)
    np.testing.assert_allclose(logsumexp(matrix, axis=1), 0, atol=1e-6)
    assert np.isfinite(matrix[mmi.ANY]).all() and np.isfinite(matrix[:, mmi.ANY]).all()
    assert np.isfinite(matrix[1:, 1:]).sum() == min(16, 5 * mmi.ARCS_PER_LABEL)


@pytest.mark.parametrize("steps", [4, 3])
def test_the_loss_of_an_alignment_is_that_of_enumerating_all_paths(denominator, steps):
    runs, bounds, frames = np.array([0, 1, 3, 2]), [0, 1, 2, 8, FRAMES], np.arange(1, FRAMES, STRIDE)[:steps]

    def is_near(path):
        first, end = (np.take(bounds, np.add(path, side)) for side in (0, 1))
        near = (first - mmi.TOLERANCE <= frames) & (frames < end + mmi.TOLERANCE)
        return near.all() and np.diff(path, prepend=-1).max() <= STRIDE

    paths = filter(is_near, itertools.combinations_with_replacement(range(4), steps))
    matrix, scores = transitions(denominator.graph), SCORES[0, :steps]
    matrix = np.where(np.isfinite(matrix), matrix, mmi.RARE_PAIR)
    said = total([1 + runs[list(path)] for path in paths], matrix, by_node(denominator, scores))
    labels = np.repeat(runs, np.diff(bounds))[None]
    loss, _ = loss_and_gradient(
        denominator, PaddedBatch(labels[..., None], np.array([STRIDE * steps]), labels)
    )
    assert steps * loss == pytest.approx(every_path(denominator, scores) - said, abs=1e-4)


def transcript(*words):
    names, lexicon = (
        (*PAUSE_NAMES, "a", "b"),
        Lexicon({"ab": (Pronunciation(("a", "b")),)}, {"a": "a", "b": "b"}),
    )
    tree = monophone_tree(names, [[0]] * 4)
    return build_transcript_graph(tree, make_labels(tree, Phones(names, names, np.arange(4))), lexicon, words)


@pytest.mark.parametrize("weights", [[1, 1, 1, 1], [1, 0, 1, 1]], ids=["whole", "masked"])
def test_the_loss_of_a_transcript_is_that_of_enumerating_its_paths(denominator, weights):
    graph, weights = transcript("ab"), np.array([weights], np.float32)
    scores, label = SCORES[0] * weights.T, np.zeros(len(graph.final), int)
    label[graph.target] = graph.label
    nodes = scores[:, label] + np.eye(STEPS)[-1, :, None] * np.nan_to_num(graph.final, neginf=-1e9)
    said = total(list(itertools.product(range(len(label)), repeat=STEPS)), transitions(graph), nodes)
    stacked = jax.tree.map(lambda part: part[None], graph)
    loss, gradient = loss_and_gradient(denominator, PaddedBatch(SCORES, np.array([STEPS]), stacked, weights))
    assert weights.sum() * loss == pytest.approx(every_path(denominator, scores) - said, abs=1e-4)
    np.testing.assert_array_equal(np.abs(gradient).sum(axis=-1) > 1e-3, weights > 0)


def test_an_unaligned_stretch_costs_only_itself(denominator):
    labels = np.repeat([[0, -1, 2, 3]], STRIDE, axis=1)
    _, gradient = loss_and_gradient(denominator, PaddedBatch(labels[..., None], np.array([FRAMES]), labels))
    assert (np.abs(gradient).sum(axis=-1) > 1e-3).tolist() == [[True, False, True, True]]


def test_graphs_are_padded_into_a_batch_and_one_that_is_too_long_counts_for_nothing(denominator):
    graphs = [transcript("ab"), transcript("ab", "ab", "ab")]
    (batch,) = padded_batches([SCORES[0]] * 2, graphs, epochs=1)
    alone = PaddedBatch(SCORES, np.array([STEPS]), jax.tree.map(lambda part: part[None], graphs[0]))
    loss, gradient = loss_and_gradient(denominator, batch, batch.features)
    assert loss == pytest.approx(float(loss_and_gradient(denominator, alone)[0]), abs=1e-5)
    assert sorted(np.abs(gradient).sum(axis=(1, 2)) > 0) == [False, True]
