"""Tells the tiers that hold speech from those that annotate it, alike for every format."""

import bisect
import fnmatch
import itertools
import re
import statistics
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from rapidfuzz import fuzz

from afjax.errors import InputError
from afjax.io.corpus.tier_names import Kind, read_name
from afjax.io.faults import shorten, some
from afjax.io.formats.tiers import Annotations, Interval, Tier

SAME_TIME = 0.1  # seconds between boundaries that were meant to be one
_MOST = 0.75
_LONGEST_USUAL_WORD = 0.8  # seconds
_NEVER_SPOKEN = (Kind.PHONES, Kind.COMMENTARY, Kind.NUMBERING)


class Roles(NamedTuple):
    spoken: list[Tier]
    left_out: list[tuple[str, str]]  # each tier's name, and why


def is_chosen(name: str, patterns: Sequence[str]) -> bool:
    return any(name.strip() == pattern.strip() or fnmatch.fnmatchcase(name, pattern) for pattern in patterns)


def speaker_of(tier: Tier) -> str:
    """Empty where the file names none."""
    return tier.participant or read_name(tier.name).speaker


def holds_words(tier: Tier) -> bool:
    """Whether its intervals are single words of running speech, and not utterances."""
    labelled = tier.labelled
    if (kind := read_name(tier.name).kind) is Kind.WORDS or len(labelled) < 3:
        return kind is Kind.WORDS
    touching = sum(after[0] - before[1] < 2 * SAME_TIME for before, after in itertools.pairwise(labelled))
    usual = statistics.median(end - start for start, end, _ in labelled)
    return _single_tokens(labelled) and 2 * touching >= len(labelled) and usual < _LONGEST_USUAL_WORD


def assign_roles(annotations: Annotations, chosen: Sequence[str] = ()) -> Roles:
    """The `chosen` tiers, or else those whose name, place and intervals show them to be speech."""
    tiers = annotations.tiers
    if chosen:
        reasons = ["" if is_chosen(t.name, chosen) and not t.points else "not named by --tier" for t in tiers]
    else:
        reasons = [_why_not_speech(tier, annotations) for tier in tiers]
        for first, second in itertools.combinations(range(len(tiers)), 2):
            if reasons[first] or reasons[second]:
                continue
            if tier := _annotation_of_two(tiers[first], tiers[second], annotations):
                number, other = (first, second) if tier is tiers[first] else (second, first)
                reasons[number] = f"annotating '{shorten(tiers[other].name)}'"
    pairs = list(zip(tiers, reasons, strict=True))
    return Roles([tier for tier, why in pairs if not why], [(tier.name, why) for tier, why in pairs if why])


def _why_not_speech(tier: Tier, annotations: Annotations) -> str:
    labels, kind = {text.strip() for _, _, text in tier.labelled}, read_name(tier.name).kind
    carrier = _carrier(lineage(tier, annotations.tiers)[-1], annotations.tiers)
    if tier.points:
        return "points"
    if carrier is not tier:
        return f"annotating '{shorten(carrier.name)}'"
    if not labels and len(tier.intervals) <= (annotations.span is not None):
        return "empty"
    if len(labels) == 1 and f" - {tier.name}".endswith(f" - {min(labels)}") and kind is not Kind.SPEECH:
        return "features"
    if tier.coded:
        return "a controlled vocabulary"
    return kind.value if kind in _NEVER_SPOKEN else ""


def lineage(tier: Tier, tiers: Sequence[Tier]) -> list[Tier]:
    """The tier, its parent, and so on to the top."""
    by_name, line = {other.name: other for other in tiers}, [tier]
    while (parent := by_name.get(line[-1].parent or "")) and line[-1].parent and len(line) <= len(tiers):
        line.append(parent)
    return line


def _carrier(root: Tier, tiers: Sequence[Tier]) -> Tier:
    """The tier of a hierarchy that has the words. Toolbox and FLEx put only numbers, or nothing, on top."""
    kind = read_name(root.name).kind
    numbers = kind is Kind.NUMBERING or _is_numbering(root)
    if root.labelled and not numbers and kind not in _NEVER_SPOKEN:
        return root
    below = [tier for tier in tiers if tier.parent and lineage(tier, tiers)[-1] is root]
    for wanted in (Kind.SPEECH, Kind.UNKNOWN, Kind.WORDS) if numbers else (Kind.SPEECH,):
        fitting = [tier for tier in below if read_name(tier.name).kind is wanted and not tier.coded]
        if usable := [tier for tier in fitting if tier.labelled] or (fitting if numbers else []):
            return usable[0]
    return root


def _is_numbering(tier: Tier) -> bool:
    labels = [text.strip() for _, _, text in tier.labelled]
    return len(set(labels)) == len(labels) > 1 and len({re.sub(r"\d+", "", text) for text in labels}) == 1


