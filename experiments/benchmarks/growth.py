"""Whole commands on `fillets-cs`, and on ten copies at changed speeds, each with speakers of its own."""

import shutil
from pathlib import Path

import soundfile

from afjax.io import read_data, temporary_folder
from experiments.benchmarks import Setting
from experiments.benchmarks.comparison import measured
from experiments.benchmarks.corpora import wav_corpus, write_rows
from experiments.benchmarks.models import default_model
from experiments.benchmarks.timing import Usage, afjax_command

HEADER = ("Command", "Seconds", "For ten times the speech", "Ratio", "Peak GB", "For ten times", "Ratio")
CORPUS = "fillets-cs"
SPEEDS = (1.0, 0.9, 0.92, 0.95, 0.97, 1.02, 1.04, 1.06, 1.08, 1.1)
# Sizes that would follow from the amount of speech are held, so that only the speech grows.
ONE_EPOCH = "network.epochs=1", "network.width=192", "acoustic.states=850", "acoustic.gaussians=9350"


def _write_copies(split: Path, folder: Path, count: int) -> None:
    """The same samples under another sample rate play at another speed."""
    for each in read_data(split).utterances:
        samples, rate = soundfile.read(each.path, dtype="int16")
        for number, speed in enumerate(SPEEDS[:count]):
            path = folder / f"{each.speaker}-{number}" / f"{each.id}-{number}.wav"
            write_rows(path.with_suffix(".lab"), [each.words or ()])
            soundfile.write(path, samples, round(speed * rate))


def _row(setting: Setting, command: str) -> list[object]:
    """Training has a cold cache, and the others a warm one."""
    corpus, is_cold = wav_corpus(setting, CORPUS), command == "train"

    def run_on(count: int) -> tuple[Usage, None]:
        with temporary_folder(setting.out) as folder:
            if command == "train":
                shutil.copytree(corpus, folder / CORPUS, ignore=shutil.ignore_patterns("audio", "train"))
                _write_copies(corpus / "train", folder / CORPUS / "train", count)
                flags = [f"--corpus={folder / CORPUS}", *(f"--config.{each}" for each in ONE_EPOCH)]
            else:
                _write_copies(corpus / "test", folder / "audio", count)
                flags = [f"--model={default_model(setting, CORPUS)}", f"--data={folder / 'audio'}"]
                flags += ["--query=prosím"] * (command == "find")
            shutil.rmtree(setting.cache / "afjax" / "scores", ignore_errors=True)
            cache = folder.resolve() / "cache" if is_cold else setting.cache
            return afjax_command([command, *flags, f"--out={folder / 'out'}"], cache), None

    one, _ = measured(f"{command} once", lambda: run_on(1), warm_up=None if is_cold else lambda: run_on(1))
    ten, _ = measured(f"{command} tenfold", lambda: run_on(len(SPEEDS)))
    times, sizes = (one.seconds, ten.seconds), (one.gigabytes, ten.gigabytes)
    return [f"`{command}`", *times, times[1] / times[0], *sizes, sizes[1] / sizes[0]]


def run(setting: Setting) -> list[list[object]]:
    return [_row(setting, command) for command in setting.commands]
