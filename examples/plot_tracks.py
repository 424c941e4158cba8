"""Draws a recording with its words, its phones and some feature tracks, into `tracks.png`."""

import numpy as np
import soundfile
from matplotlib.figure import Figure
from shared import load_model

import afjax

RECORDING = afjax.DEMO_CORPUS / "audio" / "en-conf_getpin.opus"  # of the test set
WORDS = "please enter the conference pin number"
FEATURES = ("VOICED", "VOWEL", "NASAL", "PLOSIVE", "FRICATIVE", "BILABIAL")

model, (waveform, rate) = load_model(), soundfile.read(RECORDING)
(aligned,) = afjax.align(model, RECORDING, WORDS).values()
(tracks,) = afjax.detect(model, RECORDING, features="all").values()
shown = [name for name in FEATURES if name in tracks.names]
times = (np.arange(len(tracks.present)) + 0.5) / 100

figure = Figure(figsize=(10, 4.4), layout="constrained")
heights = [4, 0.8, 0.8] + [1] * len(shown)
spectrum, *rows = figure.subplots(len(heights), sharex=True, height_ratios=heights)
levels, *_, image = spectrum.specgram(waveform + 1e-6, NFFT=256, Fs=rate, noverlap=224, cmap="Greys")
image.set_clim(10 * np.log10(levels.max()) + np.array([-65, 0]))
spectrum.set(yticks=[], xlim=(0, times[-1]))
for axes, name in zip(rows, ["Words", "Phones", *shown], strict=True):
    axes.set(yticks=[], ylim=(0, 1))
    axes.set_ylabel(name.capitalize(), rotation=0, ha="right", va="center")
    axes.tick_params(bottom=axes is rows[-1])
for axes, intervals in zip(rows, (aligned.words, aligned.phones), strict=False):
    for start, end, label in intervals:
        axes.vlines([start, end], 0, 1, color="0.5", linewidth=0.6)
        axes.text((start + end) / 2, 0.45, label, ha="center", va="center", parse_math=False)
for axes, name in zip(rows[2:], shown, strict=True):
    axes.fill_between(times, tracks.present[:, tracks.names.index(name)], linewidth=0)
rows[-1].set_xlabel("Seconds")
figure.savefig("tracks.png", dpi=110)
