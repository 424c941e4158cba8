"""Encoders on utterances of `ocean-en`, on all cores, beside the same layers on PyTorch and ONNX Runtime."""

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
from afjax.io import temporary_folder
from experiments.benchmarks import CORES, Setting
from experiments.benchmarks.models import test_speech
from experiments.benchmarks.timing import repeat

HEADER = "Encoder", "By", "Precision", "Seconds", "Times real time", "Times afjax's seconds in float32"
UTTERANCES = 8


def _peers(name: str, depth: int, speech: Speech) -> Iterator[tuple[str, Callable[[], object]]]:
    """From samples. Whisper's own `forward` takes 30 s only, so its layers get the utterance unpadded."""
    import torch
    import transformers

    torch.set_num_threads(CORES)
    torch.set_grad_enabled(False)
    model = transformers.AutoModel.from_pretrained(name, dtype=torch.float32)
    extract = transformers.AutoFeatureExtractor.from_pretrained(name)
    is_whisper = model.config.model_type == "whisper"
    model.encoder.layers = model.encoder.layers[:depth]

    class Layers(torch.nn.Module):
        def __init__(self) -> None:
            super().__init__()
            self.own = model.encoder if is_whisper else model

        def forward(self, mels: Any) -> Any:
            if not is_whisper:
                return self.own(mels).last_hidden_state
            gelu = torch.nn.functional.gelu
            hidden = gelu(self.own.conv2(gelu(self.own.conv1(mels)))).transpose(1, 2)
            hidden = hidden + self.own.embed_positions.weight[: hidden.shape[1]]
            for layer in self.own.layers:
                hidden = layer(hidden, None)
            return hidden

    def features() -> Iterator[Any]:
        how = {"sampling_rate": SAMPLE_RATE, "padding": "longest", "return_tensors": "pt"}
        return (extract(each.astype(np.float32), **how).input_features for each in speech.waveforms)

    layers = Layers().eval()
    yield "PyTorch", lambda: list(map(layers, features()))
    if importlib.util.find_spec("onnxruntime"):
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = CORES
        with temporary_folder() as folder:
            any_length: Any = {"input_names": ["mels"], "dynamic_axes": {"mels": {1 + is_whisper: "frames"}}}
            torch.onnx.export(layers, (next(features()),), folder / "m.onnx", dynamo=False, **any_length)
            session = onnxruntime.InferenceSession(folder / "m.onnx", options)
        yield "ONNX Runtime", lambda: [session.run(None, {"mels": each.numpy()}) for each in features()]


def _on_afjax(source: Any, speech: Speech) -> object:
    return source.reader(Speech(speech.utterances, speech.waveforms))  # new speech has kept no encoding


def _compare(name: str, speech: Speech, repeats: int) -> Iterator[list[object]]:
    ours = {}
    for precision in ("fastest", "float32"):
        source: Any = open_encoder(name, NetworkConfig(encoder_precision=precision))
        ours[precision] = timing = repeat(functools.partial(_on_afjax, source, speech), repeats)
        yield [name, "afjax", precision, str(timing), speech.seconds / timing.median, ""]
    if all(map(importlib.util.find_spec, ("torch", "transformers"))):
        for peer, encode in _peers(name, max(source.encoder.layers), speech):
            timing = repeat(encode, repeats)
            ratio = timing.median / ours["float32"].median
            yield [name, peer, "float32", str(timing), speech.seconds / timing.median, ratio]


def run(setting: Setting) -> list[list[object]]:
    os.environ["AFJAX_ENCODER_CACHE"] = ""  # or every run but the first would only read its result
    speech = test_speech(setting, "ocean-en", UTTERANCES)
    return [row for name in setting.encoders for row in _compare(name, speech, setting.repeats)]
