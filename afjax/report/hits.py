"""A page on which each hit of a search can be heard, from one sound file of the stretches around the hits."""

import base64
import hashlib
import io
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path

import numpy as np
import soundfile

from afjax.data.speech import Speech
from afjax.decoding.finding import Hit
from afjax.frontend.spectrum import SAMPLE_RATE
from afjax.io.grouping import grouped
from afjax.io.storage.outputs import csv_text
from afjax.io.storage.safe_writes import replacing_together
from afjax.report.document import document

FILES = TABLE, SOUND, PAGE = "hits.csv", "hits.flac", "hits.html"
COLUMNS = Hit._fields[:5]
CONTEXT = 1.0  # seconds on each side
SCRIPT = """
const sound = document.querySelector("audio");
let timer;
document.addEventListener("click", async ({target: {dataset: {from, to}}}) => {
  if (!from) return;
  clearTimeout(timer);
  sound.currentTime = from;
  await sound.play();
  timer = setTimeout(() => sound.pause(), 1000 * (to - from));
});
"""


def _stretches(speech: Speech, hits: Sequence[Hit], places: dict[Hit, list[float]]) -> Iterator[np.ndarray]:
    """The audio that any hit needs. Fills `places` with where each context and hit begin and end in it."""
    by_utterance, written = grouped((hit.utterance, hit) for hit in hits), 0
    for utterance, waveform in zip(speech.utterances, speech.waveforms, strict=True):
        if listed := by_utterance[utterance.id]:
            times = np.array([(h.start - CONTEXT, h.start, h.end, h.end + CONTEXT) for h in listed])
            edges = ((times - max(utterance.start, 0)) * SAMPLE_RATE).astype(int).clip(0, len(waveform))
            needed = np.zeros(len(waveform), bool)
            for first, *_, last in edges:
                needed[first:last] = True
            kept = np.flatnonzero(needed)
            seconds = (written + kept.searchsorted(edges)) / SAMPLE_RATE
            places.update(zip(listed, seconds.tolist(), strict=True))
            samples, written = waveform[kept].astype(np.float32), written + len(kept)
            yield 0.9 * samples / max(np.abs(samples).max(), 1e-6)


def _row(hit: Hit, times: list[float]) -> str:
    before, start, end, after = (f"{time:.3f}" for time in times)
    minutes, seconds = divmod(round(hit.start, 2), 60)
    return (
        f'<tr><td><button data-from="{start}" data-to="{end}">Hit</button> '
        f'<button data-from="{before}" data-to="{after}">In context</button></td>'
        f"<td>{hit.score:.2f}</td><td>{escape(hit.recording)}</td><td>{minutes:.0f}:{seconds:05.2f}</td></tr>"
    )


def write_hits(
    folder: Path, queries: Sequence[str], speech: Speech, hits: Sequence[Hit], private: bool
) -> None:
    """Writes the table, the sound and the page: all or none, since the page's times are its sound's."""
    places: dict[Hit, list[float]] = {}
    sound = io.BytesIO()  # since the error of a full disk cannot pass through the C library
    with soundfile.SoundFile(sound, "w", SAMPLE_RATE, 1, format="FLAC", compression_level=0) as flac:
        for samples in _stretches(speech, hits, places):
            flac.write(samples)
    table, page = csv_text([COLUMNS, *(hit[: len(COLUMNS)] for hit in hits)]), _page(queries, hits, places)
    contents = table.encode(errors="replace"), sound.getvalue(), page.encode(errors="replace")
    with replacing_together([folder / name for name in FILES], private=private) as files:
        for file, content in zip(files, contents, strict=True):
            file.write(content)


def _page(queries: Sequence[str], hits: Sequence[Hit], places: dict[Hit, list[float]]) -> str:
    rows = grouped((hit.query, _row(hit, places[hit])) for hit in hits)
    header = "<thead><tr><th>Listen</th><th>Score</th><th>Recording</th><th>Time</th></tr></thead>"
    parts = [
        "<h1>Hits</h1><p>The best come first. A score of 1 means that no other phones fit better.</p>",
        f'<audio preload="metadata" src="{SOUND}"></audio>',
        *(
            f"<details{' open' * (len(queries) <= 3)}><summary><bdi>{escape(query)}</bdi>: "
            f"{len(rows[query])} hits</summary><table>{header}{''.join(rows[query])}</table></details>"
            for query in queries
        ),
        f"<script>{SCRIPT}</script>",
    ]
    allowed = base64.b64encode(hashlib.sha256(SCRIPT.encode()).digest()).decode()
    return document("Hits", parts, f"media-src 'self' file:; script-src 'sha256-{allowed}'")
