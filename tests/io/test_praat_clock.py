"""Praat decodes an MP3 from another sample than players do. TextGrids are on its clock."""

import av
import numpy as np
import pytest
import soundfile

from afjax.io.corpus.data import read_data
from afjax.io.corpus.recording_files import write_alignment, write_draft, write_utterance_tiers
from afjax.io.corpus.recording_tiers import Line
from afjax.io.formats.audio import read_audio
from afjax.io.formats.tiers import Tier
from afjax.io.options import DEFAULTS

parselmouth = pytest.importorskip("parselmouth")
call = parselmouth.praat.call
CLOSE = 0.002  # seconds
MUXER_OPTIONS = {
    "both tags": {},
    "no ID3": {"id3v2_version": "0"},
    "only ID3": {"write_xing": "0"},
    "bare": {"write_xing": "0", "id3v2_version": "0"},
}


@pytest.fixture(params=[8000, 16000, 22050, 44100, 48000])
def rate(request):
    return request.param


@pytest.fixture(params=[*MUXER_OPTIONS, "LAME", "only Xing", "WAV"])
def tape(request, rate, tmp_path):
    """Three seconds, with a tone in the middle one."""
    path, times = tmp_path / "a.mp3", np.arange(3 * rate) / rate
    samples = (0.5 * np.sin(2 * np.pi * 1000 * times) * (times // 1 == 1)).astype(np.float32)
    if request.param not in MUXER_OPTIONS:
        soundfile.write(path, samples, rate, format="WAV" if request.param == "WAV" else "MP3")
        if request.param == "only Xing":
            before, _, after = path.read_bytes().partition(b"LAME")
            path.write_bytes(before + bytes(36) + after[32:])
        return path
    with av.open(str(path), "w", options=MUXER_OPTIONS[request.param]) as container:
        stream = container.add_stream("libmp3lame", rate=rate, layout="mono")
        frame = av.AudioFrame.from_ndarray(samples[None], format="fltp", layout="mono")
        frame.sample_rate = rate
        container.mux([*stream.encode(frame), *stream.encode(None)])
    return path


def tone_in(samples, rate):
    return (np.flatnonzero(np.abs(samples) > 0.25)[[0, -1]] / rate).tolist()


def shown_by_praat(path):
    sound = parselmouth.Sound(str(path))
    return sound, tone_in(sound.values[0], sound.sampling_frequency)


def labelled(path, tier=1):
    grid = parselmouth.read(str(path))
    numbers = range(1, call(grid, "Get number of intervals", tier) + 1)
    (number,) = (k for k in numbers if call(grid, "Get label of interval", tier, k))
    return [call(grid, f"Get {edge} time of interval", tier, number) for edge in ("start", "end")]


def test_written_times_are_where_praat_shows_the_sound_and_read_back_as_ours(tape):
    (whole,), grid = read_data(tape).utterances, tape.with_suffix(".TextGrid")
    ours, (_, theirs) = tone_in(read_audio(whole).samples, 16000), shown_by_praat(tape)
    line = Line.of(whole, 3, {"words": [(*ours, "beep")]}, False)
    write_alignment(grid, [line])
    assert labelled(grid) == pytest.approx(theirs, abs=CLOSE)
    write_draft(grid, [line._replace(draft=True)], DEFAULTS)
    assert labelled(grid, 2) == pytest.approx(theirs, abs=CLOSE)
    write_utterance_tiers(grid, whole, 3, [Tier("Ann", [(*ours, "a beep")])])
    assert labelled(grid) == pytest.approx(theirs, abs=CLOSE)
    (again,) = read_data(tape).utterances
    assert [again.start, again.end] == pytest.approx(ours, abs=1e-5)


def test_a_textgrid_made_in_praat_is_read_on_our_clock_and_keeps_its_times_when_filled(tape):
    ours = tone_in(read_audio(read_data(tape).utterances[0]).samples, 16000)
    sound, theirs = shown_by_praat(tape)
    grid = call(sound, "To TextGrid", "Ann", "")
    for time in theirs:
        call(grid, "Insert boundary", 1, time)
    call(grid, "Set interval text", 1, 2, "sounding")
    grid.save(str(tape.with_suffix(".TextGrid")))
    (marked,) = read_data(tape).utterances
    assert [marked.start, marked.end] == pytest.approx(ours, abs=CLOSE)
    line = Line.of(marked, marked.end - marked.start, {"words": [(0, 2, "beep")]}, True)
    write_draft(copy := tape.parent / "out/a.TextGrid", [line], DEFAULTS)
    assert labelled(copy) + labelled(copy, 2) == pytest.approx(2 * theirs, abs=1e-5)
    copy.replace(tape.with_suffix(".TextGrid"))
    assert [each.text for each in read_data(tape).utterances] == ["beep"]
