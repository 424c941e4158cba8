"""Tells the tiers that hold speech from those that annotate it, alike for every format."""

import bisect
import fnmatch
import itertools
import re
import shlex
import statistics
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence

from rapidfuzz import fuzz

from afjax.errors import InputError
from afjax.io.corpus.tier_names import Kind, read_name
from afjax.io.corpus.utterances import LeftOut
from afjax.io.faults import Place, shorten, some, two_readings
from afjax.io.formats.tiers import Annotations, Interval, Tier

SAME_TIME = 0.1  # seconds between boundaries that were meant to be one
_MOST = 0.75
_LONGEST_USUAL_WORD = 0.8  # seconds
_NEVER_SPOKEN = (Kind.PHONES, Kind.COMMENTARY, Kind.NUMBERING)
_PLACEHOLDER = r"unknown|unspecified|none|n/a|x{3,}|(\W|(sur)?name|participant|speaker)*"
_NOBODY = re.compile(rf"[\[<{{(].*[\]>}})]|{_PLACEHOLDER}", re.IGNORECASE)
_ID = re.compile(r"[\d.]*\d\.?|\S*([._-]\d+|\d{3})|.* 0\d+")  # not so ma55, whose digits are its tone


def is_chosen(name: str, patterns: Sequence[str]) -> bool:
    """`tx` chooses `tx@Ann` too, but not the `tx@Ann - words` of its draft."""
    role = name.partition("@")[0]
    names = name.strip(), name if " - " in name and read_name(name).kind != read_name(role).kind else role
    return any(pattern.strip() in names or fnmatch.fnmatchcase(name, pattern) for pattern in patterns)


def speaker_of(tier: Tier) -> str:
    """Empty where the file names none. A template's `[NAME]` is nobody."""
    kind, speaker = read_name(tier.name)
    return _participant(tier) or (speaker if kind is kind_of(tier) else tier.name.strip())


def kind_of(tier: Tier) -> Kind:
    """What the name says, unless the labels show otherwise."""
    kind = read_name(tier.name).kind
    if kind is not Kind.PHONES or not (labelled := tier.labelled) or _holds_phones(tier):
        return kind
    is_brief = _mostly([end - start < _LONGEST_USUAL_WORD for start, end, _ in labelled])
    return kind if is_brief and single_tokens(labelled) else Kind.UNKNOWN


def holds_words(tier: Tier) -> bool:
    """Whether its intervals are single words of running speech, and not utterances."""
    labelled = tier.labelled
    if (kind := read_name(tier.name).kind) is Kind.WORDS or len(labelled) < 3:
        return kind is Kind.WORDS and single_tokens(labelled)
    touching = sum(after[0] - before[1] < 2 * SAME_TIME for before, after in itertools.pairwise(labelled))
    usual = statistics.median(end - start for start, end, _ in labelled)
    return single_tokens(labelled) and 2 * touching >= len(labelled) and usual < _LONGEST_USUAL_WORD


def choose_tiers(annotations: Annotations, chosen: Sequence[str] = ()) -> tuple[list[Tier], list[LeftOut]]:
    """The `chosen` tiers, or else those that the file's structure shows to be speech; and the others."""
    tiers = annotations.tiers
    if chosen:
        picked = (is_chosen(t.name, chosen) and not t.points or t.spoken and not t.name for t in tiers)
        reasons = ["" if is_picked else "not named by --tier" for is_picked in picked]
    else:
        reasons = _reasons(annotations)
    spoken = [tier for tier, why in zip(tiers, reasons, strict=True) if not why]

    def is_plain(tier: Tier, why: str) -> bool:
        """Not so one such as `Notes on verbs`, which only a word in its name keeps from being speech."""
        if not tier.labelled or tier.points or why == "features":
            return True
        above = [other for other in spoken if other.name == tier.parent]
        if above and kind_of(tier) in (Kind.WORDS, Kind.SPEECH):  # it may have words where the other has none
            return sum(map(len, _within(tier, above[0]).values())) == len(tier.labelled)
        if why == Kind.COMMENTARY.value and speaker_of(tier) not in ("", *map(speaker_of, spoken)):
            return any(_follows(_within(tier, other)) for other in spoken)
        if why.startswith("annotating") and kind_of(tier) is not Kind.WORDS:
            return any(kind_of(other) is Kind.SPEECH for other in spoken)
        return any(other.labelled or kind_of(tier) is not Kind.UNKNOWN for other in spoken)

    place, remedy = Place(annotations.path), "If it is speech, name the spoken tiers with --tier=NAME."
    left_out = ((tier, why) for tier, why in zip(tiers, reasons, strict=True) if why)
    return spoken, [LeftOut("tier", t.name, why, place, remedy, is_plain(t, why)) for t, why in left_out]


