from types import SimpleNamespace

import jax
import pytest

from afjax.errors import InputError
from afjax.runtime.parallel import BATCH_VARIABLE, batch_factor, parallel


def test_parallel_keeps_order_nests_and_passes_errors_on():
    assert list(parallel(lambda n: sum(parallel(lambda m: m, range(n))), range(40))) == [
        n * (n - 1) // 2 for n in range(40)
    ]
    with pytest.raises(ZeroDivisionError):
        list(parallel(lambda n: 1 // (n - 20), range(40)))


def test_batches_grow_with_the_devices_memory_unless_a_variable_says_otherwise(monkeypatch):
    def factor(gigabytes):
        device = SimpleNamespace(memory_stats=lambda: {"bytes_limit": gigabytes << 30})
        monkeypatch.setattr(jax, "local_devices", lambda: [device])
        return batch_factor()

    assert (batch_factor() == 1) == (jax.default_backend() == "cpu")
    assert list(map(factor, (0, 1, 3, 16, 1000))) == [1, 1, 4, 16, 64]
    monkeypatch.setenv(BATCH_VARIABLE, "3")
    assert factor(16) == 3
    monkeypatch.setenv(BATCH_VARIABLE, "0")
    with pytest.raises(InputError, match=BATCH_VARIABLE):
        batch_factor()
