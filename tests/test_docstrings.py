"""The API reference is made from the docstrings of the public names."""

import importlib
import inspect
import re

import pytest

from tests.test_public_names import PUBLIC


def gaps(value):
    """What a function's or class's docstring lacks. An argument is named under `Args:`, or in backticks."""
    text = inspect.cleandoc(value.__doc__ or "")
    if not text or text.startswith(f"{value.__name__}("):  # Python makes up one of this form for a record
        return ["a docstring"]
    arguments = [] if inspect.isclass(value) else inspect.signature(value).parameters
    return [name for name in arguments if not re.search(rf"^ +\**{name}:|`\**{name}`", text, re.MULTILINE)]


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_function_and_class_has_a_docstring_and_functions_name_their_arguments(name):
    package = importlib.import_module(name)
    values = {member: getattr(package, member) for member in package.__all__}
    ours = {
        member: value
        for member, value in values.items()
        if callable(value) and getattr(value, "__module__", "").startswith("afjax.")
    }
    assert {member: gaps(value) for member, value in ours.items() if gaps(value)} == {}


def test_a_gap_is_noticed():
    def mean(values, axis, weights, *rest):
        """The mean of `values`, by weights.

        Args:
            axis: Along which.
        """

    assert gaps(mean) == ["weights", "rest"] and gaps(lambda: None) == ["a docstring"]
