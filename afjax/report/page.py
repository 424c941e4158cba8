"""The report as one HTML page, which holds its own pictures and sound and runs no script."""

import base64
import io
import itertools
from collections.abc import Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np
import soundfile
from jaxtyping import Float

from afjax.frontend.spectrum import SAMPLE_RATE
from afjax.report import plots
from afjax.report.document import COLOURS, document

SPECTROGRAM_RANGE = 12.0  # natural log of power; about 52 dB
PIXELS_A_SECOND = 220
Interval = Sequence[Any]  # start, end and text
Curves = dict[str, dict[str, dict[float, float]]]  # values by metric, network and step


class Table(NamedTuple):
    title: str
    note: str
    header: tuple[str, ...]
    rows: Sequence[tuple[object, ...]]


class Example(NamedTuple):
    name: str
    texts: dict[str, str]  # the transcript and what each system heard
    waveform: Float[np.ndarray, " samples"]  # at 16 kHz
    spectrogram: Float[np.ndarray, "frames bins"]
    words: Sequence[Interval]
    phones: Sequence[Interval]
    features: dict[str, Float[np.ndarray, " frames"]]


class Content(NamedTuple):
    title: str
    summary: str
    tables: list[Table]
    curve: Float[np.ndarray, " steps"] | None  # expected word errors while the weights were learned
    examples: list[Example]
    training: Curves


def _text(value: object) -> str:
    return escape(f"{value:.2f}" if isinstance(value, float) else str(value))


def _data(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _image(png: bytes, description: str, style: str = "") -> str:
    return f'<img class="{style}" alt="{escape(description)}" src="{_data("image/png", png)}">'


def _cells(tag: str, cells: Sequence[object]) -> str:
    return "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells)


def _table(table: Table) -> str:
    rows = "".join(f"<tr>{_cells('td', row)}</tr>" for row in table.rows)
    body = f"<table><thead><tr>{_cells('th', table.header)}</tr></thead><tbody>{rows}</tbody></table>"
    if len(table.rows) > 20:
        body = f"<details><summary>Show {len(table.rows)} rows</summary>{body}</details>"
    return f"<h2>{_text(table.title)}</h2><p>{_text(table.note)}</p>{body if table.rows else '<p>None.</p>'}"


def _tier(intervals: Sequence[Interval], seconds: float, style: str = "tier") -> str:
    spans = (
        f'<span style="left:{start / seconds:.2%};width:{(min(end, seconds) - start) / seconds:.2%}" '
        f'title="{escape(text)}">{escape(text)}</span>'
        for start, end, text in intervals
        if start < seconds
    )
    return f'<div class="{style}">{"".join(spans)}</div>'


def _axis(seconds: float) -> str:
    ticks = [(time, time + 0.5, f"{time:g}") for time in np.arange(0, seconds, 0.5).tolist()]
    return _tier(ticks, seconds, "tier axis")


def _example(example: Example) -> str:
    seconds, sound, top = len(example.waveform) / SAMPLE_RATE, io.BytesIO(), float(example.spectrogram.max())
    soundfile.write(sound, 0.9 * example.waveform / np.abs(example.waveform).max(), SAMPLE_RATE, format="WAV")
    spectrogram = plots.heat_map(example.spectrogram[:, ::-1], "gray_r", top - SPECTROGRAM_RANGE, top)
    rows = [
        ("0 to 8 kHz", _image(spectrogram, "Spectrogram", "spectrum")),
        ("Seconds", _axis(seconds)),
        ("Words", _tier(example.words, seconds)),
        ("Phones", _tier(example.phones, seconds)),
    ]
    for name, track in example.features.items():
        rows.append((name, _image(plots.heat_map(track[:, None], "Blues", 0, 1), name)))
    said = example.texts.items()
    texts = "".join(f"<tr><th>{_text(name)}</th><td>{_text(text)}</td></tr>" for name, text in said)
    tiers = "".join(f"<div>{_text(name)}</div>{row}" for name, row in rows)
    width = round(seconds * PIXELS_A_SECOND)
    return (
        f"<h3>{_text(example.name)}</h3><table>{texts}</table>"
        f'<audio controls src="{_data("audio/wav", sound.getvalue())}"></audio>'
        f'<div class="scroll"><div class="tiers" style="min-width:{width}px">{tiers}</div></div>'
    )


def _panel(title: str, lines: list[tuple[str, dict[float, float]]]) -> str:
    return f"<figure><figcaption>{_text(title)}</figcaption>{_image(plots.curves(lines), title)}</figure>"


def _training(curves: Curves) -> str:
    networks = dict.fromkeys(network for lines in curves.values() for network in lines)
    colours = dict(zip(networks, itertools.cycle(COLOURS)))
    legend = (f'<b style="color:{colour}">━ <bdi>{_text(name)}</bdi></b>' for name, colour in colours.items())
    panels = (
        _panel(name, [(colours[network], values) for network, values in lines.items()])
        for name, lines in curves.items()
    )
    return f"<h2>Training the networks</h2><p>{' '.join(legend)}</p>{''.join(panels)}"


def render(content: Content) -> str:
    parts = [f"<h1>{_text(content.title)}</h1><p>{_text(content.summary)}</p>", *map(_table, content.tables)]
    if content.training:
        parts.append(_training(content.training))
    if content.curve is not None:
        note = "The smoothed error rate on dev's n-best lists, in the last round, as the smoothing falls."
        panel = _panel("Expected word errors %", [(COLOURS[0], dict(enumerate(content.curve)))])
        parts.append(f"<h2>Learning the weights</h2><p>{note}</p>{panel}")
    parts += ["<h2>Utterances</h2><p>A darker track means that the feature is more likely present.</p>"]
    return document(content.title, [*parts, *map(_example, content.examples)])
