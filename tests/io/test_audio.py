import struct
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile

from afjax.errors import InputError
from afjax.io import limits
from afjax.io.corpus.utterances import Utterance
from afjax.io.formats import media, sound
from afjax.io.formats.audio import read_audio, read_header


def tones(rate=16000, seconds=2.0):
    time = np.arange(round(rate * seconds)) / rate
    chord = sum(np.sin(2 * np.pi * hertz * time) for hertz in (217, 653, 1409))
    return 0.2 * chord * np.sin(np.pi * time / seconds)


def read(path, **fields):
    return read_audio(Utterance("u", "s", path, **fields))


def saved(path, samples=None, rate=16000, **how):
    soundfile.write(path, tones(rate) if samples is None else samples, rate, **how)
    return path


def assert_close(samples, expected, decibels):
    assert samples.dtype == np.float32 and samples.shape == expected.shape
    assert np.sum((samples - expected) ** 2) < np.sum(expected**2) * 10 ** (-decibels / 10)


FORMATS = [
    ("WAV", "PCM_U8", 25),
    ("WAV", "PCM_16", 70),
    ("WAV", "PCM_24", 90),
    ("WAV", "PCM_32", 90),
    ("WAV", "FLOAT", 90),
    ("WAV", "ULAW", 30),
    ("WAVEX", "PCM_24", 90),
    ("FLAC", "PCM_16", 70),
    ("OGG", "VORBIS", 20),
    ("OGG", "OPUS", 15),
    ("MP3", "MPEG_LAYER_III", 20),
    ("NIST", "PCM_16", 70),
    ("AIFF", "PCM_16", 70),
    ("RF64", "PCM_16", 70),
    ("W64", "PCM_16", 70),
    ("AU", "PCM_16", 70),
]


@pytest.mark.parametrize(("container", "subtype", "decibels"), FORMATS)
def test_formats_whatever_their_suffix(tmp_path, container, subtype, decibels):
    for name in ("my größe.WAV", "b.mp3", "c.raw", "d"):
        path = saved(tmp_path / name, format=container, subtype=subtype)
        assert_close(read(path).samples, tones(), decibels)
    assert_close(read(path, start=0.75, end=1.25).samples, tones()[12000:20000], decibels)
    assert read_header(Utterance("u", "s", path))[:3] == (2.0, 16000, 1)


@pytest.mark.parametrize(("container", "subtype", "_"), FORMATS)
def test_truncation_shows_without_decoding(tmp_path, container, subtype, _):
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, 80000)
    path = saved(tmp_path / "a", noise, format=container, subtype=subtype)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    for reader in (read_audio, read_header):
        with pytest.raises(InputError, match="truncated"):
            reader(Utterance("u", "s", path))


@pytest.mark.parametrize("size", [None, 0, 0xFFFFFFFF, 0x7FFFF000])
def test_extra_chunks_and_sizes_left_by_a_pipe(tmp_path, size):
    clean = saved(tmp_path / "a.wav").read_bytes()
    body = clean[8:36] + b"JUNK\x03\0\0\0abc\0data" + struct.pack("<I", 64000 if size is None else size)
    body += clean[44:] + (b"note\x04\0\0\0text" if size is None else b"")
    (tmp_path / "b.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body) if size is None else size) + body)
    np.testing.assert_array_equal(read(tmp_path / "b.wav").samples, read(tmp_path / "a.wav").samples)


@pytest.mark.parametrize(
    "form",
    [
        {"format": "WAV", "subtype": "PCM_16"},
        {"format": "WAV", "subtype": "PCM_16", "endian": "BIG"},
        {"format": "WAV", "subtype": "ULAW"},
        {"format": "WAV", "subtype": "IMA_ADPCM"},
        {"format": "WAVEX", "subtype": "PCM_24"},
        {"format": "RF64", "subtype": "FLOAT"},
        {"format": "W64", "subtype": "PCM_16"},
    ],
    ids=str,
)
@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (48000, 2)])
def test_a_wav_may_lack_under_a_tenth_of_a_second(tmp_path, form, rate, channels):
    path = saved(tmp_path / "a", np.outer(tones(rate), np.ones(channels)), rate, **form)
    data, whole = path.read_bytes(), read(path).samples
    path.write_bytes(data[: round(len(data) * 0.96) | 1])
    assert_close(read(path).samples[:29000], whole[:29000], 80)
    path.write_bytes(data[: round(len(data) * 0.9)])
    with pytest.raises(InputError, match="truncated"):
        read(path)


