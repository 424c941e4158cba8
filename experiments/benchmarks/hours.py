"""One iteration of training (alignment, statistics, update) on copies of `ocean-en` at changed speeds."""

import dataclasses
import resource
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import soundfile

from afjax import load_model
from afjax.acoustic import Aligner, Alignment, MixtureModel
from afjax.cli import prepare
from afjax.data import load_speech
from afjax.frontend import SAMPLE_RATE
from afjax.io import Data, Utterance, read_audio, read_data, temporary_folder
from afjax.training import Trained, realign, reestimate, training_set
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
    prepare()
    model, began = load_model(folder), time.time()
    acoustic, speech = model.acoustic, load_speech(Data(utterances, []))
    assert isinstance(acoustic, MixtureModel)
    data = training_set(speech, model.language().lexicon)
    data.features(acoustic)
    unaligned = Trained(acoustic, Alignment(data.phones, np.zeros(0, np.int32)), np.zeros(0))
    aligner, ready = Aligner(speech, data.lexicon, acoustic.tree, data.phones), time.time()
    reestimate(realign(unaligned, data, aligner), data)
    compiling, peak = compile_seconds(ready), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return [speech.seconds / 3600, ready - began, time.time() - ready - compiling, compiling, peak]


def run(setting: Setting) -> list[list[object]]:
    model, rows = model_folder(setting, CORPUS), []
    originals = read_data(setting.corpora / CORPUS / "train").utterances
    with temporary_folder(setting.out) as folder, ThreadPoolExecutor() as threads:
        by_speed = list(zip(*threads.map(lambda each: _copies(each, folder), originals), strict=True))
        for count in (1, len(SPEEDS)):
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:  # for a peak of its own
                chosen = [each for copies in by_speed[:count] for each in copies]
                rows.append([count, *pool.submit(_measure, model, chosen).result()])
    return [*rows, ["Ratio", *np.divide(rows[1][1:4], rows[0][1:4]).tolist(), "", rows[1][5] / rows[0][5]]]  # type: ignore[operator, arg-type]
