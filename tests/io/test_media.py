import struct
from fractions import Fraction

import av
import numpy as np
import pytest
import soundfile

from afjax.errors import InputError
from afjax.io.corpus.data import read_data
from afjax.io.corpus.utterances import Utterance
from afjax.io.formats.audio import read_audio, read_header

SECONDS = 4
FORMS = {
    "memo.m4a": ("ipod", "aac", 44100),
    "lossless.m4a": ("ipod", "alac", 22050),
    "camera.MOV": ("mov", "pcm_s16le", 48000, "mpeg4"),
    "video.mp4": ("mp4", "aac", 48000, "mpeg4"),
    "browser.webm": ("webm", "libopus", 48000),
    "screen.mkv": ("matroska", "flac", 16000, "mpeg4"),
    "phone.3gp": ("3gp", "aac", 16000),
    "bare.aac": ("adts", "aac", 32000),
    "camcorder.MTS": ("mpegts", "ac3", 48000, "mpeg2video"),
    "old.avi": ("avi", "pcm_s16le", 32000, "mpeg4"),
    "mp3 inside.wav": ("wav", "libmp3lame", 44100),
    "dictaphone.wma": ("asf", "wmav2", 44100),
}


def bursts(rate):
    """A tone whose loudness shows the time."""
    time = np.arange(rate * SECONDS) / rate
    return (0.4 * np.sin(2 * np.pi * 440 * time) * np.sin(time**2) ** 2).astype(np.float32)


