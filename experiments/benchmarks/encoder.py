"""Whisper's encoder on utterances of `ocean-en`, on all cores."""

import functools

from afjax.config import NetworkConfig
from afjax.data import Speech
from afjax.detectors import open_encoder
from experiments.benchmarks import Setting
from experiments.benchmarks.models import test_speech
from experiments.benchmarks.timing import repeat

HEADER = ("Encoder", "Seconds", "Times real time", "Compiling")
UTTERANCES = {"tiny": 40, "base": 24, "small": 8}


def run(setting: Setting) -> list[list[object]]:
    rows = []
    for size, count in UTTERANCES.items():
        speech = test_speech(setting, "ocean-en", count)
        read = open_encoder(f"openai/whisper-{size}", NetworkConfig()).reader
        fresh = functools.partial(Speech, speech.utterances, speech.waveforms)
        timing = repeat(lambda read=read, fresh=fresh: read(fresh()), setting.repeats)  # type: ignore[misc]
        rows.append([f"whisper-{size}", str(timing), speech.seconds / timing.median, timing.compiling])
    return rows