@pytest.mark.parametrize("name", ["a.mp3", "a.ogg"])
def test_lossy_sound_has_no_gaps_between_blocks(tmp_path, monkeypatch, name):
    whole = read(saved(tmp_path / name)).samples
    monkeypatch.setattr(sound, "BLOCK_SAMPLES", 5000)
    monkeypatch.setattr(media, "_BLOCK_SECONDS", 0.3)
    np.testing.assert_array_equal(read(tmp_path / name).samples, whole)


def joined(folder, parts, **how):
    """Of (samples, rate) pairs, as `cat` joins files."""
    (folder / "all").write_bytes(b"".join(saved(folder / "a", *part, **how).read_bytes() for part in parts))
    return folder / "all"


@pytest.mark.parametrize(
    ("container", "subtype", "decibels"), [f for f in FORMATS if f[0] not in "NIST W64 MP3"]
)
def test_files_that_were_joined_are_read_whole(tmp_path, container, subtype, decibels):
    parts = [tones(), np.zeros(8000), tones(seconds=3), tones(seconds=0.5)]
    path = joined(tmp_path, [(part, 16000) for part in parts], format=container, subtype=subtype)
    assert_close(read(path).samples, np.concatenate(parts), decibels - 2)
    assert_close(read(path, start=1, end=4).samples, np.concatenate(parts)[16000:64000], decibels - 2)
    assert read_header(Utterance("u", "s", path)).seconds == 6


def test_an_ogg_file_that_was_joined_to_itself_is_read_twice(tmp_path):
    (tmp_path / "b").write_bytes(saved(tmp_path / "a.ogg", subtype="OPUS").read_bytes() * 2)
    np.testing.assert_array_equal(read(tmp_path / "b").samples, np.tile(read(tmp_path / "a.ogg").samples, 2))


@pytest.mark.parametrize("rates", [(16000, 16000), (44100,) * 7, (22050, 44100), (48000, 32000)])
def test_joined_mp3s_are_read_whole(tmp_path, rates):
    path = joined(tmp_path, [(tones(rate), rate) for rate in rates], format="MP3")
    samples = read(path).samples
    assert 2 * len(rates) <= len(samples) / 16000 < 2.15 * len(rates)  # with each encoder's padding
    assert np.sum(samples**2) == pytest.approx(len(rates) * np.sum(tones() ** 2), rel=0.03)


def test_joined_files_of_two_rates_are_named(tmp_path):
    with pytest.raises(InputError, match="joined"):
        read(joined(tmp_path, [(tones(rate), rate) for rate in (8000, 16000)], format="OGG"))


@pytest.mark.parametrize("name", ["a.mp3", "a.ogg", "a.flac", "a.wav"])
def test_a_last_tag_in_a_code_page_does_no_harm(tmp_path, name):
    whole = read(saved(tmp_path / name)).samples
    with open(tmp_path / name, "ab") as file:
        file.write("TAGDía de campo".encode("cp1252").ljust(128, b"\0"))
    np.testing.assert_array_equal(read(tmp_path / name).samples, whole)


