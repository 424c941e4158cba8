from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from afjax.acoustic.vtln import find_warps, train_warp_model
from afjax.data.speech import Speech
from afjax.frontend.level import prepare_waveform
from afjax.frontend.spectrum import SAMPLE_RATE
from afjax.io.corpus.utterances import Utterance

FORMANTS = [
    (270, 2290, 3010),
    (530, 1840, 2480),
    (660, 1720, 2410),
    (730, 1090, 2440),
    (570, 840, 2410),
    (300, 870, 2240),
    (490, 1350, 1690),
]
SCALES = np.array([0.88, 0.94, 1.0, 1.06, 1.14])


def vowel(rng, formants, scale):
    """A pulse train with some breath, through resonators whose frequencies are all scaled."""
    samples = SAMPLE_RATE // 8
    sound = (np.arange(samples) % rng.integers(110, 180) == 0) + rng.normal(0, 0.02, samples)
    for hertz in scale * np.array([*formants, 3500, 4500]) * rng.normal(1, 0.02, 5):
        pole = np.exp((2j * hertz - 120 * scale) * np.pi / SAMPLE_RATE)
        sound = signal.lfilter([1], np.poly([pole, pole.conjugate()]), sound)
    return sound / sound.std()


def speakers(seed, scales):
    rng = np.random.default_rng(seed)
    waveforms = [
        np.pad(np.concatenate([vowel(rng, formants, scale) for formants in FORMANTS * 6]), SAMPLE_RATE // 2)
        for scale in scales
    ]
    utterances = [Utterance(str(number), str(number), Path()) for number in range(len(scales))]
    return Speech(utterances, [prepare_waveform(waveform) for waveform in waveforms])


@pytest.mark.parametrize("training", [np.ones(5), SCALES], ids=["alike", "mixed"])
def test_the_warp_undoes_a_known_scaling_of_the_formants(training):
    warps = find_warps(speakers(1, SCALES), train_warp_model(speakers(0, training)))
    # Mixed speakers may settle on any common length of the vocal tract.
    common = np.median(warps * SCALES)
    np.testing.assert_allclose(warps * SCALES, common, atol=0.03)
    assert common == pytest.approx(1, abs=0.02 if np.ptp(training) == 0 else 0.08)
