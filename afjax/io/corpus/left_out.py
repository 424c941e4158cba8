"""The list of what a run leaves out of a user's files: words, tiers, files and stretches."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from afjax.errors import InputError
from afjax.io.corpus.folder_options import options_files, options_for
from afjax.io.corpus.spoken_tiers import is_chosen
from afjax.io.corpus.utterances import Data, LeftOut, Skipped, join_data
from afjax.io.faults import STRICT, Faults, shorten, some
from afjax.io.grouping import grouped
from afjax.io.options import StrPath
from afjax.io.storage.outputs import seen_from, write_csv

_MOST_TIERS = 100
LEFT_OUT_FILE = "left_out.csv"


def report_left_out(entries: Iterable[LeftOut], faults: Faults = STRICT) -> None:
    """One message for each reason: a note if it is routine, and else a warning."""
    groups = grouped(((each.kind, each.reason, each.remedy, each.routine), each) for each in entries)
    for (kind, reason, remedy, routine), group in groups.items():
        names = some(dict.fromkeys(entry.what for entry in group))
        message = f"Left out as {reason} ({kind}, {len(group):,}): {names}"
        if routine:
            faults.note(f"{message}.")
        else:
            faults.warn("Left out", InputError(message, *group[0].place, remedy))


def report_reading(parts: Sequence[Data], path: StrPath, faults: Faults) -> None:
    """Says once, for all the files of a run, which tiers are speech and what is left out."""
    for file in options_files(path):
        faults.note(f"Reading flags that are not given come from {file}.")
    data, tiers = join_data(parts), defaultdict[tuple[str, str], Counter[str]](Counter)
    for origin in (each.origin for each in data.utterances if each.origin and each.origin.tier):
        state = "untouched drafts" if origin.draft else "marked but empty" if origin.blank else "transcribed"
        tiers[origin.tier, origin.speaker][state] += 1
    others = [each for each in data.left_out if each.kind == "tier"]
    names = dict.fromkeys([*(name for name, _ in tiers), *(each.what for each in others)])
    unknown = [each for each in data.options.tier if not any(is_chosen(name, [each]) for name in names)]
    # afjax.toml speaks of a whole corpus, whose files differ in their speakers.
    if names and unknown and not (tiers and data.options.tier == options_for(path).tier):
        cause = f"there is no tier named '{shorten(unknown[0])}'"
        where, remedy = others[0].place.path if others else path, f"Give --tier one of {some(names, 100)}."
        faults.stop("Unknown tiers", InputError(cause, where, remedy=remedy))
    lines = [
        f"'{shorten(name)}' is speech{f' by {shorten(speaker)}' if speaker else ''}: "
        + ", ".join(f"{count:,} {state}" for state, count in counts.items())
        for (name, speaker), counts in tiers.items()
    ]
    if lines:
        more = [f"and {len(lines) - _MOST_TIERS:,} more"] * (len(lines) > _MOST_TIERS)
        faults.note("\n  ".join(["Tiers (--tier=NAME picks the spoken ones):", *lines[:_MOST_TIERS], *more]))
    report_left_out(data.left_out, faults)


def write_left_out(folder: StrPath, entries: Iterable[LeftOut], skipped: Iterable[Skipped] = ()) -> None:
    """Writes `left_out.csv`, with a row for each entry and for each skipped utterance."""
    listed = [*entries, *(LeftOut("utterance", each.id, each.reason, each.place) for each in skipped)]
    rows = ((*said, path and str(seen_from(folder, path)), line) for *said, (path, line), _, _ in listed)
    write_csv(Path(folder, LEFT_OUT_FILE), ("kind", "what", "reason", "file", "line"), rows)
