"""Lets one reader either stop at the first fault or go on and list them all."""

import contextlib
import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from afjax.errors import InputError
from afjax.io.options import StrPath

logger = logging.getLogger(__name__)
Item = TypeVar("Item")
Result = TypeVar("Result")


class Place(NamedTuple):
    """Where something is written, for messages."""

    path: Path | None = None
    line: int | None = None


class Fault(NamedTuple):
    kind: str
    error: InputError
    fatal: bool


class Faults:
    """Keeps the faults that readers meet, so that they can go on to the next line.

    With `aloud`, warnings and notes are logged instead. With `strict`, the first error is raised.
    """

    def __init__(self, aloud: bool = False, strict: bool = False) -> None:
        self.found: list[Fault] = []
        self.notes: list[str] = []
        self.aloud, self.strict = aloud, strict

    @property
    def fatal(self) -> list[Fault]:
        return [fault for fault in self.found if fault.fatal]

    def stop(self, kind: str, error: InputError) -> None:
        if self.strict:
            raise error
        self.found.append(Fault(kind, error, fatal=True))

    def warn(self, kind: str, error: InputError) -> None:
        if self.aloud:
            logger.warning("%s", error)
        else:
            self.found.append(Fault(kind, error, fatal=False))

    def note(self, message: str) -> None:
        if self.aloud:
            logger.info("%s", message)
        elif message not in self.notes:
            self.notes.append(message)

    @contextlib.contextmanager
    def catching(self, kind: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.stop(kind, error)

    def each(self, lines: Iterable[Item], read: Callable[[Item], Result]) -> list[Result]:
        """What `read` gives for each line that is not malformed."""
        results = []
        for line in lines:
            with self.catching("Malformed lines"):
                results.append(read(line))
        return results

    def by_id(self, entries: Iterable[tuple[str, Any]]) -> dict[str, Any]:
        """Entries that have a `place`, by their ids, of which none may repeat."""
        known: dict[str, Any] = {}
        for name, entry in entries:
            if (first := known.setdefault(name, entry)) is not entry:
                self.stop("Repeated ids", repeated_id(name, first.place, entry.place))
        return known


STRICT = Faults(aloud=True, strict=True)


def repeated_id(name: str, first: Place, again: Place) -> InputError:
    where = f"on line {first.line}" if first.path == again.path and first.line else f"in {first.path}"
    return InputError(f"the id '{shorten(name)}' is also {where}", *again, "Rename or remove one of the two.")


def two_readings(
    doubt: str, path: StrPath | None, line: int | None, *readings: tuple[str, str]
) -> InputError:
    """The error for a file with several readings, each of which is a flag and the words that it gives."""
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
