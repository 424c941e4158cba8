import jax
import numpy as np

import afjax
from afjax.data.music import music_frames
from afjax.frontend.activity import active_frames
from tests.data.make_models import MODELS


def chords(count):
    times, random = np.arange(8000) / 16000, np.random.default_rng(0)
    notes = 220 * 2 ** (random.integers(0, 12, (count, 3, 1, 1)) / 12) * np.arange(1, 5)[:, None]
    music = np.sin(2 * np.pi * notes * times).sum(axis=(1, 2)) * np.exp(-4 * times)
    return (music.ravel() / 40).astype(np.float32)


def test_padding_changes_nothing(prompts):
    waveform = np.concatenate([prompts[0][0], chords(14)])
    expected = music_frames(waveform, len(waveform))
    assert expected[-500:].all() and not expected[:150].any()
    found = jax.jit(music_frames)(np.resize(waveform, len(waveform) + 30000), len(waveform))
    assert np.mean(found[: len(expected)] == expected) > 0.995


def test_recognise_hears_no_words_in_music_as_transcribe_hears_none():
    model, music = afjax.load_model(MODELS["model-1"]), chords(12)
    assert active_frames(music, len(music)).all()
    assert afjax.transcribe(model, music)["audio"].text == ()
    heard = jax.jit(afjax.recognise)(afjax.as_recogniser(model), music[None], np.array([len(music)]))
    assert (heard.words < 0).all()