def encode(path, container, codec, rate, picture=None, gains=(1,), stamp=lambda sample: sample, **options):
    layout = ("mono", "stereo")[len(gains) - 1]
    with av.open(path, "w", container, container_options=options) as file:
        video = picture and file.add_stream(picture, 25, width=32, height=32)
        sound = codec and file.add_stream(codec, rate, layout=layout, bit_rate=96000)
        samples = np.outer(gains, bursts(rate)).astype(np.float32)
        for step in range(25 * SECONDS):
            if video:
                file.mux(video.encode(av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8))))
            if sound:
                start = step * rate // 25
                frame = av.AudioFrame.from_ndarray(
                    samples[:, start : start + rate // 25].copy(), "fltp", layout
                )
                frame.rate, frame.pts, frame.time_base = rate, stamp(start), Fraction(1, rate)
                file.mux(sound.encode(frame))
        for stream in filter(None, (video, sound)):
            file.mux(stream.encode())
    return path


def read(path, **fields):
    return read_audio(Utterance("u", "s", path, **fields)).samples


def assert_same_loudness(samples, expected, tolerance=0.04):
    count = min(len(samples), len(expected)) // 1600
    assert count >= len(expected) // 1600 - 1 and len(samples) < len(expected) + 1600
    heard, said = (x[: count * 1600].reshape(count, -1).std(axis=1) for x in (samples, expected))
    np.testing.assert_allclose(heard, said, atol=tolerance)


@pytest.mark.parametrize("name", FORMS)
def test_what_phones_cameras_and_browsers_record(tmp_path, name):
    path = encode(tmp_path / name, *FORMS[name])
    assert [utterance.path for utterance in read_data(tmp_path).utterances] == [path]
    path = path.rename(tmp_path / "a: [lie].wav")
    whole, header = read(path), read_header(Utterance("u", "s", path))
    assert_same_loudness(
        whole, bursts(16000), 0.1 if name.endswith((".aac", ".wma", "inside.wav")) else 0.02
    )  # no edit list
    assert header[:3] == (pytest.approx(len(whole) / 16000, abs=0.05), FORMS[name][2], 1)
    for start in (0.5, 2.5):
        assert_same_loudness(
            read(path, start=start, end=start + 1), whole[round(start * 16000) :][:16000], 0.005
        )


def test_a_segment_of_a_lossless_track_has_the_very_samples(tmp_path):
    path = encode(tmp_path / "a", "mov", "alac", 16000, "mpeg4")
    np.testing.assert_array_equal(read(path, start=2.5, end=3), read(path)[40000:48000])


@pytest.mark.parametrize(("gains", "channel"), [((0, 1), None), ((1, -1), None), ((0.1, 1), 1)])
def test_channels_are_chosen_as_in_other_files(tmp_path, gains, channel):
    path = encode(tmp_path / "a", "mp4", "aac", 16000, gains=gains)
    assert_same_loudness(read(path, channel=channel), bursts(16000), 0.02)


@pytest.mark.parametrize("channels", [8, 12])
def test_a_track_of_many_channels(tmp_path, channels):
    samples = np.outer(bursts(16000), np.arange(channels) == channels - 1)
    soundfile.write(tmp_path / "a.sph", samples, 16000, format="NIST")
    np.testing.assert_allclose(read(tmp_path / "a.sph"), bursts(16000), atol=1e-4)


def test_a_late_start_and_a_gap_keep_the_times_of_the_picture(tmp_path):
    path = encode(
        tmp_path / "a", "matroska", "pcm_s16le", 16000, "mpeg4", stamp=lambda n: n + 8000 * (1 + n // 32000)
    )
    expected = np.concatenate([np.zeros(8000), bursts(16000)[:32000], np.zeros(8000), bursts(16000)[32000:]])
    np.testing.assert_allclose(read(path), expected, atol=1e-4)
    np.testing.assert_allclose(read(path, start=2.75, end=4), expected[44000:64000], atol=1e-4)


@pytest.mark.parametrize(
    ("form", "options"),
    [(("webm", "libopus", 48000), {"live": "1"}), (("mp4", "aac", 48000), {"movflags": "empty_moov"})],
)
def test_a_browser_states_no_length(tmp_path, form, options):
    path = encode(tmp_path / "a", *form, **options)
    assert_same_loudness(read(path, start=2, end=3), bursts(16000)[32000:48000])
    assert read_header(Utterance("u", "s", path)).seconds == pytest.approx(SECONDS, abs=0.05)


@pytest.mark.parametrize(
    ("container", "options"), [("mp4", {}), ("mp4", {"movflags": "faststart"}), ("matroska", {})]
)
def test_truncation_shows_without_decoding(tmp_path, container, options):
    path = encode(str(tmp_path / "a"), container, "aac", 16000, **options) and tmp_path / "a"
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match="truncated"):
        read_header(Utterance("u", "s", path))


def tracks(path, container, gains, default=0):
    with av.open(path, "w", container) as file:
        streams = [file.add_stream("aac", 16000, layout="mono") for _ in gains]
        streams[default].disposition = av.stream.Disposition.default.value
        for stream, gain in zip(streams, gains, strict=True):
            frame = av.AudioFrame.from_ndarray(gain * bursts(16000)[None], "fltp", "mono")
            frame.rate, frame.pts = 16000, 0
            file.mux([*stream.encode(frame), *stream.encode()])
    return path


@pytest.mark.parametrize("container", ["mov", "matroska"])
@pytest.mark.parametrize(
    ("gains", "default", "heard"),
    [((0, 1), 0, 1), ((0.003, 0, 0.5), 0, 0.5), ((0.3, 1), 0, 0.3), ((1, 0.3), 1, 0.3)],
)
def test_the_default_track_is_read_unless_it_is_silent(tmp_path, container, gains, default, heard):
    samples = read(tracks(tmp_path / "a", container, gains, default))
    assert samples.std() == pytest.approx(heard * bursts(16000).std(), rel=0.05)


@pytest.mark.parametrize(("form", "count"), [(("ipod", "aac", 16000), 2), (("mp3", "libmp3lame", 44100), 7)])
def test_files_with_tags_that_were_joined_are_read_whole(tmp_path, form, count):
    (tmp_path / "all").write_bytes(encode(tmp_path / "a", *form).read_bytes() * count)
    power = np.sum(read(tmp_path / "a") ** 2)
    assert np.sum(read(tmp_path / "all") ** 2) == pytest.approx(count * power, rel=0.02)


def test_joined_files_whose_clock_starts_again_are_named(tmp_path):
    (tmp_path / "all").write_bytes(encode(tmp_path / "a", *FORMS["camcorder.MTS"]).read_bytes() * 2)
    with pytest.raises(InputError, match="joined"):
        read(tmp_path / "all")


@pytest.mark.parametrize("silent_start", [0, 1])
def test_mp3_of_variable_bit_rate_in_a_wav_file(tmp_path, silent_start):
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, 16000) * (1 - silent_start)
    soundfile.write(tmp_path / "a.mp3", np.append(noise, bursts(16000)), 16000)
    with av.open(tmp_path / "a.mp3") as mp3, av.open(tmp_path / "a.wav", "w") as wav:
        stream = wav.add_stream_from_template(mp3.streams[0])
        for packet in filter(lambda packet: packet.size, mp3.demux()):
            packet.stream = stream
            wav.mux(packet)
    assert 5 <= len(read(tmp_path / "a.wav")) / 16000 < 5.15  # with the encoder's padding


