"""The short tables that commands end with."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from afjax.io.corpus import Skipped


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Cells are plain text, never markup."""
    table = Table(*header, box=box.SIMPLE_HEAD, show_header=any(header), show_edge=False, pad_edge=False)
    for column in table.columns:
        column.overflow = "fold"
    for row in rows:
        table.add_row(*(Text(f"{cell:.2f}" if isinstance(cell, float) else str(cell)) for cell in row))
    console = Console()
    (console if console.is_terminal else Console(width=200)).print(table)


def skipped_row(skipped: "Sequence[Skipped]") -> tuple[str, str]:
    from afjax.io.faults import some

    return "Skipped", f"{len(skipped)}: {some([each.id for each in skipped])}" if skipped else "0"
