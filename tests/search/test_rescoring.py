import jax
import numpy as np
import pytest

from afjax.search.lattice import Lattice
from afjax.search.rescoring import rescore_lattice

FRAMES, LENGTH, WIDTH, NODES, SETTINGS = 6, 5, 6, 3, 4
rescore = jax.jit(rescore_lattice)


def random_lattice(rng):
    """The first entries are the winners. At random the last is empty, and the one before it is cut off."""
    arc = np.arange(FRAMES * WIDTH).reshape(FRAMES, WIDTH)
    previous, winner = rng.integers(NODES, size=(2, FRAMES, WIDTH))
    winner[:, :NODES], winner[LENGTH - 1] = np.arange(NODES), 1
    arc[rng.random(FRAMES) < 0.5, -1], previous[rng.random(FRAMES) < 0.5, -2] = -1, -1
    return Lattice(arc, previous, winner, np.zeros(arc.shape))


@pytest.mark.parametrize("seed", range(8))
def test_each_setting_gets_the_best_of_all_paths(seed):
    rng = np.random.default_rng(seed)
    lattice, scores = random_lattice(rng), np.float32(rng.normal(size=(FRAMES, WIDTH, SETTINGS)))
    frames, paths = np.arange(LENGTH), np.indices([WIDTH] * LENGTH).reshape(LENGTH, -1).T
    joined = lattice.previous[frames, paths][:, 1:] == lattice.winner[frames, paths][:, :-1]
    paths = paths[joined.all(axis=1) & (lattice.arc[frames, paths] >= 0).all(axis=1)]
    expected = lattice.arc[frames, paths[scores[frames, paths].sum(axis=1).argmax(axis=0)]]
    assert rescore(lattice, scores, LENGTH).T.tolist() == [[*arcs, -1] for arcs in expected.tolist()]
