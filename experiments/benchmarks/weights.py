"""64 settings of the weights on AN4's dev, swept and decoded one by one. Both score the streams once."""

import itertools

import numpy as np

from afjax import Weights, load_model
from afjax.data import load_speech
from afjax.decoding import adapted_evidence, best_words, bind
from afjax.io import read_data
from afjax.model import starting_weights, stream_groups
from afjax.scoring import edit_distance
from afjax.streams import with_stream_share
from afjax.training import Sweep
from experiments.benchmarks import Setting
from experiments.benchmarks.models import mixtures_model
from experiments.benchmarks.timing import repeat

HEADER = ("Way", "Seconds", "Compiling", "Speed", "Mean word errors %", "Fewest", "Same words as decoded, %")


def run(setting: Setting) -> list[list[object]]:
    model = load_model(mixtures_model(setting, "an4-en"))
    recogniser, speech = (
        bind(model, model.language()),
        load_speech(read_data(setting.corpora / "an4-en/dev")),
    )
    evidence = tuple(map(speech.map, adapted_evidence(recogniser, speech)))
    centre = starting_weights(model.language().base_weights, stream_groups(model), model.config.weights)
    settings = [
        with_stream_share(centre, share)._replace(scale=np.float32(factor * np.asarray(centre.scale)))
        for share, factor in itertools.product(np.linspace(0.1, 0.8, 8), np.geomspace(0.5, 1.2, 8))
    ]
    heard = {}

    def decode(weights: Weights) -> list[tuple[str, ...]]:
        return best_words(recogniser.with_weights(weights), speech, evidence)

    def sweep() -> None:
        heard["One sweep"] = Sweep(recogniser.with_weights(centre), speech, evidence).hypotheses(settings)

    def decode_all() -> None:
        heard["64 decodes"] = list(map(decode, settings))

    swept, _ = repeat(sweep, setting.repeats), decode(centre)
    decoded, rows = repeat(decode_all, 1, warm_up=False), []
    references = [each.words or () for each in speech.utterances]
    for (name, by_setting), timing in zip(heard.items(), (swept, decoded), strict=True):
        errors = np.array([sum(map(edit_distance, references, words)) for words in by_setting])
        rates = 100 * errors / sum(map(len, references))
        same = np.mean(
            [
                a == b
                for pair in zip(by_setting, heard["64 decodes"], strict=True)
                for a, b in zip(*pair, strict=True)
            ]
        )
        speed = decoded.median / timing.median
        rows.append([name, str(timing), timing.compiling, speed, rates.mean(), rates.min(), 100 * same])
    return rows
