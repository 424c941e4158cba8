"""Says once, for all the files of a run, what was made of each tier."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

from afjax.errors import InputError
from afjax.io.corpus.spoken_tiers import is_chosen
from afjax.io.faults import STRICT, Faults, shorten, some
from afjax.io.options import ReadOptions

_MOST_NAMES = 100


class TierSurvey:
    """Reports when its `with` block ends. Files differ in their speakers, so `--tier` need not fit each."""

    def __init__(self, options: ReadOptions, faults: Faults = STRICT) -> None:
        self._chosen, self._faults = options.tier, faults
        self._spoken: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        self._left_out: dict[str, dict[str, None]] = defaultdict(dict)
        self._first: Path | None = None

    def add_spoken(self, name: str, speaker: str, texts: Iterable[tuple[str | None, bool]]) -> None:
        """`texts` holds each utterance's text, and whether it is an untouched draft."""
        self._spoken[name, speaker].update(
            "untouched drafts" if draft else "transcribed" if text else "marked but empty"
            for text, draft in texts
        )

    def add_left_out(self, path: Path, reasons: Iterable[tuple[str, str]]) -> None:
        self._first = self._first or path
        for name, reason in reasons:
            self._left_out[reason][name] = None

    def __enter__(self) -> "TierSurvey":
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        names = [name for name, _ in self._spoken] + [
            name for group in self._left_out.values() for name in group
        ]
        if error or not any(names):  # timed labels are one tier without a name
            return
        for pattern in self._chosen:
            if not any(is_chosen(name, [pattern]) for name, _ in self._spoken):
                cause = f"there is no tier of intervals named '{shorten(pattern)}'"
                remedy = f"Give --tier one of {some(dict.fromkeys(names), _MOST_NAMES)}."
                self._faults.stop("Unknown tiers", InputError(cause, self._first, remedy=remedy))
        lines = [
            f"'{shorten(name)}' is speech{f' by {shorten(speaker)}' if speaker else ''}: "
            + (", ".join(f"{count:,} {state}" for state, count in counts.items()) or "nothing is marked")
            for (name, speaker), counts in self._spoken.items()
        ]
        lines = lines[:_MOST_NAMES] + [f"and {len(lines) - _MOST_NAMES:,} more"] * (len(lines) > _MOST_NAMES)
        lines += [
            f"Left out ({reason}): {some(group, _MOST_NAMES)}" for reason, group in self._left_out.items()
        ]
        self._faults.note("\n  ".join(["Tiers (--tier=NAME picks the spoken ones):", *lines]))
