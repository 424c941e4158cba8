"""The page of `measure`. Its plots are SVG, so that phones are set in the reader's own fonts."""

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from afjax.phonetics.contrasts import contrast_classes
from afjax.phonetics.features import feature_table
from afjax.phonetics.segments import acoustic_identity, parse
from afjax.report.document import COLOURS, document

MOST_SPEAKERS, MOST_GROUPS, MOST_DOTS = 40, 36, 50
NOTE = """<h2>Vowels and tones</h2><p>Labels and lines are at the medians, and shading spans the quartiles.
Formants are taken at {}% of each vowel, and contours from the vowels that are voiced at every point.
At most {} speakers are shown.</p>"""
TRACKS_NOTE = """<h2>Tracks by phone</h2><p>Each token's mean, for the phones among which the feature
contrasts. Those that have it by their symbol are orange. The figure is the area under the curve on the
model's own held-out tokens, where 0.5 is chance.</p>"""
Points = Float[np.ndarray, "points 2"]
Values = Float[np.ndarray, "tokens values"]
Mark = tuple[str, str, Points, Points, Points]  # a colour; the label at a line's end; that; an area; dots
Ticks = Mapping[Any, object]  # from left to right, or upwards


def _ticks(values: np.ndarray, backwards: bool = False) -> Ticks:
    low, high = values.min() - 1, values.max() + 1
    step = next(each for each in (5, 10, 20, 50, 100, 200, 500, 1000, 2000) if high - low < 7 * each)
    ticks = range(int(low // step * step), int(high + step), step)
    return {tick: tick for tick in (ticks[::-1] if backwards else ticks)}


def _figure(caption: str, x: Ticks, y: Ticks, marks: Iterable[Mark], size: Sequence[int] = (380, 280)) -> str:
    def placed(points: Sequence | np.ndarray) -> list[list[float]]:
        return ((np.reshape(points, (-1, 2)) - corner) * scale + (45, size[1] + 10)).round(1).tolist()

    def path(style: str, points: Sequence | np.ndarray, joint: str = " ") -> str:
        steps = joint.join(f"{a:g} {b:g}" for a, b in placed(points))
        return f'<path class="{style}" d="M{steps}h0"/>' if steps else ""

    def text(style: str, points: Sequence | np.ndarray, words: object) -> str:
        (a, b), beside = placed(points)[-1], {"x": 'dy="14"', "y": 'dx="-6"'}.get(style, "")
        return f'<text class="{style}" x="{a}" y="{b}" {beside}>{escape(str(words))}</text>'

    (left, *_, right), (bottom, *_, top) = x, y
    corner, scale = (left, bottom), np.divide(size, (right - left, bottom - top))
    parts = [path("grid", [left, at, right, at]) + text("y", [left, at], name) for at, name in y.items()]
    parts += [path("grid", [at, bottom, at, top]) + text("x", [at, bottom], name) for at, name in x.items()]
    for colour, _, line, area, dots in (marks := list(marks)):
        some_dots = path("dots", dots[:: len(dots) // MOST_DOTS + 1], "h0M")
        parts.append(f'<g color="{colour}">{path("area", area)}{some_dots}{path("line", line)}</g>')
    parts += [f'<g color="{colour}">{text("name", line, label)}</g>' for colour, label, line, *_ in marks]
    frame = f'<svg width="{size[0] + 85}" viewBox="0 0 {size[0] + 85} {size[1] + 35}" role="img">'
    return f"<figure><figcaption>{escape(caption)}</figcaption>{frame}{''.join(parts)}</svg></figure>"


def _groups(labels: np.ndarray, values: Values, chosen: Bool[np.ndarray, " tokens"]) -> dict[str, Values]:
    """The values of the commonest labels among the chosen tokens, where they were measured."""
    labels, values = labels[kept := chosen & np.isfinite(values).all(axis=1)], values[kept]
    return {name: values[labels == name] for name, _ in Counter(labels.tolist()).most_common(MOST_GROUPS)}


def _vowel_space(speaker: str, vowels: dict[str, Points], colours: Mapping[str, str]) -> str:
    marks, turn = [], np.linspace(0, 2 * np.pi, 40)
    for vowel, points in vowels.items():
        middle, (low, high) = np.median(points, axis=0), np.percentile(points, [25, 75], axis=0)
        ellipse = (low + high + (high - low) * np.column_stack([np.cos(turn), np.sin(turn)])) / 2
        marks.append((colours[vowel], vowel, middle[None], ellipse, points))
    shown = np.vstack([np.percentile(np.vstack([*vowels.values()]), [2, 98], 0), *(m[3] for m in marks)])
    return _figure(f"{speaker}: F1 by F2, in Hz", _ticks(shown[:, 0], True), _ticks(shown[:, 1], True), marks)


def _contours(
    speaker: str, tones: dict[str, Values], shares: Sequence[int], colours: Mapping[str, str]
) -> str:
    marks = []
    for tone, f0 in tones.items():
        low, middle, high = (np.column_stack([shares, each]) for each in np.percentile(f0, [25, 50, 75], 0))
        marks.append((colours[tone], f"{tone} ({len(f0)})", middle, np.vstack([low, high[::-1]]), middle[:0]))
    x, y = {at: f"{at}%" for at in range(0, 101, 25)}, _ticks(np.vstack([mark[3] for mark in marks])[:, 1])
    return _figure(f"{speaker}: F0 through the vowel, in Hz", x, y, marks)


def _by_phone(caption: str, phones: dict[str, Values], having: set[str]) -> str:
    marks, names = [], sorted(phones, key=lambda name: np.median(phones[name]))
    for at, name in enumerate(names, 1):
        (low, middle, high), sides = np.percentile(phones[name], [25, 50, 75]), at + np.array([-0.35, 0.35])
        line, box = np.c_[sides, [middle] * 2], np.c_[[*sides, *sides[::-1]], [low, low, high, high]]
        dots = np.c_[at + 0.25 * np.sin(np.arange(len(phones[name]))), phones[name]]
        marks.append((COLOURS[name in having], "", line, box, dots))
    x = dict(enumerate(["", *names, ""]))
    return _figure(caption, x, {0: 0, 0.5: 0.5, 1: 1}, marks, (max(26 * len(x), 380), 110))


def render_tokens(
    table: Mapping[str, np.ndarray],
    shares: Sequence[int],
    columns: Mapping[str, str],
    figures: Mapping[str, object],
    custom: Mapping[str, str],
) -> str:
    """`columns` and `figures` are by track, and `custom` defines the user's own features."""
    sounds, sound = np.unique(table["ipa"], return_inverse=True)
    ipa, features = sounds.tolist(), [name.rpartition(":")[2] for name in columns]
    is_vowel, middle = feature_table(ipa, ["VOWEL"])[sound, 0], min(shares, key=lambda each: abs(each - 50))
    vowels = np.array([acoustic_identity(each) for each in ipa])[sound]
    tones = np.array([getattr(parse(each), "tone", "") or "unmarked" for each in ipa])[sound]
    f0 = np.column_stack([table[f"f0_{share}"] for share in shares])
    formants = np.column_stack([table.get(f"f{number}_{middle}", np.nan * sound) for number in (2, 1)])
    colours = dict[str, str]()  # the same for every speaker
    for labels in (vowels, tones):
        colours.update(zip(dict(Counter(labels[is_vowel].tolist()).most_common()), itertools.cycle(COLOURS)))
    parts = [f"<h1>Measurements of {len(sound):,} phones</h1>", NOTE.format(middle, MOST_SPEAKERS)]
    for speaker, _ in Counter(table["speaker"][is_vowel].tolist()).most_common(MOST_SPEAKERS):
        own = is_vowel & (table["speaker"] == speaker)
        space, contours = _groups(vowels, formants, own), _groups(tones, f0, own)
        parts.append(_vowel_space(speaker, space, colours) if space else "")
        parts.append(_contours(speaker, contours, shares, colours) if contours else "")
    parts.append(TRACKS_NOTE * bool(columns))
    (classes, judged), has = contrast_classes(ipa, features, custom), feature_table(ipa, features, custom)
    for k, (name, column) in enumerate(columns.items()):
        if phones := _groups(table["phone"], table[f"{column}_mean"][:, None], judged[sound, k]):
            caption = f"{name}: {figures[name] or f'not measured among {classes[k]}'}"
            parts.append(_by_phone(caption, phones, set(table["phone"][has[sound, k]].tolist())))
    return document("afjax measure", parts)
