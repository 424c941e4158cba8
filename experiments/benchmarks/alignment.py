"""Aligning the training hour of `fillets-cs`, and one sentence of it, beside the Montreal Forced Aligner."""

import functools
import shutil
from collections.abc import Callable
from pathlib import Path

from afjax.io import read_data
from experiments.benchmarks import Setting, comparison
from experiments.benchmarks.comparison import Run, measured, row
from experiments.benchmarks.corpora import wav_corpus
from experiments.benchmarks.mfa import Mfa
from experiments.benchmarks.models import default_model
from experiments.benchmarks.timing import Usage, afjax_command

HEADER = comparison.HEADER
CORPUS = "fillets-cs"


def run(setting: Setting) -> list[list[object]]:
    corpus, folder, model = wav_corpus(setting, CORPUS), setting.out / CORPUS, default_model(setting, CORPUS)
    mfa, rows = Mfa(corpus, folder / "mfa") if shutil.which("mfa") else None, []
    files = sorted(
        (each.path for each in read_data(corpus / "train").utterances), key=lambda path: path.stat().st_size
    )

    def ours(data: Path) -> Usage:
        shutil.rmtree(out := folder / "aligned", ignore_errors=True)
        return afjax_command(["align", f"--model={model}", f"--data={data}", f"--out={out}"], setting.cache)

    def timed(name: str, align: Callable[[Path], Usage], data: Path, warm: bool) -> Run:
        return measured(name, lambda: (align(data), None), functools.partial(align, data) if warm else None)

    for work, data in (
        ("One sentence of the median length", files[len(files) // 2]),
        ("The hour", corpus / "audio" / "train"),
    ):
        own, theirs = [], []
        for turn in range(setting.repeats):  # in turns, since a shared machine's speed drifts
            if mfa:  # it keeps nothing of a corpus, but its model and lexicon for single sentences
                align = mfa.align_one if data.is_file() else mfa.align
                theirs.append(timed(f"MFA: {work} {turn}", align, data, data.is_file() and turn == 0))
            own.append(timed(f"{work} {turn}", ours, data, turn == 0))
        rows += [row(work, "MFA", theirs)] if mfa else []
        rows.append(row(work, "afjax", own, theirs))
    return rows
