"""Times afjax beside its peers. Run it on a quiet machine, with the extra `benchmark` installed.

Each part runs in a process of its own, and leaves its table in --out.
"""

import importlib
import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from absl import flags as absl_flags

from afjax import InputError
from afjax.cli import prepare, run_script
from experiments.benchmarks import Setting
from experiments.tables import write_table

PARTS = ("mixtures", "features", "commands", "search", "weights", "vocabulary", "hours", "encoder")


def define_flags(flags: absl_flags.FlagValues) -> None:
    for name, text in (
        ("corpora", "The folder that holds the corpora."),
        ("out", "The folder for the tables, the plot and the models that the parts share."),
    ):
        absl_flags.DEFINE_string(name, None, text, flag_values=flags, required=True)
    absl_flags.DEFINE_list("parts", list(PARTS), "The parts to run.", flag_values=flags)
    absl_flags.register_validator(
        "parts", lambda parts: set(parts) <= set(PARTS), f"takes {', '.join(PARTS)}", flags
    )
    absl_flags.DEFINE_list(
        "targets", ["an4-en", "ocean-en", "cv-zh"], "The corpora of the part `search`.", flag_values=flags
    )
    absl_flags.DEFINE_integer(
        "repeats", 3, "Timed runs of each short part.", lower_bound=1, flag_values=flags
    )


def _in_child(part: str, setting: Setting) -> tuple[str, Any, Any]:
    prepare()
    try:
        module = importlib.import_module(f"experiments.benchmarks.{part}")
    except ModuleNotFoundError as error:
        raise InputError(f"the part {part} needs {error.name}", remedy='pip install ".[benchmark]"') from None
    rows = module.run(setting)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return f"{module.__doc__} Peak memory of this part: {peak:.1f} GB.", module.HEADER, rows


def run(flags: absl_flags.FlagValues) -> None:
    setting = Setting(Path(flags.corpora), Path(flags.out), flags.targets, flags.repeats)
    for part in flags.parts:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print(write_table(setting.out / f"{part}.md", *pool.submit(_in_child, part, setting).result()))


if __name__ == "__main__":
    run_script()
