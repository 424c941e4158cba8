"""The time of each stage, from the audio files to the test set's words."""

from pathlib import Path

from afjax.io import models
from afjax.io.corpus import read_data
from afjax.pipeline.checkpoints import Checkpoints
from afjax.pipeline.config import STAGES, Config, override
from afjax.pipeline.corpora import load_corpus, monolingual_trainer
from afjax.pipeline.speech import load_speech
from afjax.pipeline.training import train_untuned, tune_model
from afjax.pipeline.transcribing import transcribe_speech
from experiments.benchmarks.timing import stage

HEADER = ("Stage", "Seconds", "Compiling")


def run(folder: Path, model_folder: Path) -> list[list[object]]:
    """Trains stream 0 to `lda` with an empty compilation cache, and leaves the model for the other parts."""
    rows: list[list[object]] = []
    config = override(Config(), {"acoustic.stage": "lda", "streams": False})
    with stage(rows, "Checking and reading the corpus"):
        corpus = load_corpus(folder)
    checkpoints = model_folder / models.CHECKPOINTS
    stages = monolingual_trainer(corpus, config.acoustic, Checkpoints(checkpoints)).stages()
    for name in STAGES[: STAGES.index("lda") + 1]:
        with stage(rows, name):
            next(stages)
    totals = [sum(row[column] for row in rows) for column in (1, 2)]  # type: ignore[misc]
    rows.append(["Stream 0 to lda, all of the above", *totals])
    with stage(rows, "Tuning the language-model weight and penalty on dev"):
        model = tune_model(train_untuned([corpus], config, Checkpoints(checkpoints)), [corpus], Checkpoints())
    with stage(rows, "Decoding test"):
        transcribe_speech(model, model.language(), load_speech(read_data(folder / "test")))
    models.write_model(model_folder, model)
    return rows
