"""Scoring and search beside Kaldi's decoder: one pass, from features to words, on one core."""

import dataclasses
import functools
import os
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

from afjax import load_model
from afjax.acoustic import MixtureModel
from afjax.cli import prepare
from afjax.decoding import best_words, bind, gather_evidence
from afjax.scoring import edit_distance
from experiments import figures
from experiments.benchmarks import Setting, decoding
from experiments.benchmarks.kaldi import KaldiDecoder
from experiments.benchmarks.models import default_model, mixtures_model, model_folder, test_speech
from experiments.benchmarks.timing import Timing, repeat

HEADER = ("Corpus", "Decoder", "Beam", "Word errors %", "CPU seconds", "Compiling", "Speed against Kaldi's")
TOKENS = 7000  # Kaldi's usual limit
UTTERANCES = {"an4-en": 130}
SOME_UTTERANCES = 50
EQUAL = 1.02  # error rates within this factor count as equal
WIDEST_BEAM = 21  # that the peer is given, in search of equal errors


class Point(NamedTuple):
    beam: float
    errors: float
    timing: Timing


def _model(setting: Setting, corpus: str) -> Path:
    """Only stream 0 is used, so a model that another part needs will do."""
    shared = {"an4-en": mixtures_model, decoding.CORPUS: default_model}
    if corpus in shared:
        return shared[corpus](setting, corpus)
    return model_folder(setting, corpus, "stream-0", {"streams": False})


def _measure(setting: Setting, corpus: str) -> dict[str, list[Point]]:
    prepare()
    model = load_model(_model(setting, corpus))
    assert isinstance(model.acoustic, MixtureModel)
    # The unadapted mixtures alone, on every frame, as the peer scores them.
    acoustic = dataclasses.replace(model.acoustic, adapted_mixtures=None)
    language = dataclasses.replace(model.language(), weights=None)
    recogniser = bind(dataclasses.replace(model, acoustic=acoustic, streams=()), language)
    speech = test_speech(setting, corpus, UTTERANCES.get(corpus, SOME_UTTERANCES))
    features, references = acoustic.features(speech), [each.words or () for each in speech.utterances]

    def ours(beam: float) -> Callable[[], list]:
        pruned = recogniser._replace(search=recogniser.search._replace(beam=np.float32(beam)))
        return lambda: best_words(pruned, speech, gather_evidence(pruned, speech, None))

    def point(beam: float, decode: Callable[[], list], compiles: bool) -> Point:
        heard: list = []
        timing = repeat(lambda: heard.append(decode()), setting.repeats, compiles, time.process_time)
        errors = sum(map(edit_distance, references, heard[-1]))
        return Point(beam, 100 * errors / sum(map(len, references)), timing)

    kaldi = functools.partial(KaldiDecoder(recogniser, acoustic.mixtures).decode, speech, features)
    own = [point(beam, ours(beam), beam == setting.beams[0]) for beam in setting.beams]
    theirs = [point(beam, functools.partial(kaldi, beam, TOKENS), False) for beam in setting.beams]
    goal = EQUAL * min(each.errors for each in own)
    while min(each.errors for each in theirs) > goal and (beam := theirs[-1].beam + 2) <= WIDEST_BEAM:
        theirs.append(point(beam, functools.partial(kaldi, beam, TOKENS), False))
    return {"afjax": own, "Kaldi": theirs}


def _speed_at_equal_errors(point: Point, others: list[Point]) -> float | str:
    """Against the peer's fastest setting that is as good; where it has none, a bound from its best."""
    if equal := [other.timing.median for other in others if other.errors <= EQUAL * point.errors]:
        return min(equal) / point.timing.median
    return f"> {min(others, key=lambda other: other.errors).timing.median / point.timing.median:.2f}"


def run(setting: Setting) -> list[list[object]]:
    for corpus in setting.targets:
        _model(setting, corpus)
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    rows, panels = [], {}
    for corpus in setting.targets:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:  # so that all its threads have one core
            points = pool.submit(_measure, setting, corpus).result()
        for name, of_decoder in points.items():
            for each in of_decoder:
                speed = _speed_at_equal_errors(each, points["Kaldi"]) if name == "afjax" else ""
                rows.append(
                    [
                        corpus,
                        name,
                        f"{each.beam:g}",
                        each.errors,
                        str(each.timing),
                        each.timing.compiling,
                        speed,
                    ]
                )
        panels[corpus] = {
            name: (
                np.array([each.timing.median for each in of_decoder]),
                [each.errors for each in of_decoder],
            )
            for name, of_decoder in points.items()
        }
    figures.panels(setting.out / "search.png", panels, "CPU seconds on one core")
    return rows
