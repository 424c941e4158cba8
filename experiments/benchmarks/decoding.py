"""Default decoding of `ocean-en/test`, with a warm cache, beside Kaldi's two adapted passes."""

import functools
import shutil

from experiments.benchmarks import Setting, comparison
from experiments.benchmarks.comparison import Run, measured, row, word_errors
from experiments.benchmarks.corpora import wav_corpus
from experiments.benchmarks.models import default_model
from experiments.benchmarks.recipe import Recipe, has_kaldi
from experiments.benchmarks.timing import afjax_command

HEADER = comparison.HEADER
CORPUS = "ocean-en"
KALDI_STATES, KALDI_GAUSSIANS = 1500, 12_000


def run(setting: Setting) -> list[list[object]]:
    corpus, folder, model = wav_corpus(setting, CORPUS), setting.out / CORPUS, default_model(setting, CORPUS)

    def decode(data: object = corpus / "test") -> Run:
        shutil.rmtree(out := folder / "decoded", ignore_errors=True)
        usage = afjax_command(["decode", f"--model={model}", f"--data={data}", f"--out={out}"], setting.cache)
        return usage, word_errors(out)

    one_speaker = min((corpus / "audio" / "dev").iterdir())
    ours = [measured("decode", decode, warm_up=functools.partial(decode, one_speaker))]
    rows = [row("`decode`", "afjax", ours)]
    if has_kaldi(setting):
        recipe = Recipe(setting, corpus, folder / "kaldi")
        if not (recipe.folder / "sat" / "graph" / "num_pdfs").exists():
            recipe.train(KALDI_STATES, KALDI_GAUSSIANS, short=True)
        for beam in setting.beams:
            theirs = measured(f"Kaldi decodes at {beam}", functools.partial(recipe.decode, "test", beam))
            rows.append(row(f"Beam {beam:g}", "Kaldi", [theirs], ours))
    return rows
