"""Cuts a recording into utterances by its transcript: plain text, timed labels or a file of tiers."""

import dataclasses
import math
from pathlib import Path

from afjax.io.corpus.annotations import Stretch, read_annotations, spoken_stretches
from afjax.io.corpus.channels import speaker_channels
from afjax.io.corpus.tier_survey import TierSurvey
from afjax.io.corpus.utterances import Origin, Place, Utterance, as_id
from afjax.io.formats.audio import whole_header
from afjax.io.formats.tiers import Annotations
from afjax.io.options import ReadOptions
from afjax.io.text import read_lines


def transcribe(whole: Utterance, path: Path, options: ReadOptions, survey: TierSurvey) -> list[Utterance]:
    def audio() -> tuple[float, int] | None:
        header = whole_header(whole)
        return header and (header.seconds, header.rate)

    if (annotations := read_annotations(path, options, audio)) is None:
        text = "\n".join(line for _, line in read_lines(path, options.encoding))
        return [dataclasses.replace(whole.with_text(text), text_place=Place(path))]
    return cut_by_tiers(whole, annotations, _shift(annotations, whole), options, survey)


def _shift(annotations: Annotations, whole: Utterance) -> float:
    """A TextGrid that does not start at 0 annotates either a part of its recording, or an excerpt that was
    cut with its times preserved. The recording's length shows which."""
    first, last = annotations.span or (0.0, 0.0)
    header = whole_header(whole) if first else None
    if header is None or (first > 0 and abs(last - first - header.seconds) >= max(last - header.seconds, 0)):
        return 0.0
    return -first


def cut_by_tiers(
    whole: Utterance, annotations: Annotations, shift: float, options: ReadOptions, survey: TierSurvey
) -> list[Utterance]:
    """`shift` leads from the annotations' times to the recording's."""
    whole = dataclasses.replace(whole, text_place=Place(annotations.path))
    # Empty segments are numbered last, so that marking one changes no other id.
    stretches = sorted(spoken_stretches(annotations, options, survey), key=lambda each: each.text is None)
    if not stretches:
        return [whole]
    is_alone = len(stretches) == 1 or (stretches[0].text is not None and stretches[1].text is None)

    def utterance(number: int, stretch: Stretch) -> Utterance:
        return dataclasses.replace(
            whole.with_text(stretch.text),
            id=whole.id if is_alone and number == 1 else f"{whole.id}-{number:04d}",
            speaker=as_id(stretch.speaker) if stretch.speaker else whole.speaker,
            start=max(round(stretch.start + shift, 6), 0.0),
            end=round(stretch.end + shift, 6) if math.isfinite(stretch.end) else None,
            origin=Origin(
                stretch.tier,
                stretch.speaker,
                (stretch.start, stretch.end),
                shift,
                stretch.draft,
                stretch.text is None,
            ),
        )

    utterances = [utterance(*numbered) for numbered in enumerate(stretches, 1)]
    order = {tier.name: number for number, tier in enumerate(annotations.tiers)}
    by_tier = sorted(zip(stretches, utterances, strict=True), key=lambda pair: order[pair[0].tier])
    speakers = list(dict.fromkeys(each.speaker for _, each in by_tier))
    if len(speakers) > 1 and (header := whole_header(whole)) and header.channels > 1:
        channels = speaker_channels(utterances, speakers, header.channels)
        return [dataclasses.replace(each, channel=channels.get(each.speaker)) for each in utterances]
    return utterances
