import functools

import jax
import numpy as np
import pytest

from afjax.search import queues
from afjax.search.beam import beam_search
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

NODES, ARCS, FRAMES, WIDE = 8, 24, 20, 1e4


@functools.cache
def compiled(capacity):
    return jax.jit(functools.partial(beam_search, capacity=capacity))


def search(graph, utterances, beam=WIDE, penalty=0.0, capacity=ARCS, padding=0.0):
    """Lays up to three utterances end to end, in arrays of one shape."""
    lengths = np.int32([len(scores) for scores in utterances] + [0] * (3 - len(utterances)))
    scores = np.pad(
        np.concatenate(utterances), [(0, FRAMES - lengths.sum()), (0, 0)], constant_values=padding
    )
    return jax.device_get(compiled(capacity)(graph, scores, lengths, beam, penalty))


@pytest.mark.parametrize("seed", range(21))
def test_a_wide_beam_finds_the_best_of_all_paths(seed):
    rng = np.random.default_rng(seed)
    graph, scores, penalty = random_graph(rng, NODES, ARCS), random_scores(rng, 1 + seed % 7), rng.normal()
    score, arcs = every_path(graph, scores, penalty)[0]
    best = search(graph, [scores], penalty=penalty)
    assert best.complete[0]
    assert best.score[0] == pytest.approx(score, abs=CLOSE)
    assert path_score(graph, scores, best.arcs[: len(scores)], penalty) == pytest.approx(score, abs=CLOSE)
    assert sorted(best.words[best.words >= 0]) == sorted(words_of(graph, arcs))
    np.testing.assert_array_equal(best.labels[: len(scores)], graph.label[best.arcs[: len(scores)]])


@pytest.mark.parametrize("beam", [0.0, 0.7, 2.0])
def test_a_narrow_beam_equals_a_dense_search_with_that_beam(beam):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        graph, scores = random_graph(rng, NODES, ARCS), random_scores(rng, FRAMES)
        expected, _, _ = dense_search(graph, scores, beam=beam)
        best = search(graph, [scores], beam)
        assert best.complete[0] == np.isfinite(expected)
        assert best.score[0] == pytest.approx(
            path_score(graph, scores, best.arcs, 0, best.complete[0]), abs=CLOSE
        )
        if best.complete[0]:
            assert best.score[0] == pytest.approx(expected, abs=CLOSE)


def test_queues_of_every_size_give_what_a_dense_search_gives(monkeypatch):
    monkeypatch.setattr(queues, "SMALLEST_QUEUE", 1)
    rng, sizes = np.random.default_rng(0), queues.queue_sizes(512)
    graph = random_graph(rng, 150, 512)._replace(final=np.zeros(150, np.float32))
    scores = random_scores(rng, 40) * np.tile(np.float32([0.1] * 8 + [30, 30]), 4)[:, None]
    beams, lengths, needed = np.float32([2, 6]), np.int32([[25, 15], [12, 20]]), []
    each = jax.vmap(functools.partial(beam_search, capacity=512), (None, None, 0, 0))
    best = jax.jit(each, compiler_options=QUICK_COMPILE)(graph, scores, lengths, beams)
    for beam, own, found in zip(beams, lengths, best.score, strict=True):
        dense = [dense_search(graph, part, beam=beam) for part in np.split(scores, np.cumsum(own))[:2]]
        np.testing.assert_allclose(found, [score for score, *_ in dense], atol=CLOSE)
        needed += [count for *_, counts in dense for count in counts]
    assert set(np.searchsorted(sizes, needed)) == {0, 1, 2, 3}


def test_a_small_capacity_still_gives_a_path_and_its_true_score():
    losses = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        graph, scores = random_graph(rng, NODES, ARCS), random_scores(rng, FRAMES)
        best = search(graph, [scores], penalty=0.5, capacity=5)
        score = path_score(graph, scores, best.arcs, 0.5, best.complete[0])
        assert best.score[0] == pytest.approx(score, abs=CLOSE)
        if best.complete[0]:
            losses.append(dense_search(graph, scores, 0.5)[0] - score)
    assert min(losses) > -CLOSE
    assert max(losses) > 1


def test_without_a_final_node_the_path_is_the_best_partial_one():
    rng = np.random.default_rng(0)
    graph, scores = random_graph(rng, NODES, ARCS), random_scores(rng, FRAMES)
    best = search(graph._replace(final=np.full_like(graph.final, -np.inf)), [scores])
    assert not best.complete[0]
    assert best.score[0] == pytest.approx(
        dense_search(graph._replace(final=np.zeros(NODES)), scores)[0], abs=CLOSE
    )


@pytest.mark.parametrize(
    "beam",
    [
        WIDE,
        np.inf,
    ],
)
def test_a_label_that_scores_minus_infinity_is_avoided(beam):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        graph, scores = random_graph(rng, NODES, ARCS), random_scores(rng, FRAMES)
        scores[1:, 0] = -np.inf
        assert search(graph, [scores], beam).score[0] == pytest.approx(
            dense_search(graph, scores)[0], abs=CLOSE
        )


@pytest.mark.parametrize("padding", [1e6, -np.inf, np.nan])
def test_padding_changes_nothing(padding):
    rng = np.random.default_rng(0)
    graph, scores = random_graph(rng, NODES, ARCS), random_scores(rng, 9)
    best = search(graph, [scores], padding=padding)
    jax.tree.map(np.testing.assert_array_equal, best, search(graph, [scores]))
    assert (np.stack([best.arcs, best.labels, best.words])[:, 9:] == -1).all()


@pytest.mark.parametrize(("beam", "capacity"), [(WIDE, ARCS), (1.0, ARCS), (WIDE, 5)])
@pytest.mark.parametrize("lengths", [(9, 1, 10), (4, 0, 7), (0, 5, 1)])
def test_utterances_end_to_end_in_any_order_equal_each_alone(lengths, beam, capacity):
    rng = np.random.default_rng(1)
    graph, utterances = random_graph(rng, NODES, ARCS), [random_scores(rng, length) for length in lengths]
    for ordered in (utterances, utterances[::-1]):
        packed, start = search(graph, ordered, beam, capacity=capacity), 0
        for index, scores in enumerate(ordered):
            alone = search(graph, [scores], beam, capacity=capacity)
            np.testing.assert_array_equal(packed.arcs[start : start + len(scores)], alone.arcs[: len(scores)])
            assert packed.score[index] == pytest.approx(alone.score[0], abs=1e-5)
            assert packed.complete[index] == alone.complete[0]
            start += len(scores)


def test_a_capacity_beyond_the_queue_is_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="capacity"):
        beam_search(random_graph(rng, NODES, ARCS), random_scores(rng, 2), 2, WIDE, capacity=1 << 17)


def test_empty_utterances_may_stand_anywhere_among_the_lengths():
    rng = np.random.default_rng(0)
    graph, scores = random_graph(rng, NODES, ARCS), random_scores(rng, FRAMES)
    front, *others = (
        compiled(ARCS)(graph, scores, np.int32(lengths), WIDE, 0.0)
        for lengths in ([7, 9, 0], [0, 7, 9], [7, 0, 9])
    )
    for best, order in zip(others, ([2, 0, 1], [0, 2, 1]), strict=True):
        np.testing.assert_array_equal(best.arcs, front.arcs)
        np.testing.assert_array_equal(best.score, np.asarray(front.score)[order])
        np.testing.assert_array_equal(best.complete, np.array([True, True, False])[order])
