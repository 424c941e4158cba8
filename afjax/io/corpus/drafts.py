"""Tells the lines of a draft that are still afjax's own from those that a user has changed or checked."""

import bisect
import itertools
import re
from collections.abc import Collection, Iterable

from afjax.io.corpus.tier_names import CHECKED, CONFIDENCE, UNCHECKED
from afjax.io.formats.tiers import Annotations, Interval, Tier, draft_mark

# Merging lines joins their ticks.
TICK = re.compile(r"((yes|y|x|×|ok|1|\+|checked|[✓✔☑✅]\ufe0f?)[.!]? *)+", re.IGNORECASE)
_REVIEW = re.compile(rf"(?P<owner>.*) - (?P<role>{CONFIDENCE}|{CHECKED})( \d+)?")
_SHORT = 4  # letters; as in 0.87, or somebody's initials


def review_tiers(file: Annotations, chosen: Collection[str] = ()) -> list[tuple[str, str, Tier]]:
    """The tiers of confidences and of ticks, each after its lines' tier and its role.

    A tier that is `chosen` by name is none, and nor is one with sentences in a file that afjax never drafted.
    """

    def owner(tier: Tier, named: str) -> str:
        """If it was renamed in Praat, only the boundaries that the two share show which it is."""
        times = {time for each in tier.intervals for time in each[:2]}

        def claim(other: Tier) -> tuple[bool, int]:
            shared = sum(time in times for each in other.labelled for time in each[:2])
            has_no_lines = _REVIEW.fullmatch(other.name) or UNCHECKED in other.name
            return other.name == named, 0 if has_no_lines else shared

        return tier.parent or max(file.tiers, key=claim).name

    return [
        (owner(tier, name["owner"]), name["role"], tier)
        for tier in file.tiers
        if (name := _REVIEW.fullmatch(tier.name)) and not tier.points and tier.name not in chosen
        if file.draft_marks or all(len(text) <= _SHORT or TICK.fullmatch(text) for *_, text in tier.labelled)
    ]


def overlap(first: Interval, second: Interval) -> float:
    return min(first[1], second[1]) - max(first[0], second[0])


def is_ticked(line: Interval, ticks: Iterable[Interval]) -> bool:
    """Praat moves one tier's boundary without the other's, so they need share only most of the shorter."""
    return any(2 * overlap(line, tick) > min(line[1] - line[0], tick[1] - tick[0]) for tick in ticks)


def untouched_drafts(tier: Tier, marks: Iterable[Interval], recut: bool) -> dict[Interval, set[Interval]]:
    """The lines that still say what afjax wrote there, with their marks. Moving a boundary corrects no word.

    With `recut`, nor does splitting or merging. That goes by letters, since Praat merges with no space.
    """
    lines = tier.labelled
    starts, ends, text = [a for a, _, _ in lines], [b for _, b, _ in lines], " ".join(t for *_, t in lines)
    edges = [0, *itertools.accumulate(len(each[2]) + 1 for each in lines)]
    written: dict[int, Interval] = {}  # the mark of each letter
    reached = 0
    for mark in sorted(marks):
        near = range(bisect.bisect(ends, mark[0]), bisect.bisect_left(starts, mark[1]))
        # Its text begins with a line, or where that of the mark before has ended.
        for first, end in sorted({(max(edges[k], at), edges[k + 1]) for k in near for at in (0, reached)}):
            stops = (end, *(range(first, edges[near.stop]) if recut else ()))
            if stop := next((s for s in stops if draft_mark((*mark[:2], text[first:s])) == mark), 0):
                written |= dict.fromkeys(range(first, reached := stop), mark)
    letters = ([n for n in range(*span) if text[n : n + 1].strip()] for span in itertools.pairwise(edges))
    pairs = zip(lines, letters, strict=True) if written else ()
    return {line: {written[n] for n in own} for line, own in pairs if all(n in written for n in own)}
