"""Subtitles in SubRip, WebVTT and SBV."""

import html
import re
import warnings
from collections import defaultdict
from pathlib import Path

from afjax.errors import InputError
from afjax.io.formats.tiers import TIME, Tier

_TIMING = re.compile(rf"^ *{TIME} *--> *{TIME}", re.MULTILINE)
_SBV_TIMING = re.compile(r"^(\d+:\d\d:\d\d\.\d+),(\d+:\d\d:\d\d\.\d+)$", re.MULTILINE)
_MARKUP = re.compile(r"(?i)<rt>.*?</rt>|</[^<>]*>|<([ibucs]|font|lang|ruby)\b[^<>]*>|<[\d:.]+>|\{\\[^{}]*\}")
_VOICE = re.compile(r"<v(?:\.[^\s<>]*)?(?:\s+([^<>]*))?>")


def parse_subtitles(text: str, path: Path) -> list[Tier] | None:
    """A tier for each voice, or None if the text has no cues."""
    if not (timings := _TIMING.findall(text := _SBV_TIMING.sub(r"\1 --> \2", text))):
        return None
    import pysubs2  # it would cost every command 30 ms

    form = "srt" if timings[0].count(":") == 4 and not text.startswith("WEBVTT") else "vtt"
    with warnings.catch_warnings(action="ignore"):  # of a cue that it missed, which is an error here
        cues = pysubs2.SSAFile.from_string(_MARKUP.sub("", text), format_=form, keep_html_tags=True)
    if len(cues) != len(timings):
        remedy = "Write each cue's times as 00:01:02.500 --> 00:01:04.000."
        raise InputError("the times of a subtitle cannot be read", path, remedy=remedy)
    voices = defaultdict(list)
    for cue in cues:
        # A blank line ends a cue; WebVTT's notes and the next cue's name follow it.
        parts = ["", *_VOICE.split(re.split(r"\\N\s*\\N", cue.text)[0].replace("\\N", "\n"))]
        for voice, said in zip(parts[::2], parts[1::2], strict=True):
            if said.strip() or len(parts) == 2:
                interval = cue.start / 1000, cue.end / 1000, html.unescape(said).strip()
                voices[html.unescape(voice or "").strip()].append(interval)
    return [Tier(voice, intervals, voice, spoken=True) for voice, intervals in voices.items()]
