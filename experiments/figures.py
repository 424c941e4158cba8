"""The experiments' figures."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from afjax.io import replacing
from experiments.selection import TreeSplit

Lines = Mapping[str, tuple[Sequence | np.ndarray, Sequence | np.ndarray]]


def save(path: Path, figure: Figure) -> None:
    with replacing(path) as file:
        figure.savefig(file, format="png", dpi=110)


def panels(path: Path, by_title: Mapping[str, Lines], x_label: str, y_label: str = "Word errors %") -> None:
    figure = Figure(figsize=(2.8 + 3.2 * len(by_title), 3.6), layout="constrained")
    row = figure.subplots(1, len(by_title), squeeze=False)[0]
    for axes, (title, lines) in zip(row, by_title.items(), strict=True):
        for name, (x, y) in lines.items():
            axes.plot(x, y, marker="o", label=name)
        axes.set_title(title, parse_math=False)
        axes.set_xlabel(x_label)
    row[0].set_ylabel(y_label)
    row[0].legend(frameon=False)
    save(path, figure)


def curves(path: Path, lines: Lines, x_label: str, y_label: str = "Word errors %") -> None:
    panels(path, {"": lines}, x_label, y_label)


def detector_outputs(path: Path, names: Sequence[str], log_odds: np.ndarray, words: Sequence[str]) -> None:
    """Above the line a feature is present, and the height is the difference of the scores."""
    figure = Figure(figsize=(8, 0.6 * len(names) + 0.9), layout="constrained")
    times = (np.arange(len(log_odds)) + 0.5) / 100
    rows = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name, track in zip(rows, names, log_odds.T, strict=True):
        axes.fill_between(times, track.clip(0), color="black", linewidth=0)
        axes.fill_between(times, track.clip(None, 0), color="0.8", linewidth=0)
        axes.set_ylabel(name, rotation=0, ha="right", va="center", fontsize=8, parse_math=False)
        axes.set_yticks([])
    rows[0].set_title(" ".join(words), fontsize=9, parse_math=False)
    rows[-1].set_xlabel("Seconds")
    save(path, figure)


def question_tree(path: Path, names: Sequence[str], splits: Sequence[TreeSplit]) -> None:
    """Yes goes to the left."""
    answers = {split.path: tuple(0 if has else 2 for _, has in split.path) + (1,) for split in splits}
    across = {node: rank for rank, node in enumerate(sorted(answers, key=answers.__getitem__))}
    figure = Figure(figsize=(9, 3.6))
    axes = figure.subplots()
    for order, split in enumerate(splits, 1):
        x, y = across[split.path], -len(split.path)
        axes.plot([x, across[split.path[:-1]]], [y, min(y + 1, 0)], color="0.6")
        box = {"facecolor": "white", "edgecolor": "0.6"}
        axes.text(
            x,
            y,
            f"{order}. {names[split.feature]}",
            ha="center",
            va="center",
            fontsize=8,
            bbox=box,
            parse_math=False,
        )
    axes.set_axis_off()
    axes.margins(0.08)
    save(path, figure)
