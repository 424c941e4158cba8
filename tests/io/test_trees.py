import dataclasses

import pytest

from afjax.io import trees


@pytest.fixture(autouse=True)
def registry(monkeypatch):
    monkeypatch.setattr(trees, "_CLASSES", {})


def define(module):
    record = dataclasses.make_dataclass("Loudness", ["level"])
    record.__module__ = module
    return trees.saved(record)


@pytest.mark.parametrize("modules", [("afjax.one", "afjax.two"), ("afjax.one", "mine"), ("mine", "yours")])
def test_two_saved_classes_of_one_name_are_an_error(modules):
    first = define(modules[0])
    with pytest.raises(ValueError, match=f"{modules[0]}.Loudness and {modules[1]}.Loudness"):
        define(modules[1])
    assert trees.unflatten(*trees.flatten(first(3))) == first(3)


def test_a_class_that_is_defined_again_replaces_itself_and_its_old_records_are_still_saved():
    old, new = define("__main__"), define("__main__")
    assert trees.unflatten(*trees.flatten([old(1), new(2)])) == (new(1), new(2))
