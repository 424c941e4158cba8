import numpy as np
import pytest

from afjax.decoding.search import STRIP_FRAMES, STRIP_UTTERANCES, pack
from afjax.runtime.parallel import parallel
from afjax.runtime.tiles import in_tiles


def test_parallel_keeps_order_nests_and_passes_errors_on():
    assert list(parallel(lambda n: sum(parallel(lambda m: m, range(n))), range(40))) == [
        n * (n - 1) // 2 for n in range(40)
    ]
    with pytest.raises(ZeroDivisionError):
        list(parallel(lambda n: 1 // (n - 20), range(40)))


@pytest.mark.parametrize("rows", [1, 128, 129, 400, 512, 513, 1500])
def test_tiles_have_few_shapes_and_change_nothing(rows):
    shapes, values = set(), np.random.default_rng(rows).normal(size=(rows, 3))
    np.testing.assert_array_equal(
        in_tiles(lambda tile: shapes.add(len(tile)) or 2 * tile, values), 2 * values
    )
    assert shapes <= {128, 512}


@pytest.mark.parametrize("longest", [20, 900, 3000])
def test_strips_hold_every_utterance_once_within_their_limits(longest):
    lengths = np.random.default_rng(0).integers(1, longest, 300)
    strips = pack(lengths, range(300))
    assert sorted(index for strip in strips for index in strip) == list(range(300))
    assert all(len(strip) == 1 or lengths[strip].sum() <= STRIP_FRAMES for strip in strips)
    assert max(map(len, strips)) <= STRIP_UTTERANCES
