"""Combination and search together, on a graph large enough for the queue to change its size."""

import jax
import numpy as np
import pytest

from afjax.search.beam import beam_search
from afjax.streams.combination import Weights, combine
from tests.search.oracles import (
    CLOSE,
    LABELS,
    QUICK_COMPILE,
    dense_search,
    path_score,
    random_graph,
    random_scores,
)

NODES, ARCS, FRAMES, STREAMS = 600, 2048, 40, 2
GRAPH = random_graph(np.random.default_rng(0), NODES, ARCS, words=50)
VALUES = np.random.default_rng(0).integers(4, size=(LABELS, STREAMS))


def decode(weights, base, log_likelihoods, length, beam):
    scores = combine(weights, base, log_likelihoods, VALUES)
    return beam_search(GRAPH, scores, length, beam, weights.penalty), scores


def random_job(seed, length, beam):
    rng = np.random.default_rng(seed)
    weights = Weights(np.float32(rng.dirichlet(np.ones(1 + STREAMS))), rng.uniform(1, 2), rng.normal())
    return (
        weights,
        random_scores(rng, FRAMES),
        np.float32(rng.normal(size=(FRAMES, STREAMS, 4))),
        length,
        beam,
    )


@pytest.fixture(scope="module")
def traces():
    return []


@pytest.fixture(scope="module")
def run(traces):
    def counted(*job):
        traces.append(job)
        return decode(*job)

    compiled = jax.jit(counted, compiler_options=QUICK_COMPILE)
    return lambda *job: jax.device_get(compiled(*job))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("beam", [1e4, 5.0])
def test_the_search_equals_the_dense_one_while_its_queue_grows_and_shrinks(run, beam, seed):
    job = random_job(seed, FRAMES, beam)
    best, scores = run(*job)
    expected, _, alive = dense_search(GRAPH, scores, job[0].penalty, beam)
    assert best.score == pytest.approx(expected, abs=CLOSE)
    assert path_score(GRAPH, scores, best.arcs, job[0].penalty) == pytest.approx(expected, abs=CLOSE)
    if beam > 100:
        assert alive.min() < ARCS / 32 and alive.max() > ARCS / 2
    else:
        assert np.diff(alive).min() < 0


def test_new_weights_lengths_and_beams_do_not_trace_again(run, traces):
    scores = {float(run(*random_job(seed, FRAMES - seed, 2.0 + seed))[0].score) for seed in range(3)}
    assert len(scores) == 3
    assert len(traces) == 1


def test_vmap_over_utterances_weights_and_beams_equals_a_loop(run):
    jobs = [random_job(0, FRAMES, 1.0), random_job(1, 7, 1e4), random_job(2, 31, 6.0)]
    together = jax.jit(jax.vmap(decode), compiler_options=QUICK_COMPILE)
    batch, _ = jax.device_get(together(*jax.tree.map(lambda *rows: np.stack(rows), *jobs)))
    for index, job in enumerate(jobs):
        for found, alone in zip(batch, run(*job)[0], strict=True):
            np.testing.assert_allclose(found[index], alone, rtol=1e-6)
