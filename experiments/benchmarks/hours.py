"""One iteration of training (alignment, statistics, update) on copies of `ocean-en` at changed speeds."""

import dataclasses
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import soundfile

from afjax.acoustic import fitting
from afjax.acoustic.aligner import Aligner
from afjax.acoustic.model import MixtureModel, bank_scorer, state_blocks
from afjax.cli import runtime
from afjax.data.speech import load_speech
from afjax.io.audio import SAMPLE_RATE, read_audio
from afjax.io.data import read_data
from afjax.io.scratch import temporary_folder
from afjax.io.utterances import Data, Utterance
from afjax.model.storage import load_model
from afjax.runtime.parallel import parallel
from experiments.benchmarks import Setting
from experiments.benchmarks.models import model_folder
from experiments.benchmarks.timing import compile_seconds

HEADER = ("Copies", "Hours", "Reading and features, s", "An iteration, s", "Compiling", "Peak GB")
CORPUS = "ocean-en"
SPEEDS = (1.0, 0.9, 0.92, 0.95, 0.97, 1.02, 1.04, 1.06, 1.08, 1.1)


def _copies(utterance: Utterance, folder: Path) -> list[Utterance]:
    """The same samples under another sample rate play at another speed."""
    samples, copies = read_audio(utterance).samples, []
    for speed in SPEEDS:
        name, speaker = f"{speed}-{utterance.id}", f"{speed}-{utterance.speaker}"
        soundfile.write(folder / f"{name}.wav", samples, round(speed * SAMPLE_RATE))
        copies.append(dataclasses.replace(utterance, id=name, speaker=speaker, path=folder / f"{name}.wav"))
    return copies


def _measure(folder: Path, utterances: list[Utterance]) -> list[object]:
    runtime.prepare()
    model, began = load_model(folder), time.time()
    acoustic, language, speech = model.acoustic, model.language(), load_speech(Data(utterances, []))
    assert isinstance(acoustic, MixtureModel)
    features = acoustic.features(speech)
    aligner, ready = Aligner(speech, language.lexicon, acoustic.tree, language.phones), time.time()
    alignment, _ = aligner.align(bank_scorer(speech, acoustic.banks, features))
    blocks = state_blocks(acoustic.tree, alignment.states(acoustic.tree, speech))
    for bank, own in zip(acoustic.banks, blocks, strict=True):
        fitting.fit_mixtures(bank, features, own, 2)
    compiling, peak = compile_seconds(ready), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return [speech.seconds / 3600, ready - began, time.time() - ready - compiling, compiling, peak]


def run(setting: Setting) -> list[list[object]]:
    model, rows = model_folder(setting, CORPUS), []
    originals = read_data(setting.corpora / CORPUS / "train").utterances
    with temporary_folder(setting.out) as folder:
        by_speed = list(zip(*parallel(lambda each: _copies(each, folder), originals), strict=True))
        for count in (1, len(SPEEDS)):
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:  # for a peak of its own
                chosen = [each for copies in by_speed[:count] for each in copies]
                rows.append([count, *pool.submit(_measure, model, chosen).result()])
    return [*rows, ["Ratio", *np.divide(rows[1][1:4], rows[0][1:4]).tolist(), "", rows[1][5] / rows[0][5]]]  # type: ignore[operator, arg-type]
