"""Tables of timed labels, as Audacity, HTK, TIMIT, Praat and ELAN's export write them."""

import itertools
import math
import re
from collections import defaultdict
from operator import add
from pathlib import Path
from typing import NamedTuple

from afjax.errors import InputError
from afjax.io.faults import two_readings
from afjax.io.formats.audio import Header
from afjax.io.formats.columns import MOST_TITLE_ROWS, Row, split_rows
from afjax.io.formats.tiers import TIME, Interval, Tier, moved, seconds

_LINE = re.compile(rf"\[?({TIME})(\s*-->\s*|\s*[;,]\s*|\s+)({TIME})\]?(?:(?:\2|\s+)(.*))?")
_START, _END, _ = _TIME_NAMES = [
    re.compile(rf"\W*({names})(\W|_|time|$)", re.IGNORECASE)
    for names in ("start|begin|onset|[tx]?min", "end|stop|offset|[tx]?max", "duration|dur|length")
]
_VOICE = re.compile(r"tier|speaker|participant", re.IGNORECASE)
_FILE = re.compile(r".*\.(eaf|wav|textgrid)", re.IGNORECASE)
_CLOCK = r"(?:.*(?:  |\t|#))?(\d+):\d\d"  # it opens a line, or is set apart
_SECONDS = r"(?:\S+ +(?:[^\s.]+ +(?:\S+ +)?)?)?(?:0|\d+\.\d+) +(?:- )?\d+\.\d+ +[^\d ]"  # as in STM and CTM
_STAMP = re.compile(f"{_CLOCK}|{_SECONDS}")
_WHOLE = re.compile(r"\d+(,000)?")
_HTK_UNITS = 10**7  # in a second
_OVERRUN = 1.1  # labels may run a little past their audio


class Labels(NamedTuple):
    tiers: list[Tier]
    whole_numbers: bool  # which may count seconds, milliseconds or samples
    in_columns: bool  # a header or tabs set the times apart from the words


def parse_labels(text: str, path: Path) -> Labels | None:
    """A tier for each column of text and each speaker, or None if the lines have no times."""
    # Audacity gives a label's frequencies on a line that starts with a backslash.
    lines = [row for row in enumerate(text.split("\n"), 1) if not re.match(r'\s*$|\\\t|"?#[^\t]*$', row[1])]
    for mark in "\t;,|":
        is_prose = mark in ";," and any(f"{mark} " in line.partition('"')[0] for _, line in lines)
        if labels := _table(split_rows(lines, mark), mark == "\t", is_prose, path):
            return labels
    has_header = bool(lines and _START.match(lines[0][1]) and any(map(_END.match, lines[0][1].split())))
    found = [match for _, line in lines[has_header:] if (match := _LINE.fullmatch(line.strip()))]
    found = [each for each in found if each[2] != "," or "," not in each[1] + each[3]]  # as in "1,2,3 go"
    intervals = [(seconds(each[1]), seconds(each[3]), each[4] or "") for each in found]
    if not found or len(found) + has_header < len(lines) or any(end < start for start, end, _ in intervals):
        return None
    whole_numbers = all(_WHOLE.fullmatch(each[k]) for each in found for k in (1, 3))
    return Labels([_tier("", intervals)], whole_numbers, has_header or "-->" in found[0][2])


def in_seconds(
    labels: Labels, sound: Header | None, are_times: bool | None, path: Path, text: str
) -> list[Tier] | None:
    """The tiers in the unit that fits the sound. None if the numbers that open the lines are spoken."""
    rows = [row for tier in labels.tiers for row in tier.intervals]
    last = max(start if math.isinf(end) else end for start, end, _ in rows)
    units = (1, 1000, sound.rate, _HTK_UNITS) if sound and labels.whole_numbers else (1,)
    unit = next((k for k in units if sound and last / k <= _OVERRUN * sound.seconds + 1), units[-1])
    tiers = [
        tier._replace(intervals=moved(tier.intervals, lambda time: time / unit)) for tier in labels.tiers
    ]
    if labels.in_columns or are_times:
        return tiers
    # Numbers that only spaces set apart may be spoken. Times run in order, and span their recording.
    if not labels.whole_numbers:
        return tiers if len(rows) > 1 or sound is None or rows[0][0] < sound.seconds else None
    in_order = all(tier.intervals == sorted(tier.intervals) for tier in tiers)
    is_spanned = sound is None or last / unit >= sound.seconds / 2
    is_sentence = len(rows) == 1 and rows[0][0] != 0 and last < _HTK_UNITS / 10
    if is_sentence or not (in_order or is_spanned) or not any(c.isalpha() for row in rows for c in row[2]):
        return None
    if in_order and (is_spanned or unit == _HTK_UNITS):
        return tiers
    number, line = next(row for row in enumerate(text.split("\n"), 1) if row[1].strip())
    doubt = "the numbers that open its lines may be times, or may be spoken"
    raise two_readings(doubt, path, number, ("--times", rows[0][2]), ("--notimes", line))


