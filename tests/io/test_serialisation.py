import dataclasses
import hashlib

import jax
import numpy as np
import pytest

from afjax.io.storage import serialisation


@pytest.fixture(autouse=True)
def registry(monkeypatch):
    monkeypatch.setattr(serialisation, "_CLASSES", {})


def define(module):
    record = dataclasses.make_dataclass("Loudness", ["level"])
    record.__module__ = module
    return serialisation.saved(record)


@pytest.mark.parametrize("modules", [("afjax.one", "afjax.two"), ("afjax.one", "mine"), ("mine", "yours")])
def test_two_saved_classes_of_one_name_are_an_error(modules):
    first = define(modules[0])
    with pytest.raises(ValueError, match=f"{modules[0]}.Loudness and {modules[1]}.Loudness"):
        define(modules[1])
    assert serialisation.unflatten(*serialisation.flatten(first(3))) == first(3)


def test_a_class_that_is_defined_again_replaces_itself_and_its_old_records_are_still_saved():
    old, new = define("__main__"), define("__main__")
    assert serialisation.unflatten(*serialisation.flatten([old(1), new(2)])) == (new(1), new(2))


def test_a_jax_array_is_hashed_once_and_like_numpys_which_may_change(monkeypatch):
    values = np.arange(6, dtype=np.float32)
    placed = jax.device_put(values.copy())
    key = serialisation.digest(values)
    assert serialisation.digest(placed) == key != serialisation.digest(values.reshape(2, 3))
    values[0] = 1
    assert serialisation.digest(values) != key
    hashes, sha256 = [], hashlib.sha256
    monkeypatch.setattr(hashlib, "sha256", lambda data: hashes.append(data) or sha256(data))
    assert serialisation.digest(placed) == key and len(hashes) == 1
