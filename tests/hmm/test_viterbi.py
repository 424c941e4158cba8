import itertools

import jax
import numpy as np
import pytest

from afjax.hmm.viterbi import Trellis, viterbi

NODES, CHOICES, FRAMES = 5, 3, 6
align = jax.jit(viterbi)


def random_problem(seed):
    rng = np.random.default_rng(seed)
    previous = np.stack([rng.permutation(NODES)[:CHOICES] for _ in range(NODES)], axis=1).astype(np.int32)
    weight, final = (
        np.where(rng.random(shape) < 0.25, -np.inf, -rng.random(shape)).astype(np.float32)
        for shape in (previous.shape, NODES)
    )
    return Trellis(previous, weight, final), rng.normal(size=(FRAMES, NODES)).astype(np.float32)


def every_path(trellis, scores):
    moves = np.full((NODES, NODES), -np.inf)
    moves[trellis.previous, np.arange(NODES)] = trellis.weight
    paths = np.array(list(itertools.product([0], *[range(NODES)] * len(scores))))
    steps = moves[paths[:, :-1], paths[:, 1:]] + scores[np.arange(len(scores)), paths[:, 1:]]
    return paths[:, 1:], steps.sum(axis=1) + trellis.final[paths[:, -1]]


@pytest.mark.parametrize("seed", range(18))
def test_the_path_is_the_best_of_all_whatever_pads_it(seed):
    trellis, scores = random_problem(seed)
    length = 1 + seed % FRAMES
    scores[length:] = np.nan
    path, score = jax.device_get(align(trellis, scores, length))
    paths, totals = every_path(trellis, scores[:length])
    assert score == pytest.approx(totals.max(), abs=1e-5)
    if np.isfinite(score):
        np.testing.assert_array_equal(path[:length], paths[totals.argmax()])


def test_a_batch_equals_a_loop():
    problems = [(*random_problem(seed), length) for seed, length in enumerate([6, 2, 4])]
    batch = jax.device_get(jax.jit(jax.vmap(viterbi))(*jax.tree.map(lambda *rows: np.stack(rows), *problems)))
    for problem, *found in zip(problems, *batch, strict=True):
        jax.tree.map(np.testing.assert_array_equal, tuple(found), align(*problem))
