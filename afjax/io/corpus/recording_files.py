"""A TextGrid or an ELAN file for each whole recording, with its alignment or its draft."""

from collections.abc import Collection, Sequence
from pathlib import Path

from afjax.io.corpus.annotations import is_elan, is_textgrid
from afjax.io.corpus.recording_tiers import (
    PHONES,
    UTTERANCES,
    WORDS,
    Line,
    draft_lines,
    nested_tiers,
    speaker_tiers,
)
from afjax.io.corpus.tier_names import HEARD, MISMATCHES, UNCHECKED
from afjax.io.corpus.utterances import Origin, Utterance
from afjax.io.formats import elan
from afjax.io.formats.audio import whole_header
from afjax.io.formats.elan_writing import Editor
from afjax.io.formats.textgrid import read_textgrid, write_textgrid
from afjax.io.formats.tiers import Annotations, Tier, draft_mark
from afjax.io.options import ReadOptions
from afjax.io.storage.outputs import output_path

SUFFIXES = {"textgrid": ".TextGrid", "eaf": ".eaf"}


def alignment_names(utterances: Sequence[Utterance], formats: Collection[str]) -> list[str]:
    """The files for one recording's utterances."""
    recording = utterances[0].recording
    names = [(name, ".TextGrid") for name in (*(each.id for each in utterances), recording)]
    return _file_names(names + [(recording, ".eaf")] * ("eaf" in formats))


def draft_names(utterances: Sequence[Utterance], formats: Collection[str]) -> list[str]:
    """A file with segments to fill is written whatever the `formats`."""
    to_fill = {_source_format(each) for each in utterances if _awaits_words(each)}
    return _file_names(
        [(utterances[0].recording, SUFFIXES[kind]) for kind in SUFFIXES if kind in {*formats, *to_fill}]
    )


def write_alignment(folder: Path, lines: Sequence[Line], formats: Collection[str]) -> list[str]:
    """A TextGrid for each utterance and one for their recording, with any ELAN file. Returns the names."""
    first, from_elan = lines[0].utterance, _source_format(lines[0].utterance) == "eaf"
    # A draft is known by the text of its utterances, so they must be there.
    contents = [UTTERANCES] * any(line.draft for line in lines) + [*lines[0].contents, UNCHECKED]
    is_sole = len(lines) == 1 and first.id == first.recording
    is_cut = not is_sole or first.origin is not None
    for line in lines:
        if line.utterance.id != first.recording or not is_cut:
            tiers = [_shifted(tier, -line.start) for tier in speaker_tiers([line], contents, named=False)]
            write_textgrid(output_path(folder, line.utterance.id, ".TextGrid"), line.end - line.start, tiers)
    if is_cut:
        tiers = speaker_tiers(
            lines, list(dict.fromkeys([UTTERANCES] * from_elan + contents)), named=not is_sole
        )
        write_textgrid(output_path(folder, first.recording, ".TextGrid"), _duration(lines), tiers)
    if "eaf" in formats and from_elan:
        document = elan.open_document(_source(first))
        source, editor = (
            elan.read_tiers(document),
            Editor.copy(document, path := output_path(folder, first.recording, ".eaf")),
        )
        for tier in _tiers_beneath(lines, [WORDS, PHONES, MISMATCHES], source):
            editor.add(tier)
        editor.save(path)
    elif "eaf" in formats:
        _write_new_elan(
            output_path(folder, first.recording, ".eaf"), lines, [UTTERANCES, WORDS, PHONES, MISMATCHES]
        )
    return alignment_names([line.utterance for line in lines], formats)


def write_draft(
    folder: Path, lines: Sequence[Line], formats: Collection[str], options: ReadOptions
) -> list[str]:
    """Utterances with their words beneath, in new files or in a copy of their own file. Returns the names."""
    first, cut = lines[0].utterance, draft_lines(lines)
    names = draft_names([line.utterance for line in lines], formats)
    for path in (folder / name for name in names):
        if is_elan(path) and _source_format(first) == "eaf":
            _fill_elan(path, lines)
        elif is_elan(path):
            _write_new_elan(path, cut, [UTTERANCES, WORDS], first)
        elif _source_format(first) == "textgrid":
            _fill_textgrid(path, lines, options)
        else:
            write_textgrid(path, _duration(lines), _new_tiers(cut, [UTTERANCES, WORDS, UNCHECKED]))
    return names


def _file_names(names: Sequence[tuple[str, str]]) -> list[str]:
    return list(dict.fromkeys(output_path("", *name).name for name in names))


def _source(utterance: Utterance) -> Path:
    assert utterance.text_place.path is not None
    return utterance.text_place.path


def _origin(line: Line) -> Origin:
    assert line.utterance.origin is not None
    return line.utterance.origin


def _source_format(utterance: Utterance) -> str | None:
    if utterance.origin is None:
        return None
    return "eaf" if is_elan(_source(utterance)) else "textgrid" if is_textgrid(_source(utterance)) else None


