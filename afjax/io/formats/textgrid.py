"""Praat TextGrids."""

import re
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path

from afjax.errors import InputError
from afjax.io.corpus.tier_names import UNCHECKED
from afjax.io.formats.tiers import Annotations, Interval, Tier
from afjax.io.formats.trigraphs import escape_trigraphs, from_trigraphs
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.text import parse_number, read_bytes, read_text, write_text

# Praat reads only the strings and free-standing numbers, which are the same in the long and short forms.
_TOKEN = re.compile(
    r'"(?P<text>(?:[^"]++|"")*+)"|![^\n]*|(?P<number>[-+.]?[0-9][^\s"]*)|[^\s"=]+|(?P<open>")'
)
_BINARY = b"ooBinaryFile"
_CHRONOLOGICAL = "Praat chronological TextGrid text file"
_DIGITS = 6
_NARROWEST = 0.001  # seconds; any less is no width at all to a program that rounds


def read_textgrid(path: StrPath, options: ReadOptions = DEFAULTS) -> Annotations:
    """Reads a long, short, chronological or binary TextGrid, with its trigraphs as Praat shows them.

    Returns:
        Its `tiers`, each with a `name` and `intervals` of (start, end, text), empty ones included.
    """
    if (data := read_bytes(path)).startswith(_BINARY):
        values: _Values | _BinaryValues = _BinaryValues(data, path)
    else:
        values = _Values(read_text(path, options.encoding), path)
    chronological = (form := values.file_type()) == _CHRONOLOGICAL
    if not chronological and (not form.startswith("oo") or values.kind() != "TextGrid"):
        raise values.fault("the file is not a TextGrid")
    span, tiers = (values.number(), values.number()), []

    def read_interval(tier: Tier) -> None:
        start = values.number()
        tier.intervals.append(
            (start, start if tier.points else values.number(), from_trigraphs(values.text()))
        )

    for _ in range(values.count() if values.has_tiers() else 0):
        if (kind := values.kind()) not in ("IntervalTier", "TextTier"):
            raise values.fault("a tier is neither an IntervalTier nor a TextTier")
        tiers.append(Tier(from_trigraphs(values.text()), [], points=kind == "TextTier"))
        values.number(), values.number()
        for _ in range(0 if chronological else values.count()):
            read_interval(tiers[-1])
    while not values.at_end():
        if not (chronological and 0 < (number := values.count()) <= len(tiers)):
            raise values.fault("the TextGrid goes on after its last interval, so one of its sizes is wrong")
        read_interval(tiers[number - 1])
    marks = tuple(mark for tier in tiers if UNCHECKED in tier.name for mark in tier.labelled)
    return Annotations(Path(path), tiers, span, marks)


def write_textgrid(path: StrPath, duration: float, tiers: Sequence[Tier]) -> None:
    """Writes the long form. Intervals are clipped to the file and to each other, and gaps are filled."""
    duration, indent = max(round(float(duration), _DIGITS), _NARROWEST), " " * 8
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", *_span(0, duration, "")]
    lines += ["tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, tier in enumerate(tiers, 1):
        kind, items = ("TextTier", "points") if tier.points else ("IntervalTier", "intervals")
        intervals = tier.intervals if tier.points else list(_cover(tier.intervals, duration))
        lines += [f"    item [{number}]:", f'{indent}class = "{kind}"', f"{indent}name = {_quote(tier.name)}"]
        lines += [*_span(0, duration, indent), f"{indent}{items}: size = {len(intervals)}"]
        for index, (start, end, text) in enumerate(intervals, 1):
            lines.append(f"{indent}{items} [{index}]:")
            if tier.points:
                lines += [f"{indent}    number = {_time(start)}", f"{indent}    mark = {_quote(text)}"]
            else:
                lines += [*_span(start, end, indent + "    "), f"{indent}    text = {_quote(text)}"]
    write_text(path, "".join(f"{line} \n" if "=" in line else f"{line}\n" for line in lines))


def _time(seconds: float) -> str:
    return f"{seconds:.{_DIGITS}f}".rstrip("0").rstrip(".")


def _span(start: float, end: float, indent: str) -> list[str]:
    return [f"{indent}xmin = {_time(start)}", f"{indent}xmax = {_time(end)}"]


def _quote(text: str) -> str:
    return '"' + escape_trigraphs(text).replace('"', '""') + '"'


def _cover(intervals: Sequence[Interval], duration: float) -> Iterator[Interval]:
    """A sliver of a gap goes to a neighbour, and a label that has no width is given the least."""

    def is_wide(start: float, end: float) -> bool:
        return round(end - start, _DIGITS) >= _NARROWEST

    reached = 0.0
    for start, end, text in sorted(intervals, key=lambda interval: interval[:2]):
        start = round(float(start), _DIGITS) if is_wide(reached, start) else reached
        end = round(max(float(end), start + _NARROWEST * bool(text)), _DIGITS)
        end = end if is_wide(end, duration) else duration
        if is_wide(start, end):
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
        self._ahead = next(self._tokens, None)

    def fault(self, cause: str) -> InputError:
        return InputError(cause, self._path, self._line, "Save it from Praat as a text file.")

    def _next(self, kind: str) -> str:
        token, self._ahead = self._ahead, next(self._tokens, None)
        if token is None:
            raise self.fault("the TextGrid ends too early")
        self._line += self._source.count("\n", self._position, token.start())
        self._position = token.start()
        if token.lastgroup != kind:
            raise self.fault(f"the TextGrid should have a {kind} here")
        return token[kind]

    def text(self) -> str:
        return self._next("text").replace('""', '"')

    file_type = kind = text

    def number(self) -> float:
        return parse_number(self._next("number"), "value", self._path, self._line)

    def count(self) -> int:
        return int(self.number())

    def has_tiers(self) -> bool:
        return "<absent>" not in self._source[self._position : self._ahead.start() if self._ahead else None]

    def at_end(self) -> bool:
        return self._ahead is None


class _BinaryValues:
    """The same for a binary file, whose numbers are big-endian."""

    def __init__(self, data: bytearray, path: StrPath) -> None:
        self._data, self._path, self._position = data, path, 0

    def fault(self, cause: str) -> InputError:
        return InputError(cause, self._path, remedy="It is binary; save it from Praat as a text file.")

    def _take(self, size: int) -> bytearray:
        self._position += size
        if self._position > len(self._data):
            raise self.fault("the TextGrid ends too early")
        return self._data[self._position - size : self._position]

    def _whole(self, size: int) -> int:
        return int.from_bytes(self._take(size))

    def file_type(self) -> str:
        return self._take(len(_BINARY)).decode()

    def kind(self) -> str:
        return self._take(self._whole(1)).decode("latin-1")

    def text(self) -> str:
        if (length := self._whole(2)) != 0xFFFF:
            return self._take(length).decode("latin-1")
        units = bytearray()  # UTF-16, whose length counts a pair of surrogates once
        for _ in range(self._whole(2)):
            units += self._take(2)
            units += self._take(2 * (0xD8 <= units[-2] <= 0xDB))
        return units.decode("utf-16-be", "replace")

    def number(self) -> float:
        return parse_number(struct.unpack(">d", self._take(8))[0], "value", self._path, None)

    def count(self) -> int:
        return self._whole(4)

    def has_tiers(self) -> bool:
        return bool(self._whole(1))

    def at_end(self) -> bool:
        return self._position == len(self._data)
