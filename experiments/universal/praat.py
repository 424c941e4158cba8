"""Sets the F0, voicing and intensity of `afjax.measure` beside Praat's, on the same samples and times."""

from pathlib import Path

import numpy as np
import parselmouth
from absl import flags as absl_flags
from jaxtyping import Float

import afjax
from afjax.cli import run_script
from afjax.frontend import SAMPLE_RATE
from afjax.io import read_audio, read_data
from afjax.phonetics import feature_table
from experiments import common
from experiments.universal.word_lists import halves

SHARES = range(5, 100, 10)
define_flags = common.define_flags


def praat_values(
    samples: Float[np.ndarray, " samples"], times: Float[np.ndarray, "tokens points"]
) -> Float[np.ndarray, "2 tokens points"]:
    """F0, which is NaN without voice, and intensity, at Praat's usual settings."""
    sound = parselmouth.Sound(samples.astype(float), SAMPLE_RATE)
    pitch, intensity = sound.to_pitch(0.01), sound.to_intensity()
    return np.array([np.vectorize(read)(times) for read in (pitch.get_value_at_time, intensity.get_value)])


def agreement(table: dict[str, np.ndarray], folders: list[Path]) -> list[object]:
    """Each phone is read at ten points, which are about a frame apart."""
    times = table["start"][:, None] + table["duration"][:, None] * np.array(SHARES) / 100
    praat = np.full((2, *times.shape), np.nan)
    for each in (utterance for folder in folders for utterance in read_data(folder).utterances):
        if (rows := table["utterance"] == each.id).any():
            praat[:, rows] = praat_values(read_audio(each).samples, times[rows] - max(each.start, 0))
    ours = np.array([[table[f"{name}_{share}"] for share in SHARES] for name in ("f0", "intensity")])
    ratios, gaps = ours[0].T / praat[0], ours[1].T - praat[1]
    close = abs(ratios[np.isfinite(ratios)] - 1) <= 0.05
    obstruent = feature_table(table["ipa"].tolist(), ["OBSTRUENT"])[:, 0]
    voicing = np.corrcoef(table["voiced_share"][obstruent], np.isfinite(praat[0, obstruent]).mean(axis=1))
    figures = f"{100 * close.mean():.1f}", f"{voicing[0, 1]:.3f}", f"{np.nanmedian(abs(gaps)):.2f}"
    return [len(close), obstruent.sum(), *figures]


def run(flags: absl_flags.FlagValues) -> None:
    experiment, corpora, model = common.Experiment(flags), Path(flags.corpora), afjax.load_model("universal")
    demo, mboshi = afjax.DEMO_CORPUS, corpora / "field-mboshi"
    speech: dict[str, list[tuple[Path, dict]]] = {
        "The demo's `test`": [(demo / "test", {"lexicon": demo / "lexicon.txt"})],
        "Mboshi's `test`": [(mboshi / "test", {"table": mboshi / "letters.txt"})],
        "Word lists": [(each, {"textgrids": each}) for each in halves(corpora / "boundaries")[1]],
    }
    rows = []
    for name, parts in list(speech.items())[: 1 if flags.quick else None]:
        tables = [
            afjax.measure(model, folder, shares=SHARES, features=False, formants=False, **words)
            for folder, words in parts
        ]
        table = {column: np.concatenate([each[column] for each in tables]) for column in tables[0]}
        rows.append((name, *agreement(table, [folder for folder, _ in parts])))
    header = (
        "Speech",
        "Points voiced in both",
        "Obstruents",
        "F0 within 5%, %",
        "Voiced share, r",
        "Median gap, dB",
    )
    experiment.table("praat", "Agreement with Praat.", header, rows)


if __name__ == "__main__":
    run_script()
