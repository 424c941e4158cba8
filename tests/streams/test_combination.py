import jax
import numpy as np
import pytest

from afjax.decoding.nbest import path_sums
from afjax.decoding.recogniser import LabelTables
from afjax.detectors.protocol import state_classes
from afjax.streams.combination import SHIFT_FRAMES, Weights, combine, find_alike
from afjax.streams.mwe import NBest, hypothesis_scores
from tests.hmm.oracles import random_language

GROUPS = [(3, 4), (1, 9)]  # streams, and the values of each
STREAMS, CLASSES = 4, 3
EXTRAS = pytest.mark.parametrize(("by_class", "asynchrony"), [(0, 0), (1, 0), (0, 1), (1, 1)])


def random_weights(rng, by_class, asynchrony):
    return Weights(
        rng.dirichlet(np.ones(1 + STREAMS)),
        0.4,
        -0.7,
        rng.normal(0, 0.5, (CLASSES, 1 + STREAMS)) if by_class else None,
        rng.normal(0, 0.5, STREAMS) if asynchrony else None,
    )


def random_streams(rng, frames, labels):
    scores = tuple(rng.normal(size=(frames, *shape)) for shape in GROUPS)
    return scores, tuple(rng.integers(count, size=(labels, streams)) for streams, count in GROUPS)


def formula(weights, base, groups, values, classes):
    streams = [
        (group[:, stream], table[:, stream])
        for group, table in zip(groups, values, strict=True)
        for stream in range(group.shape[1])
    ]
    scores = np.zeros_like(base)
    for frame, label in np.ndindex(base.shape):
        later, earlier = min(frame + SHIFT_FRAMES, len(base) - 1), max(frame - SHIFT_FRAMES, 0)
        tracks = np.array([track[:, value[label]] for track, value in streams])
        heard = tracks[:, frame]
        if weights.asynchrony is not None:
            heard = heard + weights.asynchrony * (tracks[:, later] - tracks[:, earlier]) / 2
        factors = 1 if weights.by_class is None else np.exp(weights.by_class[classes[label]])
        scores[frame, label] = weights.scale * np.dot(weights.streams * factors, [base[frame, label], *heard])
    return scores


@EXTRAS
def test_scores_follow_the_formula(by_class, asynchrony):
    rng = np.random.default_rng(0)
    weights = random_weights(rng, by_class, asynchrony)
    inputs = weights, rng.normal(size=(10, 6)), *random_streams(rng, 10, 6), rng.integers(CLASSES, size=6)
    np.testing.assert_allclose(jax.jit(combine)(*inputs), formula(*inputs), atol=1e-5)


@EXTRAS
def test_summing_alike_labels_once_changes_no_score(by_class, asynchrony):
    rng = np.random.default_rng(3)
    weights, classes = random_weights(rng, by_class, asynchrony), rng.integers(CLASSES, size=30)
    groups, values = random_streams(rng, 10, 4)
    values = tuple(table[rng.integers(4, size=30)] for table in values)
    inputs = weights, rng.normal(size=(10, 30)), groups, values, classes
    alike = [find_alike(table, classes) for table in values]
    assert len(alike[0].example) <= 4 * CLASSES
    np.testing.assert_allclose(jax.jit(combine)(*inputs, alike=alike), formula(*inputs), atol=1e-5)


def test_one_group_needs_no_tuple():
    rng = np.random.default_rng(1)
    weights, base = Weights(rng.dirichlet(np.ones(4))), rng.normal(size=(10, 6))
    groups, values = random_streams(rng, 10, 6)
    expected = formula(weights, base, groups[:1], values[:1], None)
    np.testing.assert_allclose(jax.jit(combine)(weights, base, groups[0], values[0]), expected, atol=1e-5)


@EXTRAS
def test_weight_training_scores_a_path_as_the_search_does(by_class, asynchrony):
    rng = np.random.default_rng(2)
    _, tree, labels = random_language(rng)
    frames, weights = 40, random_weights(rng, by_class, asynchrony)
    base, (groups, values) = (
        rng.normal(size=(frames, len(tree.stay))),
        random_streams(rng, frames, len(labels.state)),
    )
    tables = LabelTables(labels.state, labels.phone, (labels.state[:, None], *values), state_classes(labels))
    assert set(tables.classes) == set(range(CLASSES))

    paths, graph, words = rng.integers(len(labels.state), size=(5, frames)), rng.normal(size=5), np.arange(5)
    sums, slopes = path_sums(tables, weights, [base, *groups], paths)
    nbest = jax.tree.map(lambda part: part[None], NBest(sums, graph, words, np.zeros(5), np.ones(()), slopes))
    scores = combine(weights, base[:, labels.state], tuple(groups), tuple(values), tables.classes)
    along = scores[np.arange(frames), paths].sum(axis=1)
    expected = along + graph + weights.penalty * words
    np.testing.assert_allclose(jax.jit(hypothesis_scores)(weights, nbest)[0], expected, rtol=1e-5)
