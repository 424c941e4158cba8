"""The list of what a run leaves out of a user's files: words, tiers, files and stretches."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from afjax.errors import InputError
from afjax.io.corpus.utterances import Data, LeftOut, Skipped
from afjax.io.faults import STRICT, Faults, some
from afjax.io.options import StrPath
from afjax.io.storage.outputs import write_csv

LEFT_OUT_FILE = "left_out.csv"


def leave_out(data: Data, entries: Iterable[LeftOut], faults: Faults = STRICT) -> Data:
    """The data with these entries on its list. It reports them too."""
    new = tuple(entries)
    report_left_out(new, faults)
    return data._replace(left_out=(*data.left_out, *new))


def report_left_out(entries: Iterable[LeftOut], faults: Faults = STRICT) -> None:
    """One message for each reason: a note if it is routine, and else a warning."""
    groups = defaultdict(list)
    for entry in entries:
        groups[entry.kind, entry.reason, entry.remedy, entry.routine].append(entry)
    for (kind, reason, remedy, routine), group in groups.items():
        names = some(dict.fromkeys(entry.what for entry in group))
        message = f"Left out as {reason} ({kind}, {len(group):,}): {names}"
        if routine:
            faults.note(f"{message}.")
        else:
            faults.warn("Left out", InputError(message, *group[0].place, remedy))


def write_left_out(folder: StrPath, entries: Iterable[LeftOut], skipped: Iterable[Skipped] = ()) -> None:
    """Writes `left_out.csv`, with a row for each entry and for each skipped utterance."""
    listed = [*entries, *(LeftOut("utterance", each.id, each.reason, each.place) for each in skipped)]
    rows = ((each.kind, each.what, each.reason, *each.place) for each in listed)
    write_csv(Path(folder, LEFT_OUT_FILE), ("kind", "what", "reason", "file", "line"), rows)
