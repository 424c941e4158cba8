"""A TextGrid or an ELAN file for each whole recording, with its alignment or its draft."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from afjax.io.corpus.annotations import is_elan
from afjax.io.corpus.drafts import overlap, review_tiers, untouched_drafts
from afjax.io.corpus.recording_tiers import (
    PHONES,
    REVIEW,
    UTTERANCES,
    WORDS,
    Line,
    draft_lines,
    intervals_of,
    nested_tiers,
    speaker_tiers,
)
from afjax.io.corpus.tier_names import CHECKED, HEARD, MISMATCHES, UNCHECKED
from afjax.io.corpus.utterances import Origin, Utterance
from afjax.io.formats import elan
from afjax.io.formats.audio import whole_header
from afjax.io.formats.elan_writing import Editor
from afjax.io.formats.textgrid import read_textgrid, write_textgrid
from afjax.io.formats.tiers import Annotations, Interval, Tier, draft_mark, moved
from afjax.io.options import ReadOptions


def formats_to_fill(utterances: Sequence[Utterance]) -> set[str]:
    """The formats of the files that have empty segments or untouched drafts among these utterances."""
    return {kind for each in utterances if _awaits_words(each) and (kind := _source_format(each))}


def write_own_textgrid(path: Path, lines: Sequence[Line]) -> None:
    """One utterance's TextGrid, whose times count from its start."""
    (line,) = lines
    tiers = [_shifted(tier, -line.start) for tier in speaker_tiers(lines, _contents(lines), named=False)]
    write_utterance_tiers(path, line.utterance, line.end - line.start, tiers)


def write_utterance_tiers(path: Path, utterance: Utterance, duration: float, tiers: Sequence[Tier]) -> None:
    """Only the TextGrid of an utterance that starts with its recording can be laid over that in Praat."""
    if utterance.start > 0:
        write_textgrid(path, duration, tiers)
    else:
        _write_for_praat(path, utterance, tiers, duration)


def write_alignment(path: Path, lines: Sequence[Line]) -> None:
    """A recording's TextGrid or ELAN file, by the suffix. Of an ELAN file it is a copy with tiers added."""
    first, from_elan = lines[0].utterance, _source_format(lines[0].utterance) == "eaf"
    if not is_elan(path):
        contents = list(dict.fromkeys([UTTERANCES] * from_elan + _contents(lines)))
        is_sole = len(lines) == 1 and first.id == first.recording
        tiers = speaker_tiers(lines, contents, named=not is_sole)
        _write_for_praat(path, first, tiers, lines[0].end if first.is_uncut and not first.start else None)
    elif from_elan:
        document = elan.open_document(_source(first))
        source, editor = elan.read_tiers(document), Editor.copy(document, path)
        editor.save(path, _tiers_beneath(lines, [WORDS, PHONES, MISMATCHES], source))
    else:
        _write_new_elan(path, first, lines, [UTTERANCES, WORDS, PHONES, MISMATCHES])


def write_draft(path: Path, lines: Sequence[Line], options: ReadOptions) -> None:
    """A recording's utterances with their words beneath, in a new file or in a copy of their own."""
    first, source = lines[0].utterance, _source_format(lines[0].utterance)
    if is_elan(path) and source == "eaf":
        _fill_elan(path, lines)
    elif is_elan(path):
        _write_new_elan(path, first, draft_lines(lines), [UTTERANCES, WORDS, *REVIEW])
    elif source == "textgrid":
        _fill_textgrid(path, lines, options)
    else:
        _write_for_praat(path, first, _new_tiers(draft_lines(lines), [UTTERANCES, WORDS, *REVIEW, UNCHECKED]))


def _contents(lines: Sequence[Line]) -> list[str]:
    """A draft is known by the text of its utterances, so they must be there."""
    return [UTTERANCES] * any(line.draft for line in lines) + [*lines[0].contents, UNCHECKED]


def _write_for_praat(path: Path, heard: Utterance, tiers: Sequence[Tier], end: float | None = None) -> None:
    """Moves the recording's times to Praat's clock, which differs for an MP3."""
    header = None if heard.command and end else whole_header(heard)  # or the command would run again
    ends = (interval[1] for tier in tiers for interval in tier.intervals)
    delay, end = (header.praat_delay, end or header.seconds) if header else (0, end or max(ends, default=0))
    write_textgrid(path, end + delay, [_shifted(tier, delay) for tier in tiers])


def _source(utterance: Utterance) -> Path:
    assert utterance.text_place.path is not None
    return utterance.text_place.path


def _origin(line: Line) -> Origin:
    assert line.utterance.origin is not None
    return line.utterance.origin


def _source_format(utterance: Utterance) -> str | None:
    suffix = _source(utterance).suffix[1:].lower() if utterance.origin else None
    return suffix if suffix in ("eaf", "textgrid") else None


def _awaits_words(utterance: Utterance) -> bool:
    return utterance.origin is not None and (utterance.origin.blank or utterance.origin.draft)


def _shifted(tier: Tier, seconds: float) -> Tier:
    return tier._replace(intervals=moved(tier.intervals, lambda time: time + seconds))


def _new_tiers(lines: Sequence[Line], contents: Sequence[str]) -> list[Tier]:
    """Where nothing was heard, there are still tiers to type into."""
    return speaker_tiers(lines, contents) or nested_tiers([], contents, Tier("", []), ())