def _participant(tier: Tier) -> str:
    return "" if _NOBODY.fullmatch(tier.participant) else tier.participant


def _reasons(annotations: Annotations) -> list[str]:
    """Why each tier is no speech; empty for those that are."""
    tiers, names = annotations.tiers, {tier.name for tier in annotations.tiers}
    carriers = [each for top in tiers if top.parent not in names for each in _carriers(top, annotations)]

    def why_not(tier: Tier) -> str:
        labels, kind = {text for _, _, text in tier.labelled}, kind_of(tier)
        if tier.spoken or tier.points:
            return "" if tier.spoken else "points"
        if not labels and len(tier.intervals) <= (annotations.span is not None):
            return "empty"
        if len(labels) == 1 and f" - {tier.name}".endswith(f" - {min(labels)}") and kind is not Kind.SPEECH:
            return "features"
        if any(tier is carrier for carrier in carriers):
            return ""
        if tier.parent in names:
            return f"depending on '{shorten(tier.parent or '')}'"
        if kind in _NEVER_SPOKEN or tier.coded:
            return "a controlled vocabulary" if tier.coded else kind.value
        return "a frame for other tiers"

    reasons = list(map(why_not, tiers))
    for first, second in itertools.combinations(range(len(tiers)), 2):
        is_settled = any(reasons[k] or tiers[k].spoken for k in (first, second))
        if not is_settled and (tier := _annotation_of_two(tiers[first], tiers[second], annotations)):
            number, other = (first, second) if tier is tiers[first] else (second, first)
            reasons[number] = f"annotating '{shorten(tiers[other].name)}'"
    return reasons


def _carriers(tier: Tier, annotations: Annotations) -> list[Tier]:
    """The highest tiers of a hierarchy that have words. Toolbox and FLEx put numbers, or nothing, on top."""
    kind = kind_of(tier)
    own = [] if kind in _NEVER_SPOKEN or tier.coded or (tier.parent and kind is Kind.DOUBTFUL) else [tier]
    is_numbered = kind is Kind.NUMBERING or _mostly([bool(_ID.fullmatch(each[2])) for each in tier.labelled])
    children, below = [each for each in annotations.tiers if each.parent == tier.name], defaultdict(list)
    if not (is_numbered or _counts(tier)) and ((own and tier.labelled) or (tier.parent and not own)):
        # Names of sections or speakers may stand above a transcript, and so may its translation.
        for child in children if own and kind is Kind.UNKNOWN else ():
            is_full = kind_of(child) is Kind.SPEECH and 2 * len(_said(child)) > len(_said(tier))
            if is_full and not _repeats(_within(child, tier)):
                raise _undecided(tier, child, annotations)
        return own
    for child in children:
        for found in _carriers(child, annotations):
            # Beneath an empty tier, one of no telling name may as well be a translation.
            is_speech = found is not child or kind_of(found) is not Kind.UNKNOWN or holds_words(found)
            if is_numbered or (found.labelled and (is_speech or found.divides)):
                below[_participant(found)].append(found)
    return [_one_of(rivals, annotations) for rivals in below.values()] or own


def _one_of(tiers: list[Tier], annotations: Annotations) -> Tier:
    """Of the tiers beneath one parent, the one that is spoken."""
    named = [tier for tier in tiers if kind_of(tier) is not Kind.UNKNOWN] or tiers
    best = max(named, key=lambda tier: (bool(tier.labelled), kind_of(tier) is Kind.SPEECH))
    for tier in named:
        said, other = _said(best), _said(tier)
        is_rival = kind_of(tier) is kind_of(best) or _MOST * len(other) > len(said)
        if other and is_rival and fuzz.ratio(said, other) < 100 * _MOST:
            raise _undecided(best, tier, annotations)
    return best


def _annotation_of_two(first: Tier, second: Tier, annotations: Annotations) -> Tier | None:
    """The one that annotates the other, if they are not two voices."""
    pairs = (second, first), (first, second)
    if beside := [tier for tier, other in pairs if _is_beside_transcript(tier, other)]:
        return beside[0]
    speakers = _certain_speaker(first), _certain_speaker(second)
    grouped = ((tier, _within(tier, other)) for tier, other in pairs)
    following = [(tier, groups) for tier, groups in grouped if _follows(groups)]
    if not following or (all(speakers) and speakers[0] != speakers[1]):
        return None
    tier, groups = following[0]
    same_words, ranks = _repeats(groups), (_rank(first, second), _rank(second, first))
    if ranks[0] != ranks[1] and not (len(following) == 1 and same_words):
        return first if ranks[0] < ranks[1] else second
    if same_words or not tier.labelled:
        return tier
    raise _undecided(first, second, annotations)


