"""Toolbox's files of backslash markers."""

import math
import re
from collections import defaultdict

from afjax.io.formats.tiers import TIME, Tier, joined, seconds

_FIELD = re.compile(r"^\\(_?[A-Za-z]\w*(?:[@-]\w+)*)(?=\s|$)(.*(?:\n(?!\\).*)*)", re.MULTILINE)
_EDGE = re.compile(r"(?:ELAN|EUDICOt?)?(begin|start|end|stop)", re.IGNORECASE)
_SOUND = re.compile(rf".+\.(?:wav|mp3) ({TIME}) ({TIME})", re.IGNORECASE)  # as Toolbox itself plays it
_SPOKEN = ("tx", "t", "text")


def parse_toolbox(text: str) -> list[Tier] | None:
    """A tier for each marker and participant, beneath that of the text. None for any other text."""
    if not _FIELD.match(text := text.lstrip()) and not re.search(r"^\\(tx|ref) ", text, re.MULTILINE):
        return None
    fields = [(marker, " ".join(value.split())) for marker, value in _FIELD.findall(text) if marker[0] != "_"]
    markers = [marker for marker, _ in fields if marker != "id"]
    # A marker that is rarer than the times belongs to the file's heading.
    timed, records = len(list(filter(_EDGE.fullmatch, markers))) // 2, [defaultdict[str, str](str)]
    opening = "ref" if "ref" in markers else next((m for m in markers if markers.count(m) >= timed), "")
    for marker, value in fields:
        records += [defaultdict(str)] * (marker == opening)
        records[-1][marker] = f"{records[-1][marker]} {value}".strip()
    spans = list(map(_take_span, records))
    tiers, reached = defaultdict(list), 0.0
    for number, (record, span) in enumerate(zip(records, spans, strict=True)):
        # Records without times are heard together, between their neighbours.
        start, end = span or (reached, next((later[0] for later in spans[number:] if later), math.inf))
        speaker, reached = record.pop("ELANParticipant", "") * bool(span), end if span else reached
        for marker, value in record.items():
            tiers[marker, speaker].append((start, end, value))
    read = [Tier("@".join(filter(None, key)), joined(said), key[1]) for key, said in tiers.items()]
    named = ([tier for tier in read if tier.name.partition("@")[0] == marker] for marker in _SPOKEN)
    spoken = next(filter(None, named), read)
    return [tier if tier in spoken else tier._replace(parent=spoken[0].name) for tier in read]


def _take_span(record: dict[str, str]) -> list[float]:
    """The start and the end, if the record has them."""
    edges = [record.pop(marker) for marker in list(record) if _EDGE.fullmatch(marker)]
    links = ([sound[1], sound[2]] for sound in map(_SOUND.fullmatch, record.values()) if sound)
    times = sorted(seconds(time) for time in edges or next(links, []) if re.fullmatch(TIME, time))
    return times if len(times) == 2 else []
