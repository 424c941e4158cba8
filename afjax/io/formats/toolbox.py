"""Toolbox's files of backslash markers."""

import math
import re
from collections import defaultdict

from afjax.io.formats.tiers import TIME, Tier, joined, seconds

_FIELD = re.compile(r"^\\(_?[A-Za-z]\w*)(?=\s|$)(.*(?:\n(?!\\).*)*)", re.MULTILINE)
_BEGIN, _END, _PARTICIPANT = "ELANBegin", "ELANEnd", "ELANParticipant"
_SPOKEN = ("tx", "t", "text")


def parse_toolbox(text: str) -> list[Tier] | None:
    """A tier for each marker and participant, beneath that of the text. None for any other text."""
    if not _FIELD.match(text := text.lstrip()):
        return None
    fields = [(marker, " ".join(value.split())) for marker, value in _FIELD.findall(text) if marker[0] != "_"]
    markers = [marker for marker, _ in fields if marker != "id"]
    opening, records = "ref" if "ref" in markers else next(iter(markers), ""), [defaultdict[str, str](str)]
    for marker, value in fields:
        records += [defaultdict(str)] * (marker == opening)
        records[-1][marker] = f"{records[-1][marker]} {value}".strip()
    edges = [[each.pop(marker, "") for marker in (_BEGIN, _END)] for each in records]
    spans = [[*map(seconds, pair)] if all(re.fullmatch(TIME, t) for t in pair) else [] for pair in edges]
    tiers, reached = defaultdict(list), 0.0
    for number, (record, span) in enumerate(zip(records, spans, strict=True)):
        # Records without times are heard together, between their neighbours.
        start, end = span or (reached, next((later[0] for later in spans[number:] if later), math.inf))
        speaker, reached = record.pop(_PARTICIPANT, "") * bool(span), end if span else reached
        for marker, value in record.items():
            tiers[marker, speaker].append((start, end, value))
    speech = next((marker for marker in _SPOKEN if marker in markers), None)
    names = {key: "@".join(filter(None, key)) for key in tiers}
    first = next((name for (marker, _), name in names.items() if marker == speech), None)
    return [
        Tier(name, joined(tiers[marker, speaker]), speaker, None if marker == speech else first)
        for (marker, speaker), name in names.items()
    ]
