"""A user's flax module as part of a model: kept by name, and run on padded utterances."""

import contextlib
import dataclasses
import functools
import inspect
import sys
from collections.abc import Iterator
from typing import Any

import flax
import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from afjax.errors import InputError
from afjax.io.storage.serialisation import digest, saved

CONTRACT = (
    "A network maps [batch, frames, dims] and a mask [batch, frames] to [batch, frames / stride, outputs]."
)


def mode(module: nn.Module, train: bool) -> dict[str, Any]:
    """The keyword `train`, for a module that takes it."""
    return {"train": train} if "train" in inspect.signature(module.__call__).parameters else {}


def _subclasses(base: Any) -> Iterator[type]:
    for subclass in base.__subclasses__():
        yield from (subclass, *_subclasses(subclass))


@saved("UserModule")
@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True, eq=False)
class UserModule:
    """Its `module` is found among the classes that are imported already, so loading imports nothing."""

    home: str
    name: str
    settings: dict[str, Any]
    code: str  # a digest of its source file, so that no checkpoint outlives an edit
    instance: dataclasses.InitVar[nn.Module | None] = None

    def __post_init__(self, instance: nn.Module | None) -> None:
        self.module: nn.Module
        object.__setattr__(self, "module", self._build() if instance is None else instance)

    @classmethod
    def of(cls, module: nn.Module) -> "UserModule":
        """Plain settings are all kept, so that no later default changes them; others only if they differ."""
        settings, kind, source = {}, type(module), ""
        for field in dataclasses.fields(module):
            value = getattr(module, field.name)
            is_plain = all(isinstance(part, str | int | float) for part in jax.tree.leaves(value))
            if field.init and field.name not in ("parent", "name") and (is_plain or value != field.default):
                settings[field.name] = value
        with contextlib.suppress(OSError, TypeError):  # a notebook's classes have no file
            source = inspect.getsource(sys.modules[kind.__module__])
        return cls(kind.__module__, kind.__qualname__, settings, digest(source), module)

    def _build(self) -> nn.Module:
        named = (kind for kind in _subclasses(nn.Module) if kind.__qualname__ == self.name)
        kinds = [
            kind
            for kind in named
            if self.home == kind.__module__ or "__main__" in (self.home, kind.__module__)
        ]
        if not kinds:
            remedy = (
                f"Give --import={'MODULE' if self.home == '__main__' else self.home}, or import it in Python."
            )
            raise InputError(f"the model has the network {self.name}, which is not imported", remedy=remedy)
        try:
            return kinds[-1](**self.settings)
        except TypeError as error:
            raise _changed(kinds[-1], error) from None


def _changed(kind: type, error: Exception) -> InputError:
    cause = f"the class {kind.__qualname__} is not the one that the model was trained with ({error})"
    return InputError(cause, remedy="Import it as it was, or train again.")


def by_frame(outputs: Any, features: Array) -> Float[Array, "batch frames outputs"]:
    """Checks a network's output against the contract, and repeats each step for its frames."""
    batch, frames, _ = features.shape
    shape: tuple[int, ...] = getattr(outputs, "shape", ())
    if len(shape) != 3 or shape[0] != batch or 0 in shape or frames % shape[1]:
        raise InputError(
            f"the network gave {shape or type(outputs).__name__} for {features.shape}", remedy=CONTRACT
        )
    return jnp.repeat(outputs, frames // shape[1], axis=1)


def checked_module(module: nn.Module) -> UserModule:
    """Tries the contract on shapes alone, so that a fault shows before the long work."""
    if not isinstance(module, nn.Module):
        raise InputError(
            f"the network is a {type(module).__name__}, not a flax.linen.Module", remedy=CONTRACT
        )
    features, mask = jnp.zeros((2, 96, 43)), jnp.ones((2, 96), bool)
    keywords = mode(module, False)
    try:
        inspect.signature(module.__call__).bind(features, mask, **keywords)
    except TypeError as error:
        raise InputError(
            f"the network cannot be called with features and a mask ({error})", remedy=CONTRACT
        ) from None
    with contextlib.suppress(TypeError):  # a module may be written for another number of dimensions
        jax.eval_shape(
            lambda: by_frame(
                module.init_with_output(jax.random.key(0), features, mask, **keywords)[0], features
            )
        )
    return UserModule.of(module)


@functools.partial(jax.jit, static_argnums=(0, 1))
def apply_padded(
    module: nn.Module, method: str, variables: Any, features: Array, mask: Bool[Array, "batch frames"]
) -> Float[Array, "batch frames outputs"]:
    """A trained module's output at the frame rate."""
    try:
        return by_frame(
            module.apply(variables, features, mask, **mode(module, False), method=method), features
        )
    except (flax.errors.ScopeParamShapeError, flax.errors.ScopeParamNotFoundError) as error:
        raise _changed(type(module), error) from None
