"""Reads a transcript's file, of whatever format, into its text or its stretches of speech."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from afjax.io.corpus.drafts import TICK, is_ticked, review_tiers, untouched_drafts
from afjax.io.corpus.folder_options import options_for
from afjax.io.corpus.left_out import report_reading
from afjax.io.corpus.spoken_tiers import choose_tiers, holds_words, kind_of, single_tokens, speaker_of
from afjax.io.corpus.tier_names import CHECKED, Kind
from afjax.io.corpus.utterances import Data, LeftOut, Origin, Utterance
from afjax.io.faults import STRICT, Place
from afjax.io.formats import elan
from afjax.io.formats.audio import whole_header
from afjax.io.formats.labels import in_seconds, parse_labels, require_plain
from afjax.io.formats.subtitles import parse_subtitles
from afjax.io.formats.textgrid import read_textgrid
from afjax.io.formats.tiers import Annotations, Interval, Tier
from afjax.io.formats.toolbox import parse_toolbox
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.text import read_lines

_PAUSE = re.compile(r"sil|pau|sp|silent|silence", re.IGNORECASE)  # which are words in some languages
_SURE_PAUSE = re.compile(r"h#|<(sil|eps|p:?)>|[#_]", re.IGNORECASE)
_TO_FILL = re.compile(r"sounding|speech|\?|ipu_\d+")  # in a TextGrid, whose empty intervals are pauses
_MARK = re.compile(r"[\s*?.…-]+|x{2,}|%(ignore|junk)%", re.IGNORECASE)
_MARGIN = 0.1  # seconds that a run of words is given at each end
# A longer gap between words may hold speech. With phones too, an aligner has most likely found a pause there.
_LONGEST_PAUSE, _LONGEST_ALIGNED_PAUSE = 0.25, 1.0


class Transcript(NamedTuple):
    """What a file says was spoken. Without a recording, its stretches have only words and an origin."""

    path: Path
    stretches: list[Utterance]  # tier by tier; a plain transcript is one, with no origin
    left_out: list[LeftOut]
    passed_over: list[tuple[float, float]]  # the spans that have a transcriber's mark, and get no draft
    media: Sequence[elan.Media] = ()

    def texts(self, drafts: bool = True) -> list[str]:
        said = (each for each in self.stretches if drafts or not each.is_draft)
        return [" ".join(each.words) for each in sorted(said, key=lambda each: each.start) if each.words]


def is_elan(path: Path) -> bool:
    return path.suffix.lower() == ".eaf"


def read_transcript(path: Path, options: ReadOptions, media: Sequence[elan.Media] = ()) -> Transcript:
    """`media` are the recordings that it describes, if they are known."""
    if path.suffix.lower() == ".textgrid":
        annotations = read_textgrid(path, options)
        media = [each._replace(origin=textgrid_shift(annotations, each.path)) for each in media]
    elif is_elan(path):
        annotations = elan.read_tiers(elan.open_document(path))
    else:
        lines = dict(read_lines(path, options.encoding, " \n"))
        text = "\n".join(lines.get(number + 1, "") for number in range(max(lines, default=0)))
        if (tiers := _text_tiers(text, path, media[0].path if media else None, options)) is None:
            return Transcript(path, [Utterance("", "", path).with_text(text)], [], [], media)
        annotations = Annotations(path, tiers)
    return _choose_speech(annotations, options)._replace(media=media)


def spoken_lines(path: StrPath, options: ReadOptions = DEFAULTS) -> list[str] | None:
    """What is said in a file of tiers or timed labels, by utterance. None for any other file."""
    if not Path(path).is_file():  # a pipe could not be read again
        return None
    transcript = read_transcript(Path(path), options := options_for(path, options))
    if not all(each.origin for each in transcript.stretches):
        return None
    report_reading([Data(transcript.stretches, [], tuple(transcript.left_out), options)], path, STRICT)
    return transcript.texts(bool(options.drafts))


def textgrid_shift(grid: Annotations, sound: Path) -> float:
    """A TextGrid that does not start at 0 annotates either a part of its recording, or an excerpt that was
    cut with its times preserved. The recording's length shows which. Praat has its own clock for an MP3."""
    first, last = grid.span or (0.0, 0.0)
    if (header := whole_header(Utterance("", "", sound))) is None:
        return 0.0
    is_part = first > 0 and abs(last - first - header.seconds) >= max(last - header.seconds, 0)
    return (0.0 if is_part else -first) - header.praat_delay


def _text_tiers(text: str, path: Path, sound: Path | None, options: ReadOptions) -> list[Tier] | None:
    """Those of a Toolbox file, subtitles or a table of labels. None for a plain transcript."""
    labels = None if options.times is False else parse_labels(text, path)
    is_worded = labels and any(tier.labelled for tier in labels.tiers)
    if not is_worded and (tiers := parse_toolbox(text) or parse_subtitles(text, path)):
        return tiers
    if labels:
        header = whole_header(Utterance("", "", sound)) if sound else None
        return in_seconds(labels, header, options.times, path, text)
    if options.times is not False:
        require_plain(text, path, is_heard=bool(sound))  # other text may be a list of words, or have ids
    return None


