"""Makes pytrees of records that also hold names and sizes, and of records that share parts."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax

Class = TypeVar("Class", bound=type)


@dataclasses.dataclass(frozen=True)
class _Static:
    text: str  # stands for the fields in `jit`'s cache, since they may hold dicts
    fields: dict[str, Any] = dataclasses.field(compare=False, repr=False)


def pytree(*static: str) -> Callable[[Class], Class]:
    """Registers a dataclass or a named tuple. Its `static` fields, which hold no arrays, are no leaves."""

    def register(record: Any) -> Any:
        names = record._fields if issubclass(record, tuple) else [f.name for f in dataclasses.fields(record)]
        traced = [name for name in names if name not in static]

        def flatten(value: Any) -> tuple[list, _Static]:
            fields = {name: getattr(value, name) for name in static}
            children = [(jax.tree_util.GetAttrKey(name), getattr(value, name)) for name in traced]
            return children, _Static(repr(fields), fields)

        def unflatten(rest: _Static, children: Any) -> Any:
            return record(**rest.fields, **dict(zip(traced, children, strict=True)))

        jax.tree_util.register_pytree_with_keys(record, flatten, unflatten)
        return record

    return register


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Link:
    """Stands for a part that is held elsewhere. As a copy it would be computed, and differentiated, twice."""

    number: int


def unlink(tree: Any, parts: Sequence[Any]) -> Any:
    links = {id(part): Link(number) for number, part in enumerate(parts)}
    return jax.tree.map(lambda node: links.get(id(node), node), tree, is_leaf=lambda node: id(node) in links)


def relink(tree: Any, parts: Sequence[Any]) -> Any:
    def restore(node: Any) -> Any:
        return parts[node.number] if isinstance(node, Link) else node

    return jax.tree.map(restore, tree, is_leaf=lambda node: isinstance(node, Link))
