"""NIST's time marks: CTM, of `utterance channel start duration word [confidence]`, and RTTM, of speakers."""

from collections.abc import Iterable
from typing import NamedTuple

from afjax.errors import InputError
from afjax.io.formats.tiers import Interval
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.text import parse_number, read_lines, write_text


class CtmWord(NamedTuple):
    utterance: str
    start: float
    duration: float
    word: str
    confidence: float | None = None
    channel: str = "1"


def read_ctm(path: StrPath, options: ReadOptions = DEFAULTS) -> list[CtmWord]:
    """Reads the timed words of the CTM file at `path`, in its order, in the encoding of `options`."""
    lines = read_lines(path, options.encoding)
    return [_parse(line.split(), path, number) for number, line in lines if not line.startswith(";;")]


def write_ctm(path: StrPath, words: Iterable[CtmWord]) -> None:
    """Writes the words sorted by utterance, channel and time, as sclite wants them."""
    lines = (
        f"{word.utterance} {word.channel} {word.start:.3f} {word.duration:.3f} {word.word}"
        + ("\n" if word.confidence is None else f" {word.confidence:.4f}\n")
        for word in sorted(words, key=lambda word: (word.utterance, word.channel, word.start))
    )
    write_text(path, "".join(lines))


def write_rttm(path: StrPath, recording: str, segments: Iterable[Interval]) -> None:
    """Each segment's text is its speaker."""
    lines = (
        f"SPEAKER {recording} 1 {start:.3f} {end - start:.3f} <NA> <NA> {speaker} <NA> <NA>\n"
        for start, end, speaker in segments
    )
    write_text(path, "".join(lines))


def _parse(fields: list[str], path: StrPath, line: int) -> CtmWord:
    if not 5 <= len(fields) <= 8:
        remedy = "Write `utterance channel start duration word`, and a confidence if there is one."
        raise InputError(f"the line has {len(fields)} fields", path, line, remedy)
    start = parse_number(fields[2], "start time", path, line)
    duration = parse_number(fields[3], "duration", path, line)
    if duration < 0:
        raise InputError("the duration is negative", path, line, "Write the word's length in seconds.")
    rated = len(fields) > 5 and fields[5].upper() not in ("NA", "<NA>", "-")
    confidence = parse_number(fields[5], "confidence", path, line) if rated else None
    return CtmWord(fields[0], start, duration, fields[4], confidence, fields[1])
