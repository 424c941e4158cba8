import jax
import numpy as np
import pytest

from afjax.search.exact import exact_search, incoming_arcs
from tests.search.oracles import LABELS, QUICK_COMPILE, dense_search, path_score, random_graph, random_scores

FRAMES, PENALTY = 16, -0.4
LENGTHS = np.int32([[9, 1, 6, 0], [0, 4, 0, 7], [0, 0, 0, 0]])
search = jax.jit(exact_search, compiler_options=QUICK_COMPILE)


def problem(seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, 8, 24)
    graph = graph._replace(label=np.int32(rng.integers(LABELS, size=8))[graph.target])
    return graph, np.stack([random_scores(rng, FRAMES) for _ in LENGTHS])


def utterances():
    for lane, lengths in enumerate(LENGTHS):
        for length, end in zip(lengths, lengths.cumsum(), strict=True):
            if length:
                yield lane, slice(end - length, end)


@pytest.mark.parametrize("seed", range(8))
def test_each_utterance_of_each_lane_gets_its_best_path(seed):
    graph, scores = problem(seed)
    arcs, complete = jax.device_get(search(graph, incoming_arcs(graph), scores, LENGTHS, PENALTY))
    for place in utterances():
        assert complete[place][-1]
        assert path_score(graph, scores[place], arcs[place], PENALTY) == pytest.approx(
            dense_search(graph, scores[place], PENALTY)[0], abs=1e-4
        )


def test_without_a_final_node_the_path_is_the_best_partial_one():
    graph, scores = problem(0)
    closed, open_ended = (graph._replace(final=np.full(8, end, np.float32)) for end in (-np.inf, 0))
    arcs, complete = jax.device_get(search(closed, incoming_arcs(closed), scores, LENGTHS, PENALTY))
    assert not complete.any()
    for place in utterances():
        assert path_score(open_ended, scores[place], arcs[place], PENALTY) == pytest.approx(
            dense_search(open_ended, scores[place], PENALTY)[0], abs=1e-4
        )
