"""Lets one reader either stop at the first fault or go on and list them all."""

import contextlib
import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from afjax.errors import InputError
from afjax.io.options import StrPath

logger = logging.getLogger(__name__)


class Fault(NamedTuple):
    kind: str
    error: InputError
    fatal: bool


class Faults:
    """Keeps the faults that readers meet, so that they can go on to the next line."""

    def __init__(self) -> None:
        self.found: list[Fault] = []
        self.notes: list[str] = []

    def stop(self, kind: str, error: InputError) -> None:
        self.found.append(Fault(kind, error, fatal=True))

    def warn(self, kind: str, error: InputError) -> None:
        self.found.append(Fault(kind, error, fatal=False))

    def note(self, message: str) -> None:
        self.notes.append(message)

    @contextlib.contextmanager
    def catching(self, kind: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.stop(kind, error)


class _Strict(Faults):
    def stop(self, kind: str, error: InputError) -> None:
        raise error

    def warn(self, kind: str, error: InputError) -> None:
        logger.warning("%s", error)

    def note(self, message: str) -> None:
        logger.info("%s", message)


STRICT: Faults = _Strict()  # raises fatal faults and logs the others


def two_readings(
    doubt: str, path: StrPath | None, line: int | None, *readings: tuple[str, str]
) -> InputError:
    """The error for a file that can be read in several ways. Each reading is a flag and the words it gives."""
    shown = "".join(f"\n  {flag} reads: {shorten(' '.join(words.split()), 80)}" for flag, words in readings)
    return InputError(doubt, path, line, f"Choose with a flag, or once for all in afjax.toml:{shown}")


def some(names: Iterable[str], most: int = 10) -> str:
    """The first few names, and how many more there are."""
    listed = list(names)
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(shorten(name) for name in listed[:most]) + more


def with_counts(counts: Counter[str], most: int) -> str:
    """The commonest few, each with its count."""
    return some((f"{name} ({count:,})" for name, count in counts.most_common()), most)


def shorten(text: str, most: int = 60) -> str:
    """Text from a user's file, fit for one line of a message."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[:most])
    return shown + "..." if len(text) > most else shown
