"""Trains and tests a recogniser, with and without feature streams, on speech that ships with afjax."""

import contextlib
import tempfile
from pathlib import Path

from absl import flags as absl_flags

from afjax.cli import runtime

CORPUS = Path(__file__).parents[1] / "demo_data"
SETTINGS = {
    "acoustic.stage": "lda",
    "acoustic.vtln": False,
    "network.epochs": 16,
    "weights.rounds": 1,
    "search.capacity": 4096,
}
CREDIT = "telephone prompts by Allison Smith (CC BY-SA 3.0)"
SYSTEMS = {"stream0": "Stream 0 alone", "streams": "With feature streams"}


def define_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_string(
        "out", None, "A folder in which to keep the model and the hypotheses.", flag_values=flags
    )


def run(flags: absl_flags.FlagValues) -> None:
    runtime.prepare()
    from afjax.cli.tables import print_table
    from afjax.io import folders, models
    from afjax.io.corpus import read_data
    from afjax.pipeline import results
    from afjax.pipeline.checkpoints import Checkpoints
    from afjax.pipeline.config import Config, override
    from afjax.pipeline.corpora import load_corpus
    from afjax.pipeline.speech import load_speech
    from afjax.pipeline.training import train_model
    from afjax.pipeline.transcribing import transcribe_speech

    with contextlib.ExitStack() as stack:
        out = Path(flags.out or stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(folders.claim(out, ["model", *SYSTEMS]))
        corpus = load_corpus(CORPUS)._replace(name="english")
        print(
            f"Training on {corpus.train.seconds / 60:.0f} minutes of {CREDIT}.",
            flush=True,
        )
        model = train_model([corpus], override(Config(), SETTINGS), Checkpoints())
        models.write_model(stack.enter_context(folders.claim(out / "model", models.ENTRIES)), model)
        test, rows = load_speech(read_data(CORPUS / "test")), []
        for system, title in SYSTEMS.items():
            transcripts = transcribe_speech(model, model.language(), test, streams=system == "streams")
            results.write_hypotheses(
                stack.enter_context(folders.claim(out / system, results.DECODE_FILES)), test, transcripts
            )
            score = results.score_speech(test, results.hypotheses(test, transcripts))
            assert score is not None
            rows.append(
                (
                    title,
                    f"{score.wer:.2f}%",
                    f"{score.interval[0]:.1f} to {score.interval[1]:.1f}",
                    score.words,
                )
            )
    print_table(("System", "Test word error rate", "95% interval", "Words"), rows)
    if flags.out:
        print(f"The model is in {out / 'model'}; `afjax info --model={out / 'model'}` lists its streams.")
