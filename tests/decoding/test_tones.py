"""Tones come from detectors that hear pitch, and `find` hears them as `detect` does."""

import dataclasses

import numpy as np
import pytest

import afjax
from afjax.decoding.tracks import track_sources
from afjax.detectors.encoded import FolderInput
from afjax.detectors.neural import NeuralFeatures

parselmouth = pytest.importorskip("parselmouth")
HALF_PERIOD = 0.4


@pytest.fixture(scope="module")
def model():
    return afjax.load_model("universal")


def is_high(times):
    return np.asarray(times) // HALF_PERIOD % 2 == 1


def sung(samples, hertz):
    """The same words, with the pitch stepping between low and high."""
    call = parselmouth.praat.call
    sound = parselmouth.Sound(samples.astype(float), 16000)
    manipulation = call(sound, "To Manipulation", 0.01, 75, 600)
    tier = call("Create PitchTier", "steps", 0, sound.duration)
    for time in np.arange(0, sound.duration, 0.02):
        call(tier, "Add point", time, hertz * (1.3 if is_high(time) else 1))
    call([manipulation, tier], "Replace pitch tier")
    return call(manipulation, "Get resynthesis (overlap-add)").values[0]


@pytest.mark.parametrize("hertz", [120, 220])
def test_high_tone_is_high_for_the_speaker_in_detect_and_find(hertz, model, prompts):
    samples = sung(np.concatenate([each for each, _ in prompts[:4]]), hertz)
    high, vowel = afjax.detect(model, samples, features="TONAL1,VOWEL")["audio"].present.T
    truth = is_high((np.arange(len(high)) + 0.5) / 100)
    assert np.mean((high > 0.5)[vowel > 0.8] == truth[vowel > 0.8]) > 0.8
    for query, wanted in {"[TONAL1]": True, "[VOWEL & !TONAL1]": False, "/í/": True}.items():
        hits = afjax.find(model, samples, query, most=3)
        heard = [high[round(100 * hit.start) : round(100 * hit.end)].mean() > 0.5 for hit in hits]
        assert len(hits) >= 3 and np.mean(np.equal(heard, wanted)) > 0.85, query


def test_a_tone_without_a_track_is_reported(model, prompts, notices):
    afjax.find(model, prompts[0][0], "/ǐ/")
    assert "no track of TONAL2" in notices.text


def test_an_encoders_tones_give_way_to_the_filterbanks(model, tmp_path):
    network = dataclasses.replace(model.streams[1].network, input=model.streams[0].network.input)
    encoded = dataclasses.replace(network, input=FolderInput(tmp_path, 4, 50, 0))
    encoded = dataclasses.replace(encoded, features=encoded.features._replace(names=("TONAL1", "NASAL")))

    def sources(*networks):
        found = track_sources(dataclasses.replace(model, streams=tuple(map(NeuralFeatures, networks))))
        return {track: each.name.partition("/")[0] for track, each in found.items()}

    assert sources(encoded) == {"NASAL": "encoder"}
    assert sources(encoded, network) == {"NASAL": "encoder", "TONAL1": "neural", "TONAL3": "neural"}
