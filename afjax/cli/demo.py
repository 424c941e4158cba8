"""Trains and tests a recogniser, with and without feature streams, on speech that ships with afjax."""

from pathlib import Path
from typing import TYPE_CHECKING

from absl import flags as absl_flags

from afjax import DEMO_CORPUS as CORPUS
from afjax.cli import runtime

if TYPE_CHECKING:
    from afjax.model.system import Model

SETTINGS = {
    "acoustic.stage": "lda",
    "acoustic.vtln": False,
    "network.epochs": 16,
    "weights.rounds": 1,
    "search.capacity": 4096,
}
CREDIT = "telephone prompts by Allison Smith (CC BY-SA 3.0)"
FOLDERS, REPORT = ("stream0", "streams"), "report.html"


def define_flags(flags: absl_flags.FlagValues) -> None:
    text = "The folder for the model, the words and the report."
    absl_flags.DEFINE_string("out", "afjax-demo", text, flags)


def _train(folder: Path) -> "Model":
    from afjax.api.outputs import claim
    from afjax.config import Config, override
    from afjax.io.storage import curves, models
    from afjax.networks.metrics import reporting
    from afjax.training.corpora import load_corpus
    from afjax.training.system import train_model

    with claim(folder, [*models.ENTRIES, curves.TABLE]) as claimed:
        corpus = load_corpus(CORPUS)._replace(name="english")
        print(f"Training on {corpus.train.seconds / 60:.0f} minutes of {CREDIT}.", flush=True)
        with curves.writing_curves(claimed) as record, reporting(record):
            model = train_model([corpus], override(Config(), SETTINGS))
        models.write_model(claimed, model)
    return model


def run(flags: absl_flags.FlagValues) -> None:
    runtime.prepare()
    from afjax.api import reporting, results
    from afjax.api.outputs import claim
    from afjax.cli.tables import print_table
    from afjax.data.speech import load_speech
    from afjax.decoding.transcripts import transcribe_speech
    from afjax.io.corpus.data import read_data
    from afjax.io.text import write_text
    from afjax.report.page import render

    hypotheses = [f"{folder}/{name}" for folder in FOLDERS for name in results.DECODE_FILES]
    with claim(flags.out, [REPORT, *hypotheses]) as out:
        model, test, heard = _train(out / "model"), load_speech(read_data(CORPUS / "test")), {}
        for name, system in zip(FOLDERS, (reporting.ALONE, reporting.WITH_STREAMS), strict=True):
            transcripts = transcribe_speech(model, model.language(), test, streams=system != reporting.ALONE)
            heard[system] = results.hypotheses(test, transcripts)
            results.write_hypotheses(out / name, test, transcripts)
        content = reporting.gather(model, model.language(), test, out / "model", heard=heard)
        write_text(out / REPORT, render(content))
    rows = [(system, f"{rate:.2f}%", interval) for system, rate, interval, *_ in content.tables[0].rows]
    print_table(("System", "Test word error rate", "95% interval"), rows)
    print(f"The model is in {out / 'model'}. Open {out / REPORT} to see and hear the results.")
