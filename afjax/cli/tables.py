"""The short tables that commands end with."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from afjax.io.faults import some


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Cells are plain text, never markup."""
    table = Table(*header, box=box.SIMPLE_HEAD, show_header=any(header), show_edge=False, pad_edge=False)
    for column in table.columns:
        column.overflow = "fold"
    for row in rows:
        table.add_row(*(Text(f"{cell:.2f}" if isinstance(cell, float) else str(cell)) for cell in row))
    console = Console()
    (console if console.is_terminal else Console(width=200)).print(table)


def print_summary(rows: Mapping[str, object]) -> None:
    """Rows with nothing to say are left out."""
    print_table(("", ""), ((name, value) for name, value in rows.items() if value))


def listing(names: Collection[str]) -> str:
    return f"{len(names)}: {some(names)}" if names else "0"


def speaker_counts(counts: Mapping[str, int]) -> str:
    return some(f"{count} in {name}" for name, count in counts.items() if count)
