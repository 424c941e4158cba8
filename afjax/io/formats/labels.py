"""Tables of timed labels, as Audacity, HTK, TIMIT, Praat and ELAN's export write them."""

import csv
import itertools
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from afjax.errors import InputError
from afjax.io.formats.tiers import TIME, Interval, Tier, seconds

_LINE = re.compile(rf"\[?({TIME})(\s*-->\s*|\s*[;,]\s*|\s+)({TIME})\]?(?:(?:\2|\s+)(.*))?")
_START, _END, _DURATION = (
    re.compile(rf"\W*({names})(\W|_|time|$)", re.IGNORECASE)
    for names in ("start|begin|onset|[tx]?min", "end|stop|offset|[tx]?max", "duration|dur|length")
)
_VOICE = re.compile(r"tier|speaker|participant", re.IGNORECASE)
_FILE = re.compile(r".*\.(eaf|wav|textgrid)", re.IGNORECASE)
_MOST_TITLES = 3

Row = tuple[int, list[str]]


class Labels(NamedTuple):
    tiers: list[Tier]
    whole_numbers: bool  # which may count seconds, milliseconds or samples
    in_columns: bool  # a header or tabs set the times apart from the words


def parse_labels(text: str, path: Path) -> Labels | None:
    """A tier for each column of text and each speaker, or None if the lines have no times."""
    # Audacity gives a label's frequencies on a line that starts with a backslash.
    lines = [row for row in enumerate(text.split("\n"), 1) if not re.match(r'\s*$|\\\t|"?#[^\t]*$', row[1])]
    for mark in "\t;,":
        rows = [(number, split_cells(line, mark)) for number, line in lines]
        if labels := _table(rows, mark == "\t", path):
            return labels
    has_header = bool(lines and _START.match(lines[0][1]) and any(map(_END.match, lines[0][1].split())))
    found = [match for _, line in lines[has_header:] if (match := _LINE.fullmatch(line.strip()))]
    intervals = [(seconds(each[1]), seconds(each[3]), each[4] or "") for each in found]
    if not found or len(found) + has_header < len(lines) or any(end < start for start, end, _ in intervals):
        return None
    whole_numbers = all(each[1].isdigit() and each[3].isdigit() for each in found)
    return Labels([_tier("", intervals)], whole_numbers, has_header or "-->" in found[0][2])


def split_cells(line: str, mark: str) -> list[str]:
    """A line at a time, so that a quote which never closes swallows no other."""
    try:
        return next(csv.reader([line], delimiter=mark, strict=True))
    except csv.Error:
        return line.split(mark)


def _is_time(cell: str) -> bool:
    return bool(re.fullmatch(TIME, cell.strip()))


def _table(rows: list[Row], has_tabs: bool, path: Path) -> Labels | None:
    timed = [sum(map(_is_time, cells)) > 1 for _, cells in rows]
    if not any(timed[: _MOST_TITLES + 1]) or 2 * sum(timed[timed.index(True) :]) < len(rows) - timed.index(
        True
    ):
        return None
    titles, body = rows[: timed.index(True)], rows[timed.index(True) :]
    header = titles.pop()[1] if titles and len(titles[-1][1]) >= max(len(body[0][1]), 3) else []
    columns = list(itertools.zip_longest(*(cells for _, cells in body), fillvalue=""))
    header = [name.strip() for name in header] + [""] * (len(columns) - len(header))
    is_prose = any(len(cells) < len(columns) or " " in [c[:1] for c in cells] for _, cells in body)
    times = [k for k, column in enumerate(columns) if all(map(_is_time, column))]
    whole_numbers = all(cell.strip().isdigit() for k in times for cell in columns[k])
    is_named = any(map(_START.match, header))
    if not is_named and (len(columns) > 2 and len(columns) - 1 in times[1:] and 0 not in times):
        return None  # words with their counts
    if not (has_tabs or is_named) and (is_prose or whole_numbers or titles):
        return None
    if not (spans := _spans({k: columns[k] for k in times}, header)):
        if whole_numbers and times and not is_named:
            return None
        line = next((number for number, cells in body if sum(map(_is_time, cells)) < 2), body[0][0])
        remedy = "Give each row a start and an end, then its words; or pass --notimes if all of it is spoken."
        raise InputError("the file has columns, but this row has no start and end", path, line, remedy)
    others = [k for k, column in enumerate(columns) if k not in times and any(column)]
    others = [k for k in others if not all(map(_FILE.fullmatch, columns[k]))] or times[2:][-1:]
    # ELAN writes the tier and the participant before the times.
    leading = [k for k in others[:-1] if k < times[-1] < others[-1] and not any(header)]
    voices = leading or [k for k in others if _VOICE.fullmatch(header[k])]
    texts = [k for k in others if k not in voices]
    tiers = defaultdict(list)
    for (row, span), k in itertools.product(enumerate(spans), texts):
        said_by = [columns[each][row].strip() for each in voices] or [""]
        # A sole column is the speech, unless ELAN's `Begin Time - msec` shows it to be a tier.
        name = (header[k] or f"column {k + 1}") if len(texts) > 1 or " - " in header[times[0]] else ""
        if columns[k][row].strip() or len(texts) == 1:
            key = "@".join(filter(None, (name, said_by[0]))), said_by[-1] * (len(voices) > 1)
            tiers[key].append((*span, columns[k][row].strip()))
    found = [_tier(name, intervals, participant) for (name, participant), intervals in tiers.items()]
    above = [Tier("title", [(0, 0, " ".join(cells)) for _, cells in titles])] * bool(titles)
    return Labels((found or [_tier("", [(*span, "") for span in spans])]) + above, whole_numbers, True)


def _spans(times: dict[int, tuple[str, ...]], header: list[str]) -> list[tuple[float, float]]:
    """ELAN may write each time in several forms, and the duration too."""
    values = {k: list(map(seconds, column)) for k, column in times.items()}
    starts, ends, lengths = (
        [k for k in times if name.match(header[k])] for name in (_START, _END, _DURATION)
    )
    if starts and lengths and not ends:
        return [
            (start, start + long) for start, long in zip(values[starts[0]], values[lengths[0]], strict=True)
        ]
    pairs = [
        (first, last)
        for first, last in itertools.product(starts or times, ends or times)
        if (first < last or (starts and ends)) and all(map(float.__le__, values[first], values[last]))
    ]

    def oddity(pair: tuple[int, int]) -> tuple[bool, int]:
        return values[pair[0]] == values[pair[1]], sum("".join(times[k]).isdigit() for k in pair)

    return list(zip(*(values[k] for k in min(pairs, key=oddity)), strict=True)) if pairs else []


def _tier(name: str, intervals: list[Interval], participant: str = "") -> Tier:
    if all(start == end for start, end, _ in intervals):  # points, each of which marks a beginning
        ends = [*sorted(start for start, _, _ in intervals)[1:], float("inf")]
        intervals = [
            (start, end, text) for (start, _, text), end in zip(sorted(intervals), ends, strict=True)
        ]
    return Tier(name, intervals, participant, spoken=not name)
