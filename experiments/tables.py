"""The experiments' tables."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from afjax.io import write_text


def write_table(path: Path, title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Writes Markdown, and returns it."""
    cells = [[f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    escaped = ([cell.replace("|", r"\|") for cell in row] for row in (header, ["---"] * len(header), *cells))
    lines = [f"| {' | '.join(row)} |" for row in escaped]
    text = "\n".join([title, "", *lines, ""])
    write_text(path, text)
    return text
