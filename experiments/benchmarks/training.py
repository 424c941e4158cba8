"""Training on `fillets-cs`, with a cold cache, beside Kaldi's recipe to SAT. Both decode `dev`."""

import shutil

from afjax import load_model
from afjax.io import temporary_folder
from experiments.benchmarks import Setting, comparison
from experiments.benchmarks.comparison import Run, measured, row
from experiments.benchmarks.corpora import wav_corpus
from experiments.benchmarks.recipe import Recipe, has_kaldi
from experiments.benchmarks.timing import afjax_command, in_turn

HEADER = comparison.HEADER
CORPUS = "fillets-cs"
KALDI_STATES, KALDI_GAUSSIANS, KALDI_BEAM = 1200, 10_000, 13
SYSTEMS = {"stream-0": ["--nostreams"], "default": []}


def run(setting: Setting) -> list[list[object]]:
    corpus = wav_corpus(setting, CORPUS)

    def kaldi() -> Run:
        recipe = Recipe(setting, corpus, setting.out / CORPUS / "kaldi")
        training, (decoding, errors) = (
            recipe.train(KALDI_STATES, KALDI_GAUSSIANS),
            recipe.decode("dev", KALDI_BEAM),
        )
        return in_turn([training, decoding]), errors

    def ours(name: str) -> list[object]:
        def train() -> Run:
            shutil.rmtree(model := setting.out / CORPUS / name, ignore_errors=True)
            with temporary_folder() as cache:
                usage = afjax_command(
                    ["train", f"--corpus={corpus}", f"--out={model}", *SYSTEMS[name]], cache
                )
            return usage, load_model(model).language().on_dev["wer"]

        return row(
            f"`{' '.join(['train', *SYSTEMS[name]])}`", "afjax", [measured(f"train {name}", train)], theirs
        )

    theirs = [measured("Kaldi's recipe", kaldi)] if has_kaldi(setting) else None
    return [*([row("The recipe", "Kaldi", theirs)] if theirs else []), *map(ours, SYSTEMS)]
