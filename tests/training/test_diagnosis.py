from pathlib import Path

import numpy as np
import pytest

from afjax.acoustic.alignment import Alignment
from afjax.data.speech import Speech
from afjax.hmm.phones import MAX_STEPS, PAUSES, PLACES, SILENCE, UNALIGNED
from afjax.io.corpus.utterances import Utterance
from afjax.training import diagnosis


def phones(phone, frames_in_step):
    return np.resize(np.repeat(phone * PLACES * MAX_STEPS + np.arange(3), frames_in_step), 90)


@pytest.mark.parametrize(
    "second, expected",
    [
        (phones(PAUSES, 3), []),
        (phones(PAUSES, 1), ["may not have converged"]),
        (phones(SILENCE, 30), ["may not have converged"]),
        (np.full(90, UNALIGNED), ["too long for the audio", "belong to other audio"]),
    ],
)
def test_squeezed_phones_loud_silence_and_unaligned_speech_are_named(second, expected, monkeypatch):
    said = []
    monkeypatch.setattr(diagnosis.logger, "warning", lambda message, *values: said.append(message % values))
    burst = np.random.default_rng(0).normal(0, 0.1, 90 * 160) * np.repeat([1e-3, 1], [1600, 12800])
    speech = Speech([Utterance(name, name, Path(name)) for name in "ab"], [burst, burst])
    diagnosis.diagnose("corpus", speech, Alignment(None, np.concatenate([phones(PAUSES, 3), second])))
    assert len(said) == len(expected) and all(part in line for part, line in zip(expected, said, strict=True))
