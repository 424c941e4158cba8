"""Lays what was heard or aligned in a recording's utterances out as tiers, in the recording's time."""

import itertools
import statistics
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from afjax.io.corpus.tier_names import CHECKED, CONFIDENCE, MISMATCHES, UNCHECKED
from afjax.io.corpus.utterances import Utterance
from afjax.io.formats.tiers import Interval, Tier, draft_mark, moved

UTTERANCES, WORDS, PHONES = "utterances", "words", "phones"
REVIEW = CONFIDENCE, CHECKED
LONGEST_LINE = 10.0  # seconds that are still easy to replay and correct
_CLOSING_PAUSE = 0.7
_MARGIN = 0.2  # of a line around its words, as far as the pauses allow


class Line(NamedTuple):
    """An utterance, or a part of a long one, with its words and whatever else was found in it."""

    utterance: Utterance
    start: float
    end: float
    contents: Mapping[str, Sequence[Interval]]
    draft: bool
    confidences: Sequence[float] = ()  # of the words that were heard

    @classmethod
    def of(
        cls, utterance: Utterance, duration: float, contents: Mapping[str, Sequence[Interval]], draft: bool
    ) -> "Line":
        """From times that count from the utterance's start."""
        line, first = cls(utterance, 0.0, duration, contents, draft), max(utterance.start, 0)
        return line.retimed(lambda time: round(first + min(time, duration), 6))

    def retimed(self, move: Callable[[float], float]) -> "Line":
        contents = {name: moved(intervals, move) for name, intervals in self.contents.items()}
        return self._replace(start=move(self.start), end=move(self.end), contents=contents)

    @property
    def interval(self) -> Interval:
        return self.start, self.end, " ".join(text for _, _, text in self.contents[WORDS])

    @property
    def confidence(self) -> float | None:
        return statistics.fmean(self.confidences) if self.confidences else None

    @property
    def speaker(self) -> str:
        """Empty where the data names none."""
        utterance = self.utterance
        if utterance.origin:
            return utterance.origin.speaker
        is_named = utterance.speaker not in (utterance.id, utterance.recording)
        return utterance.speaker if is_named and utterance.id != utterance.recording else ""


def draft_lines(lines: Sequence[Line]) -> list[Line]:
    """Segments that somebody marked stay as they are."""
    return [part for line in lines for part in (_cut_at_pauses(line) if line.utterance.is_uncut else [line])]


def _cut_at_pauses(line: Line) -> Iterator[Line]:
    """Lines that end at each long pause, and at the longest others until they are short enough."""
    words = list(line.contents[WORDS])
    middles = ((before[1] + after[0]) / 2 for before, after in itertools.pairwise(words))
    edges, pending = [line.start, *middles, line.end], [(0, len(words))] if words else []
    while pending:
        first, stop = pending.pop()
        middle, inner = (first + stop) / 2, range(first + 1, stop)
        cuts = ((round(words[k][0] - words[k - 1][1], 3), -abs(k - middle), k) for k in inner)
        pause, _, cut = max(cuts, default=(0, 0, 0))
        start, end = words[first][0], words[stop - 1][1]
        if cut and (pause >= _CLOSING_PAUSE or end - start > LONGEST_LINE):
            pending += [(cut, stop), (first, cut)]
        else:
            start, end = max(start - _MARGIN, edges[first]), min(end + _MARGIN, edges[stop])
            own = {WORDS: words[first:stop]}
            yield Line(line.utterance, start, end, own, line.draft, line.confidences[first:stop])


def speaker_tiers(
    lines: Sequence[Line], contents: Sequence[str], taken: Collection[str] = (), named: bool = True
) -> list[Tier]:
    """For each speaker, a tier for each of the `contents`, each beneath the one before.

    Lines of one speaker that overlap go to further tiers.
    """
    lanes: dict[str, list[list[Line]]] = defaultdict(list)

    def extent(line: Line) -> tuple[float, float]:
        words = line.contents[WORDS]
        return (words[0][0], words[-1][1]) if words and UTTERANCES not in contents else (line.start, line.end)

    for line in sorted(lines, key=extent):
        of_speaker = lanes[line.speaker if named else ""]
        if free := [lane for lane in of_speaker if extent(lane[-1])[1] <= extent(line)[0] + 1e-4]:
            free[0].append(line)
        else:
            of_speaker.append([line])
    tiers: list[Tier] = []
    for speaker, of_speaker in lanes.items():
        for lane in of_speaker:
            used = {*taken, *(tier.name for tier in tiers)}
            tiers += nested_tiers(lane, contents, Tier(speaker, [], speaker), used)
    return tiers


def nested_tiers(
    lines: Sequence[Line], contents: Sequence[str], above: Tier, taken: Collection[str]
) -> list[Tier]:
    """Tiers named after `above`, the first of them beneath its parent. A name that is taken gets a number.

    Those for `REVIEW` are named after the tier that has the lines, and stand directly beneath it.
    """
    tiers, parent, spoken = [], above.parent, above.name
    for content in contents:
        owner = spoken if content in REVIEW else above.name
        wanted = f"{owner} - {content}" if owner or content in REVIEW else content
        names = itertools.chain([wanted], (f"{wanted} {number}" for number in itertools.count(2)))
        intervals = [interval for line in lines for interval in intervals_of(line, content)]
        free = next(name for name in names if name not in taken)
        if content in REVIEW:
            tiers += [Tier(free, intervals, above.participant, spoken, associated=True)] * bool(intervals)
        elif intervals or content not in (UNCHECKED, MISMATCHES):
            parent = None if content == MISMATCHES else parent  # they lie between words too
            tiers.append(Tier(free, intervals, above.participant, parent))
            parent, spoken = free, free if content == UTTERANCES else spoken
    return tiers


def intervals_of(line: Line, content: str) -> Sequence[Interval]:
    if content in REVIEW:
        is_shown = content == CONFIDENCE and line.confidence is not None
        return [(line.start, line.end, f"{line.confidence:.2f}" if is_shown else "")]
    if content == UNCHECKED:
        return [draft_mark(line.interval)] if line.draft and line.contents[WORDS] else []
    return line.contents.get(content, [] if content == MISMATCHES else [line.interval])