def _write_new_elan(path: Path, heard: Utterance, lines: Sequence[Line], contents: Sequence[str]) -> None:
    is_file = heard.command is None and heard.offset is None and heard.path.is_file()
    marks = [draft_mark(line.interval) for line in lines if line.draft]
    Editor.new(heard.path if is_file else None, path).save(path, _new_tiers(lines, contents), marks)


def _on_own_axis(line: Line) -> Line:
    """In the times of the file that it came from, and within its annotation there."""
    (first, last), shift = _origin(line).span, _origin(line).shift
    line = line.retimed(lambda time: min(max(time - shift, first), last))
    return line._replace(start=first, end=last) if _awaits_words(line.utterance) else line


def _tiers_beneath(lines: Sequence[Line], contents: Sequence[str], source: Annotations) -> list[Tier]:
    """New tiers for each of the source's spoken ones. A run of words is no annotation to stand beneath."""
    added: list[Tier] = []
    reviews = review_tiers(source) if source.draft_marks else []  # or they are the user's own
    for tier in source.tiers:
        if own := [_on_own_axis(line) for line in lines if _origin(line).tier == tier.name]:
            spans = {interval[:2] for interval in tier.intervals}
            is_parent = HEARD not in contents and all(_origin(line).span in spans for line in own)
            above = tier._replace(parent=tier.name if is_parent else None)
            known = {role: each for owner, role, each in reviews if owner == tier.name}
            new = [each for each in contents if each not in known]
            added += nested_tiers(own, new, above, {each.name for each in (*source.tiers, *added)})
            added += [_renewed(known[role], role, own) for role in contents if role in known]
    return added


def _renewed(tier: Tier, role: str, lines: Sequence[Line]) -> Tier:
    """An earlier draft's tier, with the lines' new confidences or empty places. What a user typed stays."""
    new = [each for line in lines for each in intervals_of(line, role)]
    kept = [old for old in tier.labelled if role == CHECKED or all(overlap(old, each) <= 0 for each in new)]
    free = [each for each in new if all(overlap(old, each) <= 0 for old in kept)]
    return tier._replace(intervals=kept + free)


class _Draft(NamedTuple):
    """What a copy of a user's file gains and loses, in its own times."""

    texts: dict[str, dict[elan.Span, str]]  # for each tier's empty segments and untouched drafts
    replaced: set[Interval]  # the marks of those drafts
    tiers: list[Tier]  # each is new, or takes the place of its namesake
    marks: list[Interval]


def _draft(lines: Sequence[Line], source: Annotations, contents: Sequence[str]) -> _Draft:
    """With nothing else to draft, what was heard in the annotations gets tiers that never read as speech."""
    waiting = [line for line in lines if _awaits_words(line.utterance)]
    between = draft_lines([_on_own_axis(line) for line in lines if _origin(line).unannotated])
    texts: dict[str, dict[elan.Span, str]] = {tier.name: {} for tier in source.tiers}
    for line in waiting:
        texts[_origin(line).tier][_origin(line).span] = line.interval[2]
    replaced = {
        mark
        for tier in source.tiers
        for line, own in untouched_drafts(tier, source.draft_marks if texts[tier.name] else (), True).items()
        for mark in own
        if line[:2] in texts[tier.name]
    }
    parents, kinds = (waiting, contents) if waiting or between else (lines, [HEARD, WORDS])
    tiers = _tiers_beneath(parents, kinds, source)
    tiers += speaker_tiers(between, [UTTERANCES, *contents], {each.name for each in (*source.tiers, *tiers)})
    marks = [draft_mark(line.interval) for line in (*map(_on_own_axis, waiting), *between)]
    return _Draft(texts, replaced, tiers, marks)


def _fill_elan(path: Path, lines: Sequence[Line]) -> None:
    document = elan.open_document(_source(lines[0].utterance))
    source, editor = elan.read_tiers(document), Editor.copy(document, path)
    draft = _draft(lines, source, [WORDS, *REVIEW])
    for name, texts in draft.texts.items():
        editor.fill(name, texts)
    kept = [mark for mark in source.draft_marks if mark not in draft.replaced]
    editor.save(path, draft.tiers, kept + draft.marks)


def _fill_textgrid(path: Path, lines: Sequence[Line], options: ReadOptions) -> None:
    source = read_textgrid(_source(lines[0].utterance), options)
    draft, ends = _draft(lines, source, [WORDS, *REVIEW, UNCHECKED]), set(source.span or ())
    added = {tier.name: tier for tier in draft.tiers}

    def filled(tier: Tier) -> Tier:
        """Pauses at the ends are drawn anew, since two empty intervals in a row would mark a segment."""
        kept = (each for each in added.pop(tier.name, tier).intervals if each not in draft.replaced)
        new = ((*each[:2], draft.texts[tier.name].get(each[:2], each[2])) for each in kept)
        return tier._replace(intervals=[t for t in new if t[2] or tier.points or not {*t[:2]} & ends])

    tiers = [*map(filled, source.tiers), *added.values()]
    _write_for_praat(path, lines[0].utterance, [_shifted(tier, _origin(lines[0]).shift) for tier in tiers])
