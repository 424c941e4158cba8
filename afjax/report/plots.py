"""Pictures. The report's hold no text of the user's: the page sets that, in the reader's own fonts."""

import io
from collections.abc import Mapping, Sequence

import numpy as np
from jaxtyping import Float
from matplotlib import image
from matplotlib.figure import Figure


def heat_map(values: Float[np.ndarray, "frames rows"], colours: str, low: float, high: float) -> bytes:
    """A PNG with a pixel for each frame and row."""
    buffer = io.BytesIO()
    image.imsave(buffer, values.T, vmin=low, vmax=high, cmap=colours, format="png")
    return buffer.getvalue()


def curves(by_colour: Sequence[tuple[str, Mapping[float, float]]]) -> bytes:
    """A PNG with a line of values by step for each colour."""
    figure = Figure(figsize=(4.4, 2.4), layout="constrained")
    axes = figure.subplots(subplot_kw={"xlabel": "Step"})
    for colour, values in by_colour:
        axes.plot(*zip(*sorted(values.items()), strict=True), color=colour, marker="." * (len(values) < 30))
    return _png(figure)


def error_curves(by_axis: Mapping[str, tuple[Sequence, Sequence[float]]]) -> bytes:
    figure = Figure(figsize=(0.8 + 3.2 * len(by_axis), 3), layout="constrained")
    for place, (name, points) in enumerate(by_axis.items(), 1):
        axes = figure.add_subplot(1, len(by_axis), place)
        axes.plot(*points, marker="o")
        axes.set_xlabel(name, parse_math=False)
    figure.axes[0].set_ylabel("Fewest word errors %")
    return _png(figure)


def _png(figure: Figure) -> bytes:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=150, metadata={"Software": None})
    return buffer.getvalue()
