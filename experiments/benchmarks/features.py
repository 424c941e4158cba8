"""MFCCs of AN4's test set, from samples in memory."""

import kaldi_native_fbank as knf
import numpy as np

from afjax.data import Speech
from experiments.benchmarks import CORES, Setting
from experiments.benchmarks.models import test_speech
from experiments.benchmarks.timing import repeat

HEADER = ("By", "Seconds", "Times real time, for each core", "Compiling")


def _kaldi(samples: list[float]) -> np.ndarray:
    options = knf.MfccOptions()
    options.frame_opts.dither, options.frame_opts.snip_edges = 0, False
    mfcc = knf.OnlineMfcc(options)
    mfcc.accept_waveform(16000, samples)
    mfcc.input_finished()
    return np.stack([mfcc.get_frame(frame) for frame in range(mfcc.num_frames_ready)])


def run(setting: Setting) -> list[list[object]]:
    speech = test_speech(setting, "an4-en", 130)
    lists = [waveform.tolist() for waveform in speech.waveforms]
    ours = repeat(lambda: Speech(speech.utterances, speech.waveforms).cepstra, setting.repeats)
    kaldi = repeat(lambda: list(map(_kaldi, lists)), setting.repeats)
    return [
        [name, str(timing), f"{speech.seconds / timing.median / cores:.0f}", timing.compiling]
        for name, timing, cores in (("afjax, normalised", ours, CORES), ("kaldi-native-fbank", kaldi, 1))
    ]
