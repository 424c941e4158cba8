import os

import jax
import numpy as np
import pytest
from scipy import ndimage, signal

from afjax.data.music import music_frames
from afjax.frontend.activity import active_frames
from afjax.frontend.level import prepare_waveform


def noise(count, slope=0, seed=0):
    spectrum = np.fft.rfft(np.random.default_rng(seed).normal(size=count))
    samples = np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** (slope / 2), count)
    return samples / samples.std()


def tone(count, hertz):
    return np.sin(2 * np.pi * hertz * np.arange(count) / 16000)


def active(samples):
    return active_frames(prepare_waveform(samples.astype(np.float32)), len(samples))


NO_SPEECH = {
    "zeros": np.zeros,
    "offset": lambda count: np.full(count, 0.3),
    "white": noise,
    "pink": lambda count: noise(count, 1),
    "brown": lambda count: noise(count, 2),
    "dither": lambda count: np.round(0.5 * noise(count)),
    "hum": lambda count: tone(count, 50.03) + 0.01 * noise(count, 1),
    "buzz": lambda count: sum(tone(count, 120 * k) / k for k in range(1, 9)),
    "beep": lambda count: tone(count, 440),
    "clicks": lambda count: (np.arange(count) % 3001 == 900) + 1e-3 * noise(count, 1),
}


@pytest.mark.parametrize("kind", NO_SPEECH)
def test_no_speech_at_any_level_or_length(kind):
    for level, count in ((1e-6, 4000), (1, 16000), (1e-3, 50000), (3e4, 400000)):
        assert not active(level * NO_SPEECH[kind](count)).any()


def test_real_speech_is_active_though_quiet_noisy_or_cut_to_a_syllable(prompts):
    for seed, (samples, _) in enumerate(prompts):
        power = samples[: len(samples) // 160 * 160].reshape(-1, 160).var(axis=1)
        for heard in (1e-4 * samples, samples + samples.std() * noise(len(samples), seed % 3, seed)):
            assert active(heard)[: len(power)][power > power.max() / 100].all()
        start = max(160 * power.argmax() - 1200, 0)
        assert active(samples[start : start + 2400]).all()


def test_a_held_vowel_is_no_hum():
    pitch = 120 * (1 + 0.2 * ndimage.gaussian_filter1d(noise(48000), 300))
    samples = np.diff(np.floor(np.cumsum(pitch) / 16000), prepend=0)
    for formant in (700, 1200):
        samples = signal.lfilter([1], [1, -1.96 * np.cos(2 * np.pi * formant / 16000), 0.96], samples)
    assert active(samples).all()


@pytest.mark.parametrize("level", [0, 0.003, 1])
def test_a_stretch_without_speech_in_a_recording(prompts, level):
    samples = prompts[0][0]
    found, first = active(np.concatenate([samples, level * noise(80000), samples])), len(samples) // 160
    assert found[first // 2] and found[-first // 2] and not found[first + 90 : first + 410].any()


def test_padded_rows_under_jit_agree_with_numpy(prompts):
    rows = [
        np.r_[prompts[0][0][:16000], noise(24000) / 999],
        noise(9000),
        prompts[1][0][4000:7000],
        np.zeros(0),
    ]
    waveforms = np.ones((len(rows), 48000), np.float32)
    for waveform, row in zip(waveforms, rows, strict=True):
        waveform[: len(row)] = row
    # As in a user's code. The commands' code generator, which the tests share, takes minutes over this.
    generator = "xla_cpu_use_fusion_emitters"
    run = jax.jit(
        jax.vmap(lambda samples, length: active_frames(prepare_waveform(samples, length), length)),
        compiler_options={generator: True} if generator in os.environ.get("XLA_FLAGS", "") else None,
    )
    for found, row in zip(run(waveforms, np.array([*map(len, rows)])), rows, strict=True):
        expected = active(row) if len(row) else []
        assert found[: len(expected)].tolist() == list(expected) and not found[len(expected) :].any()


def test_held_notes_are_music_unless_somebody_speaks_over_them(prompts):
    pitches = 220 * 2 ** (np.random.default_rng(0).integers(12, size=(20, 3)) / 12)
    chords = [sum(tone(8000, k * pitch) / k for pitch in chord for k in range(1, 6)) for chord in pitches]
    music = (np.array(chords) * np.exp(-np.arange(8000) / 4000)).ravel()
    speech = np.concatenate([samples for samples, _ in prompts])[: len(music)]
    assert music_frames(music, len(music)).mean() > 0.95
    for spoken in (speech, speech + 0.3 * speech.std() * music):
        assert not music_frames(spoken, len(spoken)).any()
