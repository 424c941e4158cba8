"""Times afjax, stage by stage. Run it on a quiet machine.

Without --corpora it uses the demo's speech.
"""

import importlib
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from absl import flags as absl_flags

from afjax.cli import runtime
from afjax.cli.demo import CORPUS
from afjax.cli.main import run_command
from afjax.cli.tables import print_table
from afjax.errors import InputError

PARTS = ("mixtures", "training", "decoding")


def define_flags(flags: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_string("corpora", None, "The folder that holds the corpora.", flag_values=flags)
    absl_flags.DEFINE_string("corpus", "an4-en", "The corpus to time.", flag_values=flags)
    absl_flags.DEFINE_string(
        "model", None, "A model of that corpus, in place of the part `training`.", flag_values=flags
    )
    absl_flags.DEFINE_string("out", None, "A folder in which to keep the trained model.", flag_values=flags)
    absl_flags.DEFINE_list("parts", list(PARTS), "The parts to run.", flag_values=flags)
    absl_flags.register_validator(
        "parts", lambda parts: set(parts) <= set(PARTS), f"takes {', '.join(PARTS)}", flags
    )
    absl_flags.DEFINE_integer(
        "repeats", 3, "Timed runs of each short part.", lower_bound=1, flag_values=flags
    )


def _in_child(part: str, arguments: tuple) -> tuple[Any, Any, float]:
    runtime.prepare()
    module = importlib.import_module(f"experiments.benchmarks.{part}")
    return module.HEADER, module.run(*arguments), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _show(title: str, part: str, *arguments: object) -> None:
    """A process for each part keeps their memory and their compiled programs apart."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        header, rows, gigabytes = pool.submit(_in_child, part, arguments).result()
    print(f"\n{title} (peak memory {gigabytes:.1f} GB)")
    print_table(header, rows)


def _time_decode_command(model: Path, data: Path, out: Path, repeats: int) -> None:
    from experiments.benchmarks.timing import repeat

    command = [sys.executable, "-m", "afjax", "decode", f"--model={model}", f"--data={data}", f"--out={out}"]
    timing = repeat(lambda: subprocess.run(command, check=True, capture_output=True), repeats)
    print(f"\n`afjax decode` of the test set, whole process, warm cache: {timing} s")


def run(flags: absl_flags.FlagValues) -> None:
    corpus = Path(flags.corpora) / flags.corpus if flags.corpora else CORPUS
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["JAX_COMPILATION_CACHE_DIR"] = f"{scratch}/compiled"  # empty, so that compiling is counted
        model = Path(flags.model or Path(flags.out or scratch) / "model")
        if "mixtures" in flags.parts:
            _show("Mixture scores", "mixtures", flags.repeats)
        if not flags.model and set(flags.parts) != {"mixtures"}:
            if model.exists():
                raise InputError(
                    "a model is there already, so nothing would be timed", model, remedy="Give it as --model."
                )
            _show(f"Training on {corpus.name}, cold cache", "training", corpus, model)
        if "decoding" in flags.parts:
            _time_decode_command(model, corpus / "test", Path(scratch) / "decoded", flags.repeats)


if __name__ == "__main__":
    sys.exit(run_command("python -m experiments.benchmark", sys.modules[__name__], sys.argv[1:]))
