"""NIST's RTTM format, which says who speaks when."""

from collections.abc import Iterable

from afjax.io.formats.tiers import Interval
from afjax.io.options import StrPath
from afjax.io.text import write_text


def write_rttm(path: StrPath, recording: str, segments: Iterable[Interval]) -> None:
    """Each segment's text is its speaker."""
    lines = (
        f"SPEAKER {recording} 1 {start:.3f} {end - start:.3f} <NA> <NA> {speaker} <NA> <NA>\n"
        for start, end, speaker in segments
    )
    write_text(path, "".join(lines))
