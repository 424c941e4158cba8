"""Timed transcripts: the labels of Audacity, HTK and TIMIT, and subtitles."""

import html
import itertools
import re
from collections.abc import Callable

from afjax.io.formats.tiers import Interval

_TIME = r"(?:\d{1,3}:){0,2}\d{1,15}(?:[.,]\d{1,20}(?:[eE][-+]?\d{1,2})?)?"
_LABEL = re.compile(rf'"?({_TIME})"?(\s+|\s*[;,]\s*)"?({_TIME})"?(?:(?:\2|\s+)(.*))?')
_SURE_LABEL = re.compile(r"\d+[.,]\d+\t\d+[.,]\d+\t")  # what stands above it is a title
_MOST_TITLES = 3
_CUE = re.compile(rf"\[?({_TIME})\s*-->\s*({_TIME})(?:\]\s*(.*)|\s.*)?")
_HEADER = re.compile(r"\W*(start|begin|onset|t?min)\w*\W.*\b(end|stop|offset|t?max).*", re.IGNORECASE)
_MARKUP = re.compile(r"</?(?:[ibucv]|font)\b[^<>]*>|<[\d:.]+>|\{\\[^{}]*\}")
_HTK_UNITS = 10**7  # in a second
_OVERRUN = 1.1  # labels may run a little past their audio


def parse_labels(text: str, audio: Callable[[], tuple[float, int] | None]) -> list[Interval] | None:
    """The labels in seconds, or None if the text has no times.

    Whole numbers may count seconds, milliseconds, samples or HTK's units, which the length and sample
    rate of the `audio` decide.
    """
    lines = [line.strip() for line in text.split("\n")]
    if any(map(_CUE.fullmatch, lines)):
        return _cues(lines)
    # Audacity gives a label's frequencies on a line that starts with a backslash.
    lines = [line for line in lines if line and not line.startswith(("\\\t", "#"))]
    first = next((k for k, line in enumerate(lines[: _MOST_TITLES + 1]) if _SURE_LABEL.match(line)), 0)
    lines = lines[first or int(bool(lines and _HEADER.fullmatch(lines[0]))) :]
    rows = [match for match in map(_LABEL.fullmatch, lines) if match]
    labels = [(_seconds(row[1]), _seconds(row[3]), _unquoted(row[4] or "")) for row in rows]
    if not rows or len(rows) < len(lines) or any(end < start for start, end, _ in labels):
        return None
    if all(row[1].isdigit() and row[3].isdigit() for row in rows):
        # Whole numbers may as well be spoken, unless tabs, their size or their order shows them to be times.
        in_order = len(rows) > 1 and all(a[1] <= b[0] for a, b in itertools.pairwise(labels))
        in_order &= any(character.isalpha() for _, _, text in labels for character in text)
        is_large = len(rows[-1][3]) > 3 + (rows[0][1] != "0")
        if not (in_order or is_large or rows[0][2] == "\t") or not any(text for _, _, text in labels):
            return None
        unit = _unit(max(end for _, end, _ in labels), audio())
        labels = [(start / unit, end / unit, text) for start, end, text in labels]
    if all(start == end for start, end, _ in labels):  # points, each of which marks a beginning
        ends = [*sorted(start for start, _, _ in labels)[1:], float("inf")]
        return [(start, end, text) for (start, _, text), end in zip(sorted(labels), ends, strict=True)]
    return labels


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if re.fullmatch('".*"', cell) else cell


def _seconds(time: str) -> float:
    return sum(float(part) * 60**k for k, part in enumerate(reversed(time.replace(",", ".").split(":"))))


def _unit(last: float, audio: tuple[float, int] | None) -> int:
    seconds, rate = audio or (last, 1)
    return next((unit for unit in (1, 1000, rate) if last / unit <= _OVERRUN * seconds + 1), _HTK_UNITS)


def _cues(lines: list[str]) -> list[Interval]:
    """A cue's text reaches to the next blank line."""
    cues: list[tuple[float, float, list[str]]] = []
    is_open = False
    for line in lines:
        if cue := _CUE.fullmatch(line):
            cues.append((_seconds(cue[1]), _seconds(cue[2]), [cue[3] or ""]))
            is_open = True
        elif is_open := is_open and bool(line):
            cues[-1][2].append(line)
    return [
        (start, end, html.unescape(_MARKUP.sub("", "\n".join(text))).strip()) for start, end, text in cues
    ]