def test_a_video_without_sound_is_named(tmp_path):
    with pytest.raises(InputError, match="no sound track"):
        read(encode(tmp_path / "a", "mp4", None, 16000, "mpeg4"))


@pytest.mark.parametrize(
    "playlist",
    [
        "ffconcat version 1.0\nfile other.wav\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:4\n#EXTINF:4,\nother.wav\n#EXT-X-ENDLIST\n",
    ],
)
def test_a_playlist_is_not_followed(tmp_path, playlist, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("other.wav", bursts(16000), 16000)
    (tmp_path / "a.m3u8").write_text(playlist)
    with pytest.raises(InputError, match="not audio"):
        read(tmp_path / "a.m3u8")


def referring_to(movie, name):
    """The movie's index with an alias to another file for its sound, as QuickTime's reference movies have."""
    path = f"disk:{name}".encode().ljust(16, b"\0")
    record = bytes(10) + bytes([4]) + b"disk".ljust(27 + 12 + 64 + 16, b"\0") + struct.pack(">HH16x", 1, 1)
    record += struct.pack(">HH", 2, len(path)) + path + b"\xff\xff\0\0"
    index = movie.rindex(b"moov") - 4
    head, tail = (
        bytearray(movie[: movie.index(b"dref", index) + 12]),
        movie[movie.index(b"dref", index) + 24 :],
    )
    for box in (b"moov", b"trak", b"mdia", b"minf", b"dinf", b"dref"):
        at = head.index(box, index) - 4
        head[at : at + 4] = (int.from_bytes(head[at : at + 4]) + len(record)).to_bytes(4)
    head[100 : index - 4] = bytes(index - 104)
    return head + struct.pack(">I4s4x", 12 + len(record), b"alis") + record + tail


def test_a_reference_to_another_movie_is_not_followed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    movie = encode(tmp_path / "other.mov", "mov", "pcm_s16le", 16000).read_bytes()
    (tmp_path / "a.mov").write_bytes(referring_to(movie, "other.mov"))
    with av.open("a.mov", container_options={"enable_drefs": "1"}) as following:
        assert max(frame.to_ndarray().max() for frame in following.decode()) > 10000
    with pytest.raises(InputError):
        read(tmp_path / "a.mov")


def test_damage_gives_our_own_error(tmp_path):
    random = np.random.default_rng(0)
    for name in ("video.mp4", "browser.webm", "camcorder.MTS"):
        clean = np.fromfile(encode(tmp_path / name, *FORMS[name]), np.uint8)
        for trial in range(12):
            data = clean.copy()
            data[random.integers(-1500, 1500, 8)] = random.integers(0, 256, 8)
            data.tofile(tmp_path / str(trial))
            try:
                assert np.isfinite(read(tmp_path / str(trial), end=5)).all()
            except InputError as error:
                assert error.remedy