def _choose_speech(annotations: Annotations, options: ReadOptions) -> Transcript:
    """The labels of the spoken tiers, without their pauses and transcribers' marks."""
    reviews, place = review_tiers(annotations, options.tier), Place(annotations.path)
    beside = [each for *_, each in reviews]
    annotations = annotations._replace(tiers=[each for each in annotations.tiers if each not in beside])
    spoken, left_out = choose_tiers(annotations, options.tier)
    left_out += [LeftOut("tier", each.name, "confidences or ticks", place, routine=True) for each in beside]
    transcript = Transcript(annotations.path, [], left_out, [])
    for tier in spoken:
        checks = [each for owner, role, each in reviews if (owner, role) == (tier.name, CHECKED)]
        # A draft with no tier for ticks is older, and splitting or merging its lines counts as a change.
        drafts = untouched_drafts(tier, annotations.draft_marks, recut=bool(checks))
        ticks, pauses = _ticks(checks, transcript), _pauses(tier, annotations)
        for label in sorted({text for _, _, text in pauses}):
            left_out.append(LeftOut("words", label, "labels of pauses", place, routine=True))
        is_words, speaker, said = holds_words(tier) and not (drafts or checks), speaker_of(tier), []
        for start, end, text in (each for each in tier.labelled if each not in pauses):
            if annotations.span and not is_words and _TO_FILL.fullmatch(text):
                said.append((start, end, ""))
            elif _MARK.fullmatch(text):
                what = f"{text} at {start:g}-{end:g} s"
                left_out.append(LeftOut("stretch", what, "a transcriber's mark in place of words", place))
                transcript.passed_over.append((start, end))
            else:
                said.append((start, end, text))
        intervals = _runs_of_words(said, annotations) if is_words else [*said, *_empty(tier, annotations)]
        for start, end, text in intervals:
            is_checked = is_ticked((start, end, text), ticks)
            if is_checked and not text:  # somebody found nothing to write there
                left_out.append(LeftOut("stretch", f"{start:g}-{end:g} s", "ticked but empty", place))
                transcript.passed_over.append((start, end))
                continue
            is_draft = (start, end, text) in drafts and not is_checked
            origin = Origin(tier.name, speaker, (start, end), 0.0, is_draft, not text)
            stretch = Utterance("", speaker, annotations.path, start=start, end=end, origin=origin)
            transcript.stretches.append(stretch.with_text(text or None))
    return transcript


def _ticks(checks: Sequence[Tier], transcript: Transcript) -> list[Interval]:
    """Any other label may as well mean no, so it is listed. No new line is drafted beneath a tick."""
    labels, remedy = [each for tier in checks for each in tier.labelled], "Type x to mark a line as checked."
    for start, end, text in (each for each in labels if not TICK.fullmatch(each[2])):
        what, reason = f"{text} at {start:g}-{end:g} s", "labels that are no ticks"
        transcript.left_out.append(LeftOut("words", what, reason, Place(transcript.path), remedy))
    ticks = [each for each in labels if TICK.fullmatch(each[2])]
    transcript.passed_over.extend(each[:2] for each in ticks)
    return ticks


def _pauses(tier: Tier, annotations: Annotations) -> set[Interval]:
    """`sil` or `pau` is a word like any other, unless the tier fills its gaps with it."""
    if not (labelled := tier.labelled):
        return set()
    first, last = annotations.span or (0.0, labelled[-1][1])
    ends, starts = [first, *(each[1] for each in labelled)], [*(each[0] for each in labelled), last]
    touches = [start - end < 0.01 for end, start in zip(ends, starts, strict=True)]
    others = [each for each in labelled if not _PAUSE.fullmatch(each[2])]
    among_words = single_tokens([each for each in others if not _TO_FILL.fullmatch(each[2])])
    at_edges, fills_gaps = {labelled[0][2], labelled[-1][2]}, all(touches)

    def is_pause(number: int, text: str) -> bool:
        if text == "sp" and (fills_gaps or text in at_edges or _has_phones(annotations)):  # an aligner's
            return True
        is_usual = at_edges == {text} or 2 * (len(labelled) - len(others)) >= len(others)
        fills_own_gap = is_usual and all(touches[number : number + 2])
        fills_gap = fills_gaps and text in at_edges if among_words else fills_own_gap
        return bool(_SURE_PAUSE.fullmatch(text) or (fills_gap and _PAUSE.fullmatch(text)))

    return {each for number, each in enumerate(labelled) if is_pause(number, each[2])}


def _has_phones(annotations: Annotations) -> bool:
    return any(kind_of(tier) is Kind.PHONES for tier in annotations.tiers)


def _empty(tier: Tier, annotations: Annotations) -> Iterator[Interval]:
    for is_empty, run in itertools.groupby(sorted(tier.intervals), lambda interval: not interval[2].strip()):
        # In a TextGrid, one empty interval between labels is a pause; a boundary between two was put there.
        spans = [(start, end, "") for start, end, _ in run if end > start]
        if is_empty and (annotations.span is None or len(spans) > 1 or not tier.labelled):
            yield from spans


def _runs_of_words(words: list[Interval], annotations: Annotations) -> Iterator[Interval]:
    longest_pause = _LONGEST_ALIGNED_PAUSE if _has_phones(annotations) else _LONGEST_PAUSE
    first, last = annotations.span or (0.0, math.inf)
    runs: list[list[Interval]] = []
    for word in words:
        if not runs or word[0] - runs[-1][-1][1] > longest_pause:
            runs.append([])
        runs[-1].append(word)
    for run in runs:
        start, end = run[0][0], run[-1][1]
        is_whole = len(runs) == 1 and max(start - first, last - end) <= longest_pause
        start, end = (first, last) if is_whole else (max(start - _MARGIN, first), min(end + _MARGIN, last))
        yield start, end, " ".join(text for _, _, text in run)
