"""Praat TextGrids."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from afjax.errors import InputError
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.text import parse_number, read_text, write_text

Interval = tuple[float, float, str]

# Praat reads only the strings and free-standing numbers, which are the same in the long and short forms.
_TOKEN = re.compile(
    r'"(?P<text>(?:[^"]++|"")*+)"|![^\n]*|(?P<number>[-+.]?[0-9][^\s"]*)|[^\s"=]+|(?P<open>")'
)
_DIGITS = 6


class Tier(NamedTuple):
    name: str
    intervals: list[Interval]


def read_textgrid(path: StrPath, options: ReadOptions = DEFAULTS) -> list[Tier]:
    """The interval tiers of a long or short TextGrid, empty intervals included."""
    values = _Values(read_text(path, options.encoding), path)
    if not values.text().startswith("ooTextFile") or values.text() != "TextGrid":
        raise values.fault("the file is not a TextGrid")
    values.number(), values.number()
    tiers = []
    for _ in range(0 if values.has_no_tiers() else values.count()):
        kind, name, _, _, count = (
            values.text(),
            values.text(),
            values.number(),
            values.number(),
            values.count(),
        )
        if kind == "IntervalTier":
            tiers.append(
                Tier(name, [(values.number(), values.number(), values.text()) for _ in range(count)])
            )
        elif kind == "TextTier":
            for _ in range(count):
                values.number(), values.text()
        else:
            raise values.fault("a tier is neither an IntervalTier nor a TextTier")
    values.finish()
    return tiers


def write_textgrid(path: StrPath, duration: float, tiers: Mapping[str, Sequence[Interval]]) -> None:
    """Writes the long form. Intervals are clipped to the file and to each other, and gaps are filled."""
    duration = round(float(duration), _DIGITS)
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", *_span(0, duration, "")]
    lines += ["tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, (name, intervals) in enumerate(tiers.items(), 1):
        covering, indent = list(_cover(intervals, duration)), " " * 8
        lines += [
            f"    item [{number}]:",
            f'{indent}class = "IntervalTier"',
            f"{indent}name = {_quote(name)}",
        ]
        lines += [*_span(0, duration, indent), f"{indent}intervals: size = {len(covering)}"]
        for index, (start, end, text) in enumerate(covering, 1):
            lines += [f"{indent}intervals [{index}]:", *_span(start, end, indent + "    ")]
            lines.append(f"{indent}    text = {_quote(text)}")
    write_text(path, "".join(f"{line} \n" if "=" in line else f"{line}\n" for line in lines))


def _span(start: float, end: float, indent: str) -> list[str]:
    first, last = (f"{time:.{_DIGITS}f}".rstrip("0").rstrip(".") for time in (start, end))
    return [f"{indent}xmin = {first}", f"{indent}xmax = {last}"]


def _quote(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _cover(intervals: Sequence[Interval], duration: float) -> Iterator[Interval]:
    reached = 0.0
    for start, end, text in sorted(intervals):
        start, end = max(round(float(start), _DIGITS), reached), min(round(float(end), _DIGITS), duration)
        if end > start:
            if start > reached:
                yield reached, start, ""
            yield start, end, text
            reached = end
    if reached < duration:
        yield reached, duration, ""


class _Values:
    """The values of a Praat text file, one after the other."""

    def __init__(self, source: str, path: StrPath) -> None:
        self._source, self._path, self._position, self._line = source, path, 0, 1
        self._tokens = (token for token in _TOKEN.finditer(source) if token.lastgroup)

    def fault(self, cause: str) -> InputError:
        return InputError(cause, self._path, self._line, "Save it from Praat as a text file.")

    def _next(self, kind: str) -> str:
        token = next(self._tokens, None)
        if token is None:
            raise self.fault("the TextGrid ends too early")
        self._line += self._source.count("\n", self._position, token.start())
        self._position = token.start()
        if token.lastgroup != kind:
            raise self.fault(f"the TextGrid should have a {kind} here")
        return token[kind]

    def text(self) -> str:
        return self._next("text").replace('""', '"')

    def number(self) -> float:
        return parse_number(self._next("number"), "value", self._path, self._line)

    def count(self) -> int:
        return int(self.number())

    def has_no_tiers(self) -> bool:
        return "<absent>" in self._source[self._position : self._position + 64]

    def finish(self) -> None:
        if next(self._tokens, None):
            raise self.fault("the TextGrid goes on after its last interval, so one of its sizes is wrong")