def _annotation_of_two(first: Tier, second: Tier, annotations: Annotations) -> Tier | None:
    """The one that annotates the other, if they are not two voices."""
    pairs = (second, first), (first, second)
    if beside := [tier for tier, other in pairs if _is_beside_transcript(tier, other)]:
        return beside[0]
    speakers = _certain_speaker(first), _certain_speaker(second)
    if all(speakers) and speakers[0] != speakers[1]:
        return None
    grouped = [(tier, _within(tier, other)) for tier, other in pairs]
    following = [(tier, groups) for tier, groups in grouped if _follows(groups)]
    if not following:
        return None
    tier, groups = following[0]
    is_one_way = len(following) == 1
    same_words = _mostly([_says_the_same(*group) for group in groups.items()])
    ranks = _rank(first, second), _rank(second, first)
    if ranks[0] != ranks[1] and not (is_one_way and same_words):
        return first if ranks[0] < ranks[1] else second
    is_sparse = all(len(parts) == 1 for parts in groups.values())
    if same_words or not tier.labelled or (is_one_way and (is_sparse or _single_tokens(tier.labelled))):
        return tier
    names = f"'{shorten(first.name)}' and '{shorten(second.name)}'"
    cause = f"the tiers {names} share their times, so one may translate the other"
    remedy = f"Name the spoken ones with --tier=NAME, from {some((t.name for t in annotations.tiers), 100)}."
    raise InputError(cause, annotations.path, remedy=remedy)


def _is_beside_transcript(tier: Tier, transcript: Tier) -> bool:
    """Whatever their times, a speaker's words and a participant's other tiers add to the transcript."""
    kind, named_after = read_name(tier.name)
    if kind is Kind.WORDS and named_after == transcript.name.strip() and transcript.labelled:
        return True
    if read_name(transcript.name).kind is not Kind.SPEECH or kind is Kind.SPEECH or not transcript.labelled:
        return False
    if kind is Kind.WORDS:
        return speaker_of(tier) in ("", speaker_of(transcript))
    return bool(tier.participant) and tier.participant == transcript.participant


def _certain_speaker(tier: Tier) -> str:
    """A bare name may as well be that of a language, or of some kind of annotation."""
    kind, speaker = read_name(tier.name)
    return tier.participant or (
        speaker if kind in (Kind.SPEECH, Kind.WORDS) and speaker[:1].isupper() else ""
    )


def _rank(tier: Tier, other: Tier) -> int:
    """How much the name and labels speak for this tier, of two that share their times."""
    kind = read_name(tier.name).kind
    if not tier.labelled:
        return -3
    if kind is Kind.DOUBTFUL or _is_numbering(tier):
        return -2
    if kind is Kind.UNKNOWN and tier.name != other.name and _mentions(tier.name, other.name):
        return -1  # as `Ann (English)` beside `Ann`
    return int(kind is Kind.SPEECH)


def _mentions(name: str, other: str) -> bool:
    return bool(re.search(rf"(?<![^\W_]){re.escape(other)}(?![^\W_])", name))


def _within(tier: Tier, other: Tier) -> dict[Interval, list[Interval]]:
    """The tier's intervals by the other's that holds them; nothing unless most have such a host."""
    intervals = tier.labelled or tier.intervals
    hosts = other.labelled if tier.labelled else sorted(other.intervals)
    groups, starts = defaultdict(list), [host[0] for host in hosts]
    for start, end, text in intervals if hosts else ():
        host = hosts[max(bisect.bisect(starts, (start + end) / 2) - 1, 0)]
        if host[0] - SAME_TIME <= start and end <= host[1] + SAME_TIME:
            groups[host].append((start, end, text))
    return groups if sum(map(len, groups.values())) >= _MOST * len(intervals) else {}


def _follows(groups: dict[Interval, list[Interval]]) -> bool:
    """Whether the intervals repeat or subdivide their hosts. Somebody who interrupts does neither."""

    def follows(host: Interval, parts: list[Interval]) -> bool:
        if parts[0][0] - host[0] <= SAME_TIME and host[1] - parts[-1][1] <= SAME_TIME:
            return True
        touching = sum(after[0] == before[1] for before, after in itertools.pairwise(parts))
        return len(parts) > 1 and (_says_the_same(host, parts) or (touching > 1 and _single_tokens(parts)))

    return _mostly([follows(*group) for group in groups.items()])


def _says_the_same(host: Interval, parts: list[Interval]) -> bool:
    said, repeated = (re.sub(r"\W", "", text.casefold()) for text in (host[2], "".join(p[2] for p in parts)))
    return bool(said) and fuzz.ratio(said, repeated) >= 100 * _MOST


def _single_tokens(intervals: Sequence[Interval]) -> bool:
    return _mostly([len(text.split()) == 1 for _, _, text in intervals])


def _mostly(truths: Sequence[bool]) -> bool:
    return bool(truths) and sum(truths) >= _MOST * len(truths)
