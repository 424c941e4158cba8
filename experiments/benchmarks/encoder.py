"""Encoders on utterances of `ocean-en`, on all cores, beside the same layers of transformers on PyTorch."""

import functools
import importlib.util
import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from afjax.config import NetworkConfig
from afjax.data import Speech
from afjax.detectors import open_encoder
from afjax.frontend import SAMPLE_RATE
from experiments.benchmarks import CORES, Setting
from experiments.benchmarks.models import test_speech
from experiments.benchmarks.timing import repeat

HEADER = (
    "Encoder",
    "Precision",
    "Seconds",
    "Times real time",
    "PyTorch's seconds",
    "afjax is this many times as fast",
)
UTTERANCES = 8


def _on_pytorch(name: str, depth: int) -> Callable[[Speech], None]:
    """From samples. Whisper's own `forward` takes 30 s only, so its layers get the utterance unpadded."""
    import torch
    import transformers

    torch.set_num_threads(CORES)
    torch.set_grad_enabled(False)
    model = transformers.AutoModel.from_pretrained(name, dtype=torch.float32).eval()
    extract, encoder = transformers.AutoFeatureExtractor.from_pretrained(name), model.encoder
    encoder.layers = encoder.layers[:depth]

    def whisper(mels: Any) -> Any:
        gelu = torch.nn.functional.gelu
        hidden = gelu(encoder.conv2(gelu(encoder.conv1(mels)))).mT
        hidden = hidden + encoder.embed_positions.weight[: hidden.shape[1]]
        for layer in encoder.layers:
            hidden = layer(hidden, None)
        return hidden

    def encode(speech: Speech) -> None:
        for waveform in speech.waveforms:
            samples = waveform.astype(np.float32)
            inputs = extract(samples, sampling_rate=SAMPLE_RATE, padding="longest", return_tensors="pt")
            (whisper if model.config.model_type == "whisper" else model)(inputs.input_features)

    return encode


def _on_afjax(source: Any, speech: Speech) -> object:
    return source.reader(Speech(speech.utterances, speech.waveforms))  # new speech has kept no encoding


def _compare(name: str, speech: Speech, repeats: int) -> Iterator[list[object]]:
    """PyTorch runs in float32."""
    theirs = None
    for precision in ("float32", "fastest"):
        source: Any = open_encoder(name, NetworkConfig(encoder_precision=precision))
        ours = repeat(functools.partial(_on_afjax, source, speech), repeats)
        if theirs is None and all(map(importlib.util.find_spec, ("torch", "transformers"))):
            theirs = repeat(functools.partial(_on_pytorch(name, max(source.encoder.layers)), speech), repeats)
        ratio = theirs.median / ours.median if theirs else ""
        yield [name, precision, str(ours), speech.seconds / ours.median, str(theirs or ""), ratio]


def run(setting: Setting) -> list[list[object]]:
    os.environ["AFJAX_ENCODER_CACHE"] = ""  # or every run but the first would only read its result
    speech = test_speech(setting, "ocean-en", UTTERANCES)
    return [row for name in setting.encoders for row in _compare(name, speech, setting.repeats)]
