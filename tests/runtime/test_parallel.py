import pytest

from afjax.runtime.parallel import parallel


def test_parallel_keeps_order_nests_and_passes_errors_on():
    assert list(parallel(lambda n: sum(parallel(lambda m: m, range(n))), range(40))) == [
        n * (n - 1) // 2 for n in range(40)
    ]
    with pytest.raises(ZeroDivisionError):
        list(parallel(lambda n: 1 // (n - 20), range(40)))