@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (16000, 2), (44100, 1), (48000, 2)])
def test_an_mp3_of_variable_bit_rate_that_states_no_length(tmp_path, rate, channels):
    samples = np.append(np.random.default_rng(0).uniform(-0.5, 0.5, rate // 2), tones(rate))
    data = saved(tmp_path / "a.mp3", np.outer(samples, np.ones(channels)), rate).read_bytes()
    (tmp_path / "a.mp3").write_bytes(data[data.index(data[:2], data.index(b"LAME") + 36) :])
    assert 2.5 <= len(read(tmp_path / "a.mp3").samples) / 16000 < 2.75  # with the encoder's padding


def test_a_segment_of_a_format_that_cannot_seek(tmp_path):
    path = saved(tmp_path / "a.wav", subtype="GSM610")
    np.testing.assert_array_equal(read(path, start=1, end=1.5).samples, read(path).samples[16000:24000])
    path.write_bytes(path.read_bytes()[:4000])
    with pytest.raises(InputError, match="truncated"):
        read(path)


def test_flac_from_a_pipe_states_no_length(tmp_path):
    data = bytearray(saved(tmp_path / "a.flac").read_bytes())
    data[22:26] = bytes(4)
    (tmp_path / "b.flac").write_bytes(data)
    np.testing.assert_array_equal(read(tmp_path / "b.flac").samples, read(tmp_path / "a.flac").samples)
    assert read_header(Utterance("u", "s", tmp_path / "b.flac")).seconds == 2


@pytest.mark.parametrize("rate", [8000, 11025, 22050, 44100, 48000])
def test_other_rates_are_resampled(tmp_path, rate):
    audio = read(saved(tmp_path / "a.wav", rate=rate))
    assert audio.source_rate == rate
    assert_close(audio.samples, tones(), 60)


@pytest.mark.parametrize("gains", [(1, 1), (1, 0), (0, 1), (1, -1), (0, 1, 0, -1, 1, 0)])
def test_channels_never_cancel(tmp_path, gains):
    assert_close(read(saved(tmp_path / "a.wav", np.outer(tones(), gains))).samples, tones(), 60)


def test_two_speakers_are_mixed_unless_one_channel_is_named(tmp_path):
    left, right = tones() * (np.arange(32000) < 16000), tones() * (np.arange(32000) >= 16000)
    path = saved(tmp_path / "a.wav", np.stack([left, right], 1))
    assert_close(np.abs(read(path).samples), np.abs(tones()) / 2, 60)
    assert_close(read(path, channel=1).samples, right, 60)
    with pytest.raises(InputError, match="no channel 2"):
        read(path, channel=2)


@pytest.mark.parametrize(("gain", "offset"), [(1e-5, 0), (32768, 0), (1, 0.4)])
def test_level_and_offset_pass_through(tmp_path, gain, offset):
    samples = tones() * gain * (np.arange(32000) % 8000 < 4000) + offset
    assert_close(read(saved(tmp_path / "a.wav", samples, subtype="FLOAT")).samples, samples, 90)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (np.zeros(0), "empty"),
        (np.linspace(0, 1, 399), "shorter than one frame"),
        (np.zeros(8000), "all zeros"),
        (np.zeros((8000, 2)), "all zeros"),
        (np.append(tones(), np.nan), "NaN"),
        (b"", "empty"),
        (b"this is a note, not a recording\n" * 9, "not audio"),
        (b"\0\0\0\x20ftypM4A " + bytes(99), "truncated"),
        (None, "missing"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_useless_audio_is_named(tmp_path, content, cause):
    path = tmp_path / "a.wav"
    if isinstance(content, bytes):
        path.write_bytes(content)
    elif content is not None:
        saved(path, content, subtype="FLOAT")
    with pytest.raises(InputError) as caught:
        read(path)
    assert cause in caught.value.cause and caught.value.path == str(path) and caught.value.remedy


def test_segments_are_clipped_or_refused(tmp_path):
    path = saved(tmp_path / "a.flac")
    assert_close(read(path, start=1.5, end=2.3).samples, tones()[24000:], 60)
    with pytest.raises(InputError, match="past the end"):
        read(path, start=2.1, end=2.3)
    with pytest.raises(InputError, match="empty"):
        read(path, start=1.0, end=0.5)


def test_the_length_limit_is_for_utterances_and_not_recordings(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_AUDIO_SECONDS", 1)
    path = saved(tmp_path / "a.wav")
    with pytest.raises(InputError, match="limit"):
        read(path)
    assert len(read(path, end=0.5).samples) == 8000


def test_memory_holds_the_result_and_not_the_source(tmp_path):
    path = saved(tmp_path / "a.wav", np.tile(np.outer(tones(48000), (1, 1)), (60, 1)), 48000)
    for fields, most in (({}, 30e6), ({"start": 100, "end": 101}, 2e6)):  # the source is 46 MB as floats
        tracemalloc.start()
        read(path, **fields)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < most


def test_threads_read_the_same(tmp_path):
    path = saved(tmp_path / "a.ogg", rate=22050)
    starts = np.linspace(0, 1, 24).tolist()
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda start: read(path, start=start).samples, starts))
    for start, samples in zip(starts, together, strict=True):
        np.testing.assert_array_equal(samples, read(path, start=start).samples)


def test_damaged_headers_give_our_own_error(tmp_path):
    random = np.random.default_rng(0)
    for container, subtype, _ in FORMATS:
        clean = saved(tmp_path / "a", tones(seconds=0.2), format=container, subtype=subtype).read_bytes()
        for _ in range(25):
            data = np.frombuffer(clean, np.uint8).copy()
            data[random.integers(0, 120, 3)] = random.integers(0, 256, 3)
            (tmp_path / "a").write_bytes(data.tobytes())
            try:
                assert np.isfinite(read(tmp_path / "a").samples).all()
            except InputError as error:
                assert error.remedy
