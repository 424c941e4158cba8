"""The models and the speech that the parts share."""

from pathlib import Path
from typing import Any

import afjax
from afjax.data import Speech, load_speech
from afjax.io import read_data
from experiments.benchmarks import Setting

STREAM_0 = {"acoustic.stage": "lda", "streams": False}
MIXTURES = {
    "acoustic.stage": "lda",
    "detectors.kinds": "mixture",
    "detectors.gaussians": 16,
    "weights.rounds": 1,
}


def model_folder(setting: Setting, corpus: str, name: str = "lda", config: Any = STREAM_0) -> Path:
    """Trains the model, unless an earlier run left it."""
    folder = setting.out / corpus / name
    if not (folder / "model.json").exists():
        afjax.train(setting.corpora / corpus, folder, config=config)
    return folder


def default_model(setting: Setting, corpus: str) -> Path:
    return model_folder(setting, corpus, "default", {})


def mixtures_model(setting: Setting, corpus: str) -> Path:
    return model_folder(setting, corpus, "mixtures", MIXTURES)


def test_speech(setting: Setting, corpus: str, utterances: int) -> Speech:
    """Up to this many, evenly spread over the test set."""
    data = read_data(setting.corpora / corpus / "test")
    step = -(-len(data.utterances) // utterances)
    return load_speech(data._replace(utterances=data.utterances[::step]))
