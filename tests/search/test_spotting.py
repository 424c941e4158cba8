import itertools

import numpy as np
import pytest

from afjax.search.spotting import Chains, Matches, spot

QUERIES = [[2], [0, 1, 0], [3, 3]]


def enumerated(columns, scores, end):
    """The best of all ways to give each node at least one frame, up to the frame `end`."""
    ways = [
        (
            sum(scores[a:b, c].sum() for c, a, b in zip(columns, starts, (*starts[1:], end), strict=True)),
            end - starts[0],
        )
        for starts in itertools.combinations(range(end), len(columns))
    ]
    return max(ways, default=(-np.inf, None))


@pytest.mark.parametrize("seed", range(3))
def test_matches_equal_enumeration_and_go_on_across_tiles(seed):
    scores = np.random.default_rng(seed).normal(size=(10, 4)).astype(np.float32)
    chains = Chains(np.concatenate(QUERIES), np.isin(range(6), [0, 1, 4]), np.array([0, 3, 5]))
    paths, tiles = Matches(np.full(6, -np.inf, np.float32), np.zeros(6, np.int32)), []
    for tile in np.split(scores, 2):
        paths, ended = spot(chains, tile, paths)
        tiles.append(ended)
    totals, frames = map(np.concatenate, zip(*tiles, strict=True))
    for end, (number, columns) in itertools.product(range(1, 11), enumerate(QUERIES)):
        total, length = enumerated(columns, scores, end)
        assert totals[end - 1, number] == pytest.approx(total, abs=1e-5)
        assert length in (None, frames[end - 1, number])
