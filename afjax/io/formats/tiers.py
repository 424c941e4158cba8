"""What TextGrids, ELAN files and timed labels are all read into, and written from."""

import hashlib
import unicodedata
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from afjax.io.grouping import grouped

Interval = tuple[float, float, str]
TIME = r"(?:-?(?:\d{1,3}:){0,3}\d{1,15}(?:\.\d{0,20}|,\d{1,20})?|\.\d{1,20})(?:[eE][-+]\d{1,2})?"


class Tier(NamedTuple):
    name: str
    intervals: list[Interval]
    participant: str = ""
    parent: str | None = None  # the name of the tier that this one depends on
    points: bool = False  # its intervals have no width
    coded: bool = False  # its labels come from a controlled vocabulary
    spoken: bool = False  # its format holds nothing but speech
    divides: bool = False  # it parts its parent's annotations, as words do and translations don't
    associated: bool = False  # it is to be written with one label for each of its parent's annotations

    @property
    def labelled(self) -> list[Interval]:
        return sorted((start, end, label) for start, end, text in self.intervals if (label := text.strip()))


class Annotations(NamedTuple):
    """A file of tiers. Times are seconds on the file's own axis."""

    path: Path
    tiers: list[Tier]
    span: tuple[float, float] | None = None  # of a TextGrid, whose empty intervals may be mere gaps
    draft_marks: tuple[Interval, ...] = ()  # where afjax wrote a draft, with the digest of its text


def seconds(time: str) -> float:
    """The value of a `TIME`, such as 62,5 or 00:01:02.500. A fourth field counts PAL's frames."""
    parts = [float(part) for part in time.replace(",", ".").split(":")]
    return sum((part * 60**k for k, part in enumerate(reversed(parts[:3]))), sum(parts[3:]) / 25)


def moved(intervals: Iterable[Interval], move: Callable[[float], float]) -> list[Interval]:
    return [(move(start), move(end), text) for start, end, text in intervals]


def joined(intervals: Iterable[Interval]) -> list[Interval]:
    """Labels that have no times of their own, and so share a span, become one."""
    texts = grouped(((start, end), text) for start, end, text in intervals)
    return sorted((*span, " ".join(filter(None, parts))) for span, parts in texts.items())


def draft_mark(draft: Interval) -> Interval:
    start, end, text = draft
    plain = unicodedata.normalize("NFC", " ".join(text.split()))
    return start, end, hashlib.sha256(plain.encode(errors="replace")).hexdigest()[:8]
