"""From a file's tiers to the stretches of speech that it marks."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from afjax.io.corpus.spoken_tiers import choose_tiers, holds_words, kind_of, single_tokens, speaker_of
from afjax.io.corpus.tier_names import Kind
from afjax.io.corpus.utterances import LeftOut, Origin, Place, Utterance
from afjax.io.formats.elan import Media
from afjax.io.formats.tiers import Annotations, Interval, Tier, untouched_drafts
from afjax.io.options import ReadOptions

_PAUSE = re.compile(r"sil|pau|silent|silence", re.IGNORECASE)  # which are words in some languages
_SURE_PAUSE = re.compile(r"sp|h#|<(sil|eps|p:?)>|[#_]", re.IGNORECASE)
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
    passed_over: list[tuple[float, float]]  # the spans that have a transcriber's mark in place of words
    media: Sequence[Media] = ()

    def texts(self, drafts: bool = True) -> list[str]:
        said = (each for each in self.stretches if drafts or not each.is_draft)
        return [" ".join(each.words) for each in sorted(said, key=lambda each: each.start) if each.words]


def choose_speech(annotations: Annotations, options: ReadOptions) -> Transcript:
    """The labels of the spoken tiers, without their pauses and transcribers' marks."""
    spoken, left_out = choose_tiers(annotations, options.tier)
    transcript, place = Transcript(annotations.path, [], left_out, []), Place(annotations.path)
    for tier in spoken:
        drafts, pauses = untouched_drafts(tier, annotations.draft_marks), _pauses(tier, annotations)
        for label in sorted({text.strip() for _, _, text in pauses}):
            left_out.append(LeftOut("words", label, "labels of pauses", place, routine=True))
        is_words, speaker, said = holds_words(tier) and not drafts, speaker_of(tier), []
        for start, end, text in (each for each in tier.labelled if each not in pauses):
            if annotations.span and not is_words and _TO_FILL.fullmatch(text.strip()):
                said.append((start, end, ""))
            elif _MARK.fullmatch(text.strip()):
                what = f"{text.strip()} at {start:g}-{end:g} s"
                left_out.append(LeftOut("stretch", what, "a transcriber's mark in place of words", place))
                transcript.passed_over.append((start, end))
            else:
                said.append((start, end, text))
        intervals = _runs_of_words(said, annotations) if is_words else [*said, *_empty(tier, annotations)]
        for start, end, text in intervals:
            origin = Origin(tier.name, speaker, (start, end), 0.0, (start, end, text) in drafts, not text)
            stretch = Utterance("", speaker, annotations.path, start=start, end=end, origin=origin)
            transcript.stretches.append(stretch.with_text(text or None))
    return transcript


def _pauses(tier: Tier, annotations: Annotations) -> set[Interval]:
    """`sil` or `pau` is a word like any other, unless the tier fills its gaps with it."""
    labelled = tier.labelled
    if not labelled:
        return set()
    first, last = annotations.span or (0.0, labelled[-1][1])
    ends, starts = [first, *(each[1] for each in labelled)], [*(each[0] for each in labelled), last]
    touches = [start - end < 0.01 for end, start in zip(ends, starts, strict=True)]
    others = [each for each in labelled if not _PAUSE.fullmatch(each[2].strip())]
    among_words = single_tokens([each for each in others if not _TO_FILL.fullmatch(each[2])])
    at_edges = {labelled[0][2], labelled[-1][2]} if all(touches) else set()

    def is_pause(number: int, text: str) -> bool:
        fills_gap = text in at_edges if among_words else touches[number] and touches[number + 1]
        return bool(_SURE_PAUSE.fullmatch(text.strip()) or (fills_gap and _PAUSE.fullmatch(text.strip())))

    return {each for number, each in enumerate(labelled) if is_pause(number, each[2])}


def _empty(tier: Tier, annotations: Annotations) -> Iterator[Interval]:
    for is_empty, run in itertools.groupby(sorted(tier.intervals), lambda interval: not interval[2].strip()):
        # In a TextGrid, one empty interval between labels is a pause; a boundary between two was put there.
        spans = [(start, end, "") for start, end, _ in run if end > start]
        if is_empty and (annotations.span is None or len(spans) > 1 or not tier.labelled):
            yield from spans


def _runs_of_words(words: list[Interval], annotations: Annotations) -> Iterator[Interval]:
    has_phones = any(kind_of(other) is Kind.PHONES for other in annotations.tiers)
    longest_pause = _LONGEST_ALIGNED_PAUSE if has_phones else _LONGEST_PAUSE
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
