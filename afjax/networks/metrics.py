"""Hands the metrics of every network that trains to whoever listens."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, TypeVar

Listener = Callable[[str, int, dict[str, float]], object]
Result = TypeVar("Result")

_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())


@contextlib.contextmanager
def reporting(callback: Listener) -> Iterator[None]:
    """Within it, each network that trains reports its metrics, the built-in ones too.

    Args:
        callback: Gets the network's name, the steps done, and each metric's mean since the last call.
            Steps that come from a checkpoint are reported again.
    """
    token = _listeners.set((*_listeners.get(), callback))
    try:
        yield
    finally:
        _listeners.reset(token)


def report(network: str, step: int, metrics: dict[str, float]) -> None:
    for listener in _listeners.get():
        listener(network, step, metrics)


def with_reports(
    resume: Callable[..., Any], name: str, compute: Callable[[], Result], *inputs: Any
) -> Result:
    """`resume(name, compute, *inputs)`, whose checkpoint keeps what was reported, to report it again."""
    reports: list[tuple] = []

    def recorded() -> tuple[Result, list[tuple]]:
        with reporting(lambda *given: reports.append(given)):
            return compute(), reports

    result, kept = resume(name, recorded, *inputs)
    for given in () if reports else kept:
        report(*given)
    return result
