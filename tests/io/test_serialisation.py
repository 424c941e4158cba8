import dataclasses
import hashlib
import importlib
import sys

import jax
import numpy as np
import pytest

from afjax.errors import InputError
from afjax.io.storage import serialisation


@pytest.fixture(autouse=True)
def registry(monkeypatch):
    monkeypatch.setattr(serialisation, "_CLASSES", {})


def define(module):
    record = dataclasses.make_dataclass("Loudness", ["level"])
    record.__module__ = module
    return serialisation.saved(record)


@pytest.mark.parametrize("modules", [("afjax.one", "afjax.two"), ("mine", "yours")])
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


def test_a_class_with_a_name_of_its_own_can_be_renamed(monkeypatch):
    description = serialisation.flatten(
        serialisation.saved("Loudness")(dataclasses.make_dataclass("A", "x"))(1)
    )
    monkeypatch.setattr(serialisation, "_CLASSES", {})
    renamed = serialisation.saved("Loudness")(dataclasses.make_dataclass("B", "x"))
    assert serialisation.unflatten(*description) == renamed(1)


def test_migrations_run_in_turn_on_new_records_too_and_keep_what_is_shared():
    def wrap(record):
        return record._replace(fields={"level": record._replace(name="Inner")})

    def double(record):
        return (
            serialisation.Record("Loudness", {"level": 2 * record.fields["level"]})
            if record.name == "Inner"
            else record
        )

    shared = define("mine")(np.ones(2))
    first, second = serialisation.unflatten(*serialisation.flatten([shared, shared]), None, [wrap, double])
    assert first is second and first.level.level.tolist() == [2, 2]


def test_a_users_code_is_in_the_digest_and_is_never_imported_by_a_file(tmp_path, monkeypatch):
    def written(helper):
        lines = "import afjax, typing", helper, "@afjax.saved", "class Own(typing.NamedTuple):", "    x: int"
        (tmp_path / "own_code.py").write_text("\n".join(lines))
        own = importlib.import_module("own_code").Own(1)
        del sys.modules["own_code"]
        return own

    monkeypatch.syspath_prepend(tmp_path)
    first, same, other = map(written, ["GAIN = 1", "GAIN = 1", "GAIN = 10"])
    assert serialisation.digest(first) == serialisation.digest(same) != serialisation.digest(other)
    monkeypatch.setattr(serialisation, "_CLASSES", {})
    with pytest.raises(InputError, match="--import=MODULE.*own_code"):
        serialisation.unflatten(*serialisation.flatten(first))
    assert "own_code" not in sys.modules