def _awaits_words(utterance: Utterance) -> bool:
    return utterance.origin is not None and (utterance.origin.blank or utterance.origin.draft)


def _duration(lines: Sequence[Line]) -> float:
    header = whole_header(lines[0].utterance)
    return header.seconds if header else max(line.end for line in lines)


def _shifted(tier: Tier, seconds: float) -> Tier:
    return tier._replace(
        intervals=[(start + seconds, end + seconds, text) for start, end, text in tier.intervals]
    )


def _new_tiers(lines: Sequence[Line], contents: Sequence[str]) -> list[Tier]:
    """Where nothing was heard, there are still tiers to type into."""
    return speaker_tiers(lines, contents) or nested_tiers([], contents, Tier("", []), ())


def _write_new_elan(
    path: Path, lines: Sequence[Line], contents: Sequence[str], source: Utterance | None = None
) -> None:
    source = source or lines[0].utterance
    editor = Editor.new(source.path if source.command is None and source.offset is None else None, path)
    for tier in _new_tiers(lines, contents):
        editor.add(tier)
    if marks := [draft_mark(line.interval) for line in lines if line.draft]:
        editor.mark_drafts(marks)
    editor.save(path)


def _on_own_axis(line: Line) -> Line:
    """In the times of the file that it came from, and within its annotation there."""
    (first, last), shift = _origin(line).span, _origin(line).shift

    def placed(time: float) -> float:
        return min(max(time - shift, first), last)

    contents = {
        name: [(placed(start), placed(end), text) for start, end, text in intervals]
        for name, intervals in line.contents.items()
    }
    return line._replace(start=placed(line.start), end=placed(line.end), contents=contents)


def _tiers_beneath(lines: Sequence[Line], contents: Sequence[str], source: Annotations) -> list[Tier]:
    """New tiers for each of the source's spoken ones. A run of words is no annotation to stand beneath."""
    added: list[Tier] = []
    for tier in source.tiers:
        if own := [_on_own_axis(line) for line in lines if _origin(line).tier == tier.name]:
            spans = {interval[:2] for interval in tier.intervals}
            is_parent = HEARD not in contents and all(_origin(line).span in spans for line in own)
            above = tier._replace(parent=tier.name if is_parent else None)
            added += nested_tiers(own, contents, above, {each.name for each in (*source.tiers, *added)})
    return added


def _filling(lines: Sequence[Line], source: Annotations) -> tuple[dict[str, dict[elan.Span, str]], set[str]]:
    """The texts for each tier's empty segments and untouched drafts, and the digests of what they replace."""
    texts: dict[str, dict[elan.Span, str]] = {tier.name: {} for tier in source.tiers}
    for line in _waiting(lines):
        texts[_origin(line).tier][_origin(line).span] = line.interval[2]
    replaced = (old for tier in source.tiers for old in tier.labelled if old[:2] in texts[tier.name])
    return texts, {draft_mark(old)[2] for old in replaced}


def _waiting(lines: Sequence[Line]) -> list[Line]:
    return [line for line in lines if _awaits_words(line.utterance)]


def _drafted_tiers(lines: Sequence[Line], contents: Sequence[str], source: Annotations) -> list[Tier]:
    """With no segment to fill, what was heard gets tiers of its own, which never read back as speech."""
    waiting = _waiting(lines)
    return _tiers_beneath(waiting or lines, contents if waiting else [HEARD, WORDS], source)


def _fill_elan(path: Path, lines: Sequence[Line]) -> None:
    document = elan.open_document(_source(lines[0].utterance))
    source, editor = elan.read_tiers(document), Editor.copy(document, path)
    texts, replaced = _filling(lines, source)
    for name, filled in texts.items():
        editor.fill(name, filled)
    for tier in _drafted_tiers(lines, [WORDS], source):
        editor.add(tier)
    if marks := [draft_mark(_on_own_axis(line).interval) for line in _waiting(lines)]:
        editor.mark_drafts([mark for mark in source.draft_marks if mark[2] not in replaced] + marks)
    editor.save(path)


def _fill_textgrid(path: Path, lines: Sequence[Line], options: ReadOptions) -> None:
    source = read_textgrid(_source(lines[0].utterance), options)
    texts, replaced = _filling(lines, source)

    def filled(tier: Tier) -> Tier:
        kept = (each for each in tier.intervals if not (UNCHECKED in tier.name and each[2] in replaced))
        return tier._replace(
            intervals=[(*each[:2], texts[tier.name].get(each[:2], each[2])) for each in kept]
        )

    tiers = [*map(filled, source.tiers), *_drafted_tiers(lines, [WORDS, UNCHECKED], source)]
    write_textgrid(path, _duration(lines), [_shifted(tier, _origin(lines[0]).shift) for tier in tiers])