def require_plain(text: str, path: Path, is_heard: bool) -> None:
    """Stops where a layout that is not read would make words of times, or of a transcript's other columns."""
    lines = [row for row in enumerate(text.split("\n"), 1) if row[1].strip() and not row[1].startswith(";;")]
    stamps = [(number, match) for number, line in lines if (match := _STAMP.match(line))]
    # Unlike verses, clocks start at 0.
    if stamps and 4 * len(stamps) >= len(lines) and not (stamps[0][1][1] or "").strip("0"):
        remedy = "Give each line a start, an end and its words; or pass --notimes if all of it is spoken."
        raise InputError("the lines have times, in a layout that is not read", path, stamps[0][0], remedy)
    tabs = {len(re.findall(r"[^:\s] *\t\s*(?=\S)", line)) for _, line in lines}
    if is_heard and lines[1:] and len(tabs) == 1 and tabs != {0} and " " in text:
        remedy = "Keep only the column of speech, or add times; or pass --notimes if all of it is spoken."
        raise InputError("the file has columns, but no times", path, lines[0][0], remedy)


def _is_time(cell: str) -> bool:
    return bool(re.fullmatch(TIME, cell))


def _table(rows: list[Row], has_tabs: bool, is_prose: bool, path: Path) -> Labels | None:
    timed = [bool(cells[1:]) and any(map(_is_time, cells)) for _, cells in rows]
    if not any(timed[: MOST_TITLE_ROWS + 1]) or 2 * sum(timed) < len(rows) - timed.index(True):
        return None
    titles, body = rows[: timed.index(True)], rows[timed.index(True) :]
    full = [row for row in reversed(titles) if len(row.cells) >= len(body[0].cells) and any(row.cells[1:])]
    header = max((row.cells for row in full), key=lambda cells: any(map(_START.match, cells)), default=[])
    titles = [row for row in titles if row.cells is not header]
    columns = list(itertools.zip_longest(*(cells for _, cells in body), fillvalue=""))
    header += [""] * (len(columns) - len(header))
    times = {k: column for k, column in enumerate(columns) if all(map(_is_time, column))}
    spans, whole_numbers = _spans(times, header), "".join(itertools.chain(*times.values())).isdigit()
    paired = [sum(map(_is_time, cells)) > 1 for _, cells in body]
    if not (is_named := any(map(_START.match, header))):
        is_ragged = any(len(cells) < len(columns) for _, cells in body)
        if not has_tabs and (is_prose or is_ragged or titles):
            return None
        # Words have counts and probabilities after them, and sentences have numbers before them.
        has_ends, is_first, is_last = 2 * sum(paired) >= len(body), 0 in times, len(columns) - 1 in times
        if not has_ends and (is_first or is_last):
            return None
        is_usual = has_ends and (is_first or not is_last)
        rises = 4 * sum(a < b for a, b in itertools.pairwise(spans)) >= 3 * max(len(body) - 1, 1)
        if (whole_numbers and not spans) or not (is_usual or (rises and not whole_numbers)):
            return None
    if not spans or (any(paired) and len(times) < 2):
        remedy = "Give each row a start and an end, then its words; or pass --notimes if all of it is spoken."
        line = body[paired.index(min(paired))].line
        raise InputError("the file has columns, but this row has no start and end", path, line, remedy)
    tiers = _column_tiers(columns, header, list(times), spans) or [_tier("", [(*span, "") for span in spans])]
    above = [Tier("title", [(0, 0, " ".join(cells)) for _, cells in titles])] * bool(titles)
    return Labels(tiers + above, whole_numbers, has_tabs or is_named or not whole_numbers)


def _column_tiers(
    columns: list[tuple[str, ...]], header: list[str], times: list[int], spans: list[tuple[float, float]]
) -> list[Tier]:
    others = [k for k, column in enumerate(columns) if k not in times and any(column)]
    others = [k for k in others if k > times[-1] or not all(map(_is_time, filter(None, columns[k])))]
    others = [k for k in others if not all(map(_FILE.fullmatch, columns[k]))] or times[2:][-1:]
    # ELAN writes the tier and the participant before the times.
    leading = [k for k in others[:-1] if k < times[-1] < others[-1] and not any(header)]
    voices = leading or [k for k in others if _VOICE.fullmatch(header[k])]
    texts, tiers = [k for k in others if k not in voices], defaultdict(list)
    for (row, span), k in itertools.product(enumerate(spans), texts):
        said_by = [columns[each][row] for each in voices] or [""]
        # A sole column is the speech, unless ELAN's `Begin Time - msec` shows it to be a tier.
        name = (header[k] or f"column {k + 1}") if len(texts) > 1 or " - " in header[times[0]] else ""
        if columns[k][row] or len(texts) == 1:
            key = "@".join(filter(None, (name, said_by[0]))), said_by[-1] * (len(voices) > 1)
            tiers[key].append((*span, columns[k][row]))
    return [_tier(name, intervals, participant) for (name, participant), intervals in tiers.items()]


def _spans(times: dict[int, tuple[str, ...]], header: list[str]) -> list[tuple[float, float]]:
    """ELAN may write each time in several forms, and the duration too."""
    values = {k: list(map(seconds, column)) for k, column in times.items()}
    starts, ends, lengths = ([k for k in times if name.match(header[k])] for name in _TIME_NAMES)
    if starts and lengths and not ends:
        return list(zip(values[starts[0]], map(add, values[starts[0]], values[lengths[0]]), strict=True))
    if len(times) == 1:
        return [(start, start) for start in values[min(times)]]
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
        points = itertools.pairwise([*sorted(intervals), (math.inf, 0.0, "")])
        intervals = [(start, end, text) for (start, _, text), (end, _, _) in points]
    return Tier(name, intervals, participant, spoken=not name)
