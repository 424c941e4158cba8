"""Times afjax beside its peers. Run it on a quiet machine, with the extra `benchmark` installed.

Each part runs in a process of its own, and leaves its table in --out. A peer runs where it is on the PATH.
Started again, it keeps the whole commands that it has timed, unless OUT/checkpoints is deleted.
"""

import importlib
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from absl import flags as absl_flags

from afjax import InputError
from afjax.cli import prepare, run_script
from afjax.io import resuming
from experiments.benchmarks import Setting
from experiments.tables import write_table

PARTS = [
    *("training", "alignment", "decoding"),  # whole commands beside a peer's
    *("search", "mixtures", "features", "encoder", "weights", "networks", "device", "growth", "vocabulary"),
]
COMMANDS = ["decode", "find", "train"]


def define_flags(flags: absl_flags.FlagValues) -> None:
    for name, text in (
        ("corpora", "The folder that holds the corpora."),
        ("out", "The folder for the tables, the plot and the models that the parts share."),
    ):
        absl_flags.DEFINE_string(name, None, text, flag_values=flags, required=True)
    absl_flags.DEFINE_string("kaldi_scripts", None, "Kaldi's folder egs/wsj/s5.", flag_values=flags)
    for name, default, text in (
        ("parts", PARTS, "The parts to run."),
        ("targets", ["an4-en", "ocean-en", "cv-zh"], "The corpora of the part `search`."),
        ("beams", ["7", "9", "11", "13"], "Those of the part `search`, and Kaldi's in `decoding`."),
        ("encoders", ["openai/whisper-base", "facebook/w2v-bert-2.0"], "Those of the part `encoder`."),
        ("commands", COMMANDS, "Those of the part `growth`."),
    ):
        absl_flags.DEFINE_list(name, default, text, flag_values=flags)
    for name, known in (("parts", PARTS), ("commands", COMMANDS)):
        absl_flags.register_validator(name, set(known).issuperset, f"takes {', '.join(known)}", flags)
    absl_flags.register_validator(
        "beams", lambda beams: all(map(str.isdecimal, beams)), "takes whole numbers", flags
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
    with resuming(setting.out / "checkpoints"):
        return module.__doc__ or "", module.HEADER, module.run(setting)


def run(flags: absl_flags.FlagValues) -> None:
    folders, scripts = (
        (Path(flags.corpora), Path(flags.out)),
        flags.kaldi_scripts and Path(flags.kaldi_scripts),
    )
    beams = list(map(float, flags.beams))
    setting = Setting(*folders, flags.targets, flags.repeats, scripts, flags.encoders, beams, flags.commands)
    for part in flags.parts:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print(write_table(setting.out / f"{part}.md", *pool.submit(_in_child, part, setting).result()))


if __name__ == "__main__":
    run_script()