def _undecided(first: Tier, second: Tier, annotations: Annotations) -> InputError:
    start, end, _ = max((tier.labelled[0] for tier in (first, second)), key=lambda each: each[1] - each[0])

    def reading(tier: Tier) -> tuple[str, str]:
        said = " ".join(text for a, b, text in tier.labelled if a < end and start < b)
        return f"--tier={shlex.quote(tier.name)}", said or tier.labelled[0][2]

    names = some((tier.name for tier in annotations.tiers), 100)
    doubt = f"two tiers or columns share their times at {start:g} s, so one may translate the other ({names})"
    return two_readings(doubt, annotations.path, None, reading(first), reading(second))


def _is_beside_transcript(tier: Tier, transcript: Tier) -> bool:
    """Whatever their times, a speaker's words and a participant's other tiers add to the transcript."""
    kind, named_after = read_name(tier.name)
    if kind is Kind.WORDS and named_after == transcript.name.strip() and transcript.labelled:
        return True
    if kind_of(transcript) is not Kind.SPEECH or kind is Kind.SPEECH or not transcript.labelled:
        return False
    if kind is Kind.WORDS:
        return speaker_of(tier) in ("", speaker_of(transcript))
    return _participant(tier) == _participant(transcript) != ""


def _certain_speaker(tier: Tier) -> str:
    """A bare name may as well be that of a language, or of some kind of annotation."""
    kind, speaker = read_name(tier.name)
    return _participant(tier) or speaker * (kind in (Kind.SPEECH, Kind.WORDS) and speaker[:1].isupper())


def _rank(tier: Tier, other: Tier) -> int:
    """How much the name and labels speak for this tier, of two that share their times."""
    kind = kind_of(tier)
    if not tier.labelled:
        return -3
    is_numbering = _counts(tier) and kind is not Kind.SPEECH
    if kind is Kind.DOUBTFUL or is_numbering or (holds_words(tier) and _holds_phones(tier)):
        return -2
    mentions = re.search(rf"(?<![^\W_]){re.escape(other.name)}(?![^\W_])", tier.name)
    if kind is Kind.UNKNOWN and tier.name != other.name and mentions:
        return -1  # as `Ann (English)` beside `Ann`
    return int(kind is Kind.SPEECH)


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
        if parts[0][0] <= host[0] + SAME_TIME and host[1] <= parts[-1][1] + SAME_TIME:
            return True
        touching = sum(after[0] == before[1] for before, after in itertools.pairwise(parts))
        return len(parts) > 1 and (_says_the_same(host, parts) or (touching > 1 and single_tokens(parts)))

    return _mostly([follows(*group) for group in groups.items()])


def _repeats(groups: dict[Interval, list[Interval]]) -> bool:
    return _mostly([_says_the_same(*group) for group in groups.items()])


def _says_the_same(host: Interval, parts: list[Interval]) -> bool:
    said = letters_of(host[2:])
    return bool(said) and fuzz.ratio(said, letters_of(text for _, _, text in parts)) >= 100 * _MOST


def _said(tier: Tier) -> str:
    return letters_of(text for _, _, text in tier.labelled)


def letters_of(texts: Iterable[str]) -> str:
    """What is left of texts without their case, spaces and punctuation."""
    return "".join(c for text in texts for c in text.casefold() if unicodedata.category(c)[0] in "LMN")


def _counts(tier: Tier) -> bool:
    """Whether its labels differ only in their numbers."""
    labels = [text for _, _, text in tier.labelled]
    return len(set(labels)) == len(labels) > 1 and len({re.sub(r"\d+", "", text) for text in labels}) == 1


def _holds_phones(tier: Tier) -> bool:
    tokens = [token for _, _, text in tier.labelled for token in text.split() if token not in ("sil", "spn")]
    return _mostly([sum(unicodedata.category(c) in ("Ll", "Lu", "Lo") for c in each) <= 2 for each in tokens])


def single_tokens(intervals: Sequence[Interval]) -> bool:
    return _mostly([len(text.split()) == 1 for _, _, text in intervals])


def _mostly(truths: Sequence[bool]) -> bool:
    return bool(truths) and sum(truths) >= _MOST * len(truths)
