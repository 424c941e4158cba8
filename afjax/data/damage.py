"""Speech as other rooms, microphones and codecs would have it."""

import io

import numpy as np
import scipy
import soundfile
from jaxtyping import Float

from afjax.frontend.spectrum import SAMPLE_RATE
from afjax.runtime.tiles import in_parts

Samples = Float[np.ndarray, " samples"]
# Neither delays the sound.
CODECS = ({"format": "WAV", "subtype": "GSM610"}, {"format": "OGG", "compression_level": 1.0})


def _room(random: np.random.Generator) -> Samples:
    """An impulse response: the direct sound, and a tail that falls by 60 dB in 0.15 to 0.8 s."""
    time = np.linspace(0, 1, round(random.uniform(0.15, 0.8) * SAMPLE_RATE))
    tail = random.normal(size=len(time)) * 10 ** (-3 * time) * (np.arange(len(time)) > 40)
    return np.append(1, tail / np.linalg.norm(tail) * 10 ** (random.uniform(-14, 2) / 20))


def _noise(random: np.random.Generator, hertz: np.ndarray) -> np.ndarray:
    """A spectrum from hiss to rumble, at times with the hum of the mains."""
    shape = (hertz + 60) ** random.uniform(-1.1, 0.1)
    if random.random() < 0.2:
        shape *= 1 + 30 * (np.abs((hertz + 1) % random.choice([50, 60])) < 2) / (1 + hertz / 300)
    return shape * random.standard_normal(2 * len(hertz), np.float32).view(np.complex64)


def _through_codec(samples: Samples, codec: dict) -> Samples:
    with soundfile.SoundFile(file := io.BytesIO(), "w", SAMPLE_RATE, 1, **codec) as sound:
        for part in in_parts(0.9 * samples / np.abs(samples).max(), 60 * SAMPLE_RATE):
            sound.write(part)  # minutes at once would overflow the stack of the Vorbis writer
    return soundfile.read(io.BytesIO(file.getvalue()), dtype="float32")[0][: len(samples)]


def damaged(random: np.random.Generator, samples: Samples, other: Samples) -> Samples:
    """The `samples` with a `random` choice of reverberation, noise, a narrow band, clipping and a codec.

    `other` is speech for the background. Both are at 16 kHz, and no frame moves.
    """
    fft = scipy.fft
    size = fft.next_fast_len(len(samples) + SAMPLE_RATE // 2, real=True)
    hertz = fft.rfftfreq(size, 1 / SAMPLE_RATE).astype(np.float32)
    spectrum = fft.rfft(samples.astype(np.float32), size)

    def add(noise: np.ndarray, least_decibels: float) -> None:
        gain = 10 ** (-random.uniform(least_decibels, 35) / 20) * np.sqrt(size / len(samples))
        spectrum[:] += gain * np.linalg.norm(spectrum) / np.linalg.norm(noise) * noise

    if random.random() < 0.4:
        spectrum *= fft.rfft(_room(random).astype(np.float32), size)
    if random.random() < 0.7:
        add(_noise(random, hertz), 8)
    if random.random() < 0.1:
        add(fft.rfft(np.resize(other[::-1], size).astype(np.float32)), 15)
    if random.random() < 0.4:
        low, high = random.uniform(50, 350), random.choice([3400, 4000, random.uniform(4000, 7500)])
        spectrum /= np.sqrt((1 + (low / (hertz + 1)) ** 6) * (1 + (hertz / high) ** random.uniform(16, 80)))
    result = fft.irfft(spectrum, size)[: len(samples)]
    limit = np.abs(result).max() * (random.uniform(0.2, 0.7) if random.random() < 0.1 else 1)
    result = result.clip(-limit, limit)
    return _through_codec(result, CODECS[random.integers(len(CODECS))]) if random.random() < 0.15 else result
