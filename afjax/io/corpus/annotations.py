"""Reads a transcript's file, of whatever format, into its text or its stretches of speech."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path

from afjax.io.corpus.folder_options import options_for
from afjax.io.corpus.left_out import report_reading
from afjax.io.corpus.stretches import Transcript, choose_speech
from afjax.io.corpus.utterances import Data, Utterance
from afjax.io.faults import STRICT, two_readings
from afjax.io.formats import elan
from afjax.io.formats.audio import Header, whole_header
from afjax.io.formats.labels import Labels, parse_labels
from afjax.io.formats.subtitles import parse_subtitles
from afjax.io.formats.textgrid import read_textgrid
from afjax.io.formats.tiers import Annotations, Tier
from afjax.io.formats.toolbox import parse_toolbox
from afjax.io.options import DEFAULTS, ReadOptions, StrPath
from afjax.io.text import read_lines

_HTK_UNITS = 10**7  # in a second
_OVERRUN = 1.1  # labels may run a little past their audio


def is_elan(path: Path) -> bool:
    return path.suffix.lower() == ".eaf"


def is_textgrid(path: Path) -> bool:
    return path.suffix.lower() == ".textgrid"


def read_transcript(path: Path, options: ReadOptions, media: Sequence[elan.Media] = ()) -> Transcript:
    """`media` are the recordings that it describes, if they are known."""
    if is_textgrid(path):
        annotations = read_textgrid(path, options)
        media = [each._replace(origin=_shift(annotations, each.path)) for each in media]
    elif is_elan(path):
        annotations = elan.read_tiers(elan.open_document(path))
    else:
        lines = dict(read_lines(path, options.encoding, " \n"))
        text = "\n".join(lines.get(number + 1, "") for number in range(max(lines, default=0)))
        if (tiers := _text_tiers(text, path, media[0].path if media else None, options)) is None:
            return Transcript(path, [Utterance("", "", path).with_text(text)], [], [], media)
        annotations = Annotations(path, tiers)
    return choose_speech(annotations, options)._replace(media=media)


def spoken_lines(path: StrPath, options: ReadOptions = DEFAULTS) -> list[str] | None:
    """What is said in a file of tiers or timed labels, by utterance. None for any other file."""
    if not Path(path).is_file():  # a pipe could not be read again
        return None
    transcript = read_transcript(Path(path), options := options_for(path, options))
    if not all(each.origin for each in transcript.stretches):
        return None
    report_reading([Data(transcript.stretches, [], tuple(transcript.left_out), options)], path, STRICT)
    return transcript.texts(bool(options.drafts))


def _shift(grid: Annotations, sound: Path) -> float:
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
    if (tiers := None if is_worded else parse_toolbox(text) or parse_subtitles(text, path)) or labels is None:
        return tiers
    if labels.in_columns and not labels.whole_numbers:
        return labels.tiers
    header = whole_header(Utterance("", "", sound)) if sound else None
    last = max(start if math.isinf(end) else end for tier in labels.tiers for start, end, _ in tier.intervals)
    units = (1, 1000, header.rate, _HTK_UNITS) if header and labels.whole_numbers else (1,)
    unit = next((k for k in units if header and last / k <= _OVERRUN * header.seconds + 1), units[-1])
    if not (labels.in_columns or options.times or _are_times(labels, unit, header, path, text)):
        return None
    return [tier.retimed(lambda time: time / unit) for tier in labels.tiers]


def _are_times(labels: Labels, unit: int, header: Header | None, path: Path, text: str) -> bool:
    """Numbers that only spaces set apart may be spoken. Times run in order, and span their recording."""
    rows = labels.tiers[0].intervals
    if not labels.whole_numbers:
        return len(rows) > 1 or header is None or rows[0][0] < header.seconds
    if not any(character.isalpha() for _, _, said in rows for character in said):
        return False
    in_order = all(before[1] <= after[0] for before, after in itertools.pairwise(rows))
    share = max(end for _, end, _ in rows) / unit / max(header.seconds, 0.001) if header else 1.0
    if len(rows) == 1 and rows[0][0] != 0 and rows[0][1] < _HTK_UNITS / 10:
        return False
    if (in_order and share >= 0.5) or (unit > 1 and share >= 0.05):
        return True
    if not in_order and share < 0.5:
        return False
    number, line = next(row for row in enumerate(text.split("\n"), 1) if row[1].strip())
    doubt = "the numbers that open its lines may be times, or may be spoken"
    raise two_readings(doubt, path, number, ("--times", rows[0][2]), ("--notimes", line))
