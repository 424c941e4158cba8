"""Whole commands on AN4, from the process's start to its end."""

import shutil
import statistics
from pathlib import Path

from afjax.io import temporary_folder
from experiments.benchmarks import Setting
from experiments.benchmarks.timing import Usage, command

HEADER = ("Command", "Seconds", "Peak GB", "Programs compiled", "Kaldi's recipe, seconds", "Speed against it")
KALDI_TRAINING, KALDI_DECODING = 184, 8  # on another machine of two cores; its training does not decode dev


def run(setting: Setting) -> list[list[object]]:
    corpus, rows = setting.corpora / "an4-en", []
    with temporary_folder() as scratch:
        cache, model = Path(scratch, "cache"), Path(scratch, "model")

        def measure(title: str, arguments: list[str], repeats: int = 1, kaldi: int = 0) -> None:
            before = len(list(cache.rglob("*-cache")))
            runs: list[Usage] = [command(arguments, XDG_CACHE_HOME=str(cache)) for _ in range(repeats)]
            seconds = [each.seconds for each in runs]
            median, compiled = statistics.median(seconds), len(list(cache.rglob("*-cache"))) - before
            spread = f" ± {(max(seconds) - min(seconds)) / 2:.2f}" * (repeats > 1)
            against = [kaldi, kaldi / median] if kaldi else ["", ""]
            rows.append([title, f"{median:.2f}{spread}", runs[0].gigabytes, compiled, *against])

        train = ["train", f"--corpus={corpus}", f"--out={model}", "--stage=lda", "--nostreams"]
        untuned = [*train, "--config.weights.rounds=0"]
        decode = ["decode", f"--model={model}", f"--data={corpus / 'test'}", f"--out={scratch}/words"]
        measure("`--help`", ["--help"], setting.repeats)
        measure("`train` to `lda` without tuning, cold cache", untuned, kaldi=KALDI_TRAINING)
        shutil.rmtree(model)
        measure("The same, warm cache", untuned, kaldi=KALDI_TRAINING)
        measure("Tuning on `dev` after that", train)
        measure("`decode` of `test`, first run", decode)
        measure("`decode` of `test`, warm cache", decode, setting.repeats, KALDI_DECODING)
    return rows
