"""From a file of tiers to the stretches of speech that it marks."""

import itertools
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from afjax.io.corpus.spoken_tiers import assign_roles, holds_words, speaker_of
from afjax.io.corpus.tier_names import Kind, read_name
from afjax.io.corpus.tier_survey import TierSurvey
from afjax.io.formats import elan
from afjax.io.formats.labels import parse_labels
from afjax.io.formats.textgrid import read_textgrid
from afjax.io.formats.tiers import Annotations, Interval, Tier, untouched_drafts
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.text import read_text

_PAUSE = re.compile(r"sil|sp|pau|silent|silence|<(sil|eps|p:?)>|[#_]", re.IGNORECASE)
_PLACEHOLDER = re.compile(r"speech|x+", re.IGNORECASE)  # only where a tier has nothing else
_NO_WORDS = re.compile(r"[\s*?.…-]*|sounding|ipu_\d+")
_MARGIN = 0.1  # seconds that a run of words is given at each end
# A longer gap between words may hold speech. With phones too, an aligner has most likely found a pause there.
_LONGEST_PAUSE, _LONGEST_ALIGNED_PAUSE = 0.25, 1.0


class Stretch(NamedTuple):
    start: float
    end: float  # infinite for the recording's end
    text: str | None  # None where it is marked but empty
    tier: str
    speaker: str
    draft: bool = False


def is_elan(path: Path) -> bool:
    return path.suffix.lower() == ".eaf"


def is_textgrid(path: Path) -> bool:
    return path.suffix.lower() == ".textgrid"


def read_annotations(
    path: Path, options: ReadOptions = DEFAULTS, audio: Callable[[], tuple[float, int] | None] = lambda: None
) -> Annotations | None:
    """None for a transcript without times. `audio` gives the recording's seconds and sample rate."""
    if is_elan(path):
        return elan.read_tiers(elan.open_document(path))
    if is_textgrid(path):
        return read_textgrid(path, options)
    labels = parse_labels(read_text(path, options.encoding), audio)
    return None if labels is None else Annotations(path, [Tier("", labels)])


def spoken_lines(path: StrPath, options: ReadOptions = DEFAULTS) -> list[str] | None:
    """What is said in a TextGrid, an ELAN file or timed labels, by utterance. None for any other file."""
    if not Path(path).is_file() or (annotations := read_annotations(Path(path), options)) is None:
        return None  # a pipe could not be read again
    with TierSurvey(options) as survey:
        stretches = spoken_stretches(annotations, options, survey)
    return [
        " ".join(each.text.split()) for each in stretches if each.text and (options.drafts or not each.draft)
    ]


def spoken_stretches(annotations: Annotations, options: ReadOptions, survey: TierSurvey) -> list[Stretch]:
    """In order of time."""
    spoken, left_out = assign_roles(annotations, options.tier)
    stretches = []
    for tier in spoken:
        drafts = untouched_drafts(tier, annotations.draft_marks)
        intervals = (
            _runs_of_words(tier, annotations)
            if holds_words(tier) and not drafts
            else _utterances(tier, annotations)
        )
        of_tier = [
            Stretch(start, end, text or None, tier.name, speaker_of(tier), (start, end, text) in drafts)
            for start, end, text in intervals
        ]
        survey.add_spoken(tier.name, speaker_of(tier), [(each.text, each.draft) for each in of_tier])
        stretches += of_tier
    survey.add_left_out(annotations.path, left_out)
    return sorted(stretches, key=lambda stretch: stretch.start)


def _utterances(tier: Tier, annotations: Annotations) -> Iterator[Interval]:
    """Those that are marked but empty have no text."""
    speech = [interval for interval in tier.labelled if not _PAUSE.fullmatch(interval[2].strip())]
    if speech and all(_PLACEHOLDER.fullmatch(text.strip()) for _, _, text in speech):
        yield from ((start, end, "") for start, end, _ in speech)
        return
    yield from ((start, end, "" if _NO_WORDS.fullmatch(text) else text) for start, end, text in speech)
    for is_empty, run in itertools.groupby(sorted(tier.intervals), lambda interval: not interval[2].strip()):
        # In a TextGrid, one empty interval between labels is a pause; a boundary between two was put there.
        spans = [(start, end, "") for start, end, _ in run if end > start]
        if is_empty and (annotations.span is None or len(spans) > 1 or not speech):
            yield from spans


def _runs_of_words(tier: Tier, annotations: Annotations) -> Iterator[Interval]:
    has_phones = any(read_name(other.name).kind is Kind.PHONES for other in annotations.tiers)
    longest_pause = _LONGEST_ALIGNED_PAUSE if has_phones else _LONGEST_PAUSE
    first, last = annotations.span or (0.0, math.inf)
    runs: list[list[Interval]] = []
    for word in tier.labelled:
        if not _PAUSE.fullmatch(word[2].strip()):
            if not runs or word[0] - runs[-1][-1][1] > longest_pause:
                runs.append([])
            runs[-1].append(word)
    for run in runs:
        start, end = run[0][0], run[-1][1]
        is_whole = len(runs) == 1 and max(start - first, last - end) <= longest_pause
        start, end = (first, last) if is_whole else (max(start - _MARGIN, first), min(end + _MARGIN, last))
        yield start, end, " ".join(text for _, _, text in run)
