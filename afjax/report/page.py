"""One HTML page that loads nothing from elsewhere and runs no script."""

import base64
import io
from html import escape

import numpy as np
import soundfile

from afjax.frontend.spectrum import SAMPLE_RATE
from afjax.report import plots
from afjax.report.content import Content, Example, Interval, Table

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
SPECTROGRAM_RANGE = 12.0  # natural log of power; about 52 dB
PIXELS_A_SECOND = 220
STYLE = """
body {font: 15px/1.5 system-ui, sans-serif; color: #1c2330; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem}
h2 {margin: 2rem 0 .2rem; font-size: 1.15rem} h3 {margin: 1.6rem 0 .2rem; font-size: 1rem}
p {margin: .2rem 0 .6rem; color: #4a5568} summary {cursor: pointer}
table {border-collapse: collapse} th, td {padding: .15rem 1.2rem .15rem 0; text-align: left}
thead th {border-bottom: 1px solid #a0aec0}
td {overflow-wrap: break-word; max-width: 40rem; font-variant-numeric: tabular-nums}
.curve {width: 100%; max-width: 38rem} audio {margin: .4rem 0} .scroll {overflow-x: auto}
.tiers {display: grid; grid-template-columns: 7rem 1fr; gap: 2px; font-size: 12px; align-items: center}
.tiers img {display: block; width: 100%; height: 14px} .tiers .spectrum {height: 130px}
.tier {position: relative; height: 22px}
.tier span {position: absolute; box-sizing: border-box; border-left: 1px solid #718096; background: #edf2f7;
  height: 100%; text-align: center; line-height: 22px; overflow: hidden; white-space: nowrap}
.axis span {background: none; text-align: left; padding-left: 3px}
"""


def _text(value: object) -> str:
    return escape(f"{value:.2f}" if isinstance(value, float) else str(value))


def _data(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _image(png: bytes, description: str, style: str = "") -> str:
    return f'<img class="{style}" alt="{escape(description)}" src="{_data("image/png", png)}">'


def _table(table: Table) -> str:
    header = "".join(f"<th>{_text(cell)}</th>" for cell in table.header)
    rows = "".join(
        "<tr>" + "".join(f"<td>{_text(cell)}</td>" for cell in row) + "</tr>" for row in table.rows
    )
    body = f"<table><thead><tr>{header}</tr></thead><tbody>{rows}</tbody></table>"
    if table.folded:
        body = f"<details><summary>Show {len(table.rows)} rows</summary>{body}</details>"
    return f"<h2>{_text(table.title)}</h2><p>{_text(table.note)}</p>{body if table.rows else '<p>None.</p>'}"


def _tier(intervals: list[Interval], seconds: float, style: str = "tier") -> str:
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
        *(
            (name, _image(plots.heat_map(track[:, None], "Blues", 0, 1), name))
            for name, track in example.features.items()
        ),
    ]
    texts = "".join(
        f"<tr><th>{_text(name)}</th><td>{_text(text)}</td></tr>" for name, text in example.texts.items()
    )
    tiers = "".join(f"<div>{_text(name)}</div>{row}" for name, row in rows)
    width = round(seconds * PIXELS_A_SECOND)
    return (
        f"<h3>{_text(example.name)}</h3><table>{texts}</table>"
        f'<audio controls src="{_data("audio/wav", sound.getvalue())}"></audio>'
        f'<div class="scroll"><div class="tiers" style="min-width:{width}px">{tiers}</div></div>'
    )


def render(content: Content) -> str:
    parts = [f"<h1>{_text(content.title)}</h1><p>{_text(content.summary)}</p>", *map(_table, content.tables)]
    if content.curve is not None:
        note = "The smoothed error rate on dev's n-best lists, in the last round, as the smoothing falls."
        parts.append(f"<h2>Learning the weights</h2><p>{note}</p>")
        parts.append(_image(plots.learning_curve(content.curve), "Expected word errors by step", "curve"))
    parts += ["<h2>Utterances</h2><p>A darker track means that the feature is more likely present.</p>"]
    return document(content.title, [*parts, *map(_example, content.examples)])


def document(title: str, parts: list[str], allowed: str = "media-src data:") -> str:
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}; {allowed}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{_text(title)}</title><style>{STYLE}</style>\n" + "\n".join(parts) + "</html>\n"
    )
