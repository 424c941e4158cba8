import struct

import numpy as np
import pytest
import soundfile

from afjax.errors import InputError
from afjax.io.corpus.annotations import spoken_lines
from afjax.io.corpus.data import read_data
from afjax.io.formats.textgrid import write_textgrid
from afjax.io.formats.tiers import Tier
from afjax.io.options import ReadOptions


def rows(data):
    return [(u.id, u.speaker, u.start, u.end, u.words and " ".join(u.words)) for u in data.utterances]


def said(data):
    return [row[2:] for row in rows(data)]


@pytest.fixture
def talk(files):
    def write(tiers, seconds=6):
        folder = files({"talk.wav": seconds})
        write_textgrid(folder / "talk.TextGrid", seconds, [Tier(*named) for named in tiers.items()])
        return folder

    return write


def test_a_tier_for_each_speaker(talk, notices):
    tiers = {
        "Ann Lee": [(0.5, 1, "hi there"), (3, 4, "bye")],
        "Bo": [(0.9, 2, "hello")],
        "notes": [(0, 1, "x")],
    }
    folder = talk(tiers)
    for path in (folder, folder / "talk.wav", folder / "talk.TextGrid"):
        assert rows(read_data(path)) == [
            ("talk-0001", "Ann_Lee", 0.5, 1, "hi there"),
            ("talk-0002", "Bo", 0.9, 2, "hello"),
            ("talk-0003", "Ann_Lee", 3, 4, "bye"),
        ]
    assert "Left out as a translation, gloss or note (tier, 1): notes" in notices.text
    assert spoken_lines(folder / "talk.TextGrid") == ["hi there", "hello", "bye"]
    assert rows(read_data(folder, ReadOptions(tier="Bo"))) == [("talk", "Bo", 0.9, 2, "hello")]
    with pytest.raises(
        InputError, match="talk.TextGrid: .* named 'Cy'. Give --tier one of Bo, Ann Lee, notes"
    ):
        read_data(folder, ReadOptions(tier=["Bo", "Cy"]))


def test_an_alignment_with_features_reads_back_as_one_utterance(talk):
    words = [(0.2, 1, "go"), (1, 1.4, "sp"), (1.4, 1.8, "on")]
    folder = talk(
        {"words": words, "phones": [(0.2, 1, "g")], "VOICED": [(0.2, 0.9, "VOICED")], "CLICK": []}, 2
    )
    assert rows(read_data(folder)) == [("talk", "talk", 0, 2, "go on")]


def test_feature_tracks_are_no_transcript(talk):
    assert said(read_data(talk({"VOICED": [(0.2, 0.9, "VOICED")], "CLICK": []}))) == [(0, None, None)]


@pytest.mark.parametrize("name", ["words", "Ann"])
def test_words_are_heard_only_where_they_are_labelled(talk, name):
    words = [(1, 1.3, "a"), (1.3, 1.7, "b"), (1.8, 2, "c"), (4, 4.5, "d"), (4.5, 5, "e")]
    assert said(read_data(talk({name: words}))) == [(0.9, 2.1, "a b c"), (3.9, 5.1, "d e")]


@pytest.mark.parametrize(
    "intervals, expected",
    [
        ([(1, 2, "")], [(0, 1, None), (1, 2, None), (2, 6, None)]),
        ([(0, 1, "silent"), (1, 2, "sounding"), (2, 6, "silent")], [(1, 2, None)]),
        ([(1, 2, "yes"), (3, 4, "?")], [(1, 2, "yes"), (3, 4, None)]),
        ([(1, 2, "yes"), (3, 6, "")], [(1, 2, "yes"), (2, 3, None), (3, 6, None)]),
    ],
)
def test_segments_that_are_marked_but_empty(talk, intervals, expected):
    assert said(read_data(talk({"Ann": intervals}))) == expected


@pytest.mark.parametrize("first, seconds, start", [(100, 3, 1), (1, 3, 1), (-2, 3, 1), (2, 6, 3), (2, 5, 3)])
def test_a_textgrid_that_does_not_start_at_zero(files, first, seconds, start):
    span = f"{first} {first + 3}"
    interval = f'{first + 1} {first + 2} "hi"'
    grid = f'"ooTextFile" "TextGrid" {span} <exists> 1 "IntervalTier" "text" {span} 1 {interval}'
    assert said(read_data(files({"a.wav": seconds, "a.TextGrid": grid}))) == [(start, start + 1, "hi")]


def test_binary_and_chronological_textgrids_and_trigraphs(files):
    span = struct.pack(">dd", 0, 2)
    binary = b"ooBinaryFile\x08TextGrid" + span + b"\1\0\0\0\2"
    binary += b"\x08TextTier\0\1p" + span + b"\0\0\0\1" + span[8:] + b"\0\1x"
    binary += (
        b"\x0cIntervalTier\0\4text"
        + span
        + b"\0\0\0\1"
        + span
        + b"\xff\xff\0\5"
        + "é 𐐷 ə".encode("utf-16-be")
    )
    chronological = (
        '"Praat chronological TextGrid text file"\n0 2 ! time\n1\n"IntervalTier" "text" 0 2\n1 0 2\n'
    )
    for grid in (binary, chronological + '"\\e\' 𐐷 \\sw"', chronological + '"e\\\'^ 𐐷 ə"'):
        assert said(read_data(files({"a.wav": 2, "a.TextGrid": grid}))) == [(0, 2, "é 𐐷 ə")]
    with pytest.raises(InputError, match="ends too early. It is binary"):
        read_data(files({"a.TextGrid": binary[:-3]}))


@pytest.mark.parametrize(
    "name, text",
    [
        ("a.txt", "1.000000\t2.500000\tone two\n\\\t100.0\t3000.0\n4.000000\t5.000000\tthree\n"),
        ("a.txt", "4,0\t5,0\tthree\r\n1,0\t2,5\tone two\r\n"),
        ("a.txt", "start,end,label\n1.0,2.5,one two\n4.0,5.0,three"),
        ("a.txt", '"1.0E+00","2.5","one two"\n"4.0","5.0","three"'),
        ("a.txt", "Tape 3, side A\n1.0\t2.5\tone two\n4.0\t5.0\tthree"),
        ("a.txt", "1000 2500 one two\n4000 5000 three"),
        ("a.txt", "16000 40000 one two\n64000 80000 three"),
        ("a.lab", "0 10000000 sil\n10000000 25000000 one two\n40000000 50000000 three"),
        ("a.txt", "[00:01.000 --> 00:02.500] one two\n[00:04.000 --> 00:05.000] three"),
        (
            "a.srt",
            "1\n00:00:01,000 --> 00:00:02,500\n<i>one</i>\ntwo\n\n2\n00:00:04,000 --> 00:00:05,000\nthree",
        ),
        (
            "a.vtt",
            "WEBVTT\n\n00:01.000 --> 00:02.500 align:start\none two\n\n00:04.000 --> 00:05.000\n<v Bo>three",
        ),
    ],
)
def test_each_timed_label_is_an_utterance(files, name, text):
    folder = files({"a.wav": 6, name: text})
    assert said(read_data(folder)) == [(1, 2.5, "one two"), (4, 5, "three")]


@pytest.mark.parametrize("text", ["1 2 3", "1 2 3\n4 5 6", "10 20 go", "1990 1995 were good years"])
def test_spoken_numbers_are_no_times(files, text):
    folder = files({"a.wav": 6, "a.txt": text})
    assert said(read_data(folder)) == [(0, None, " ".join(text.split()))]
    assert spoken_lines(folder / "a.txt") is None


def burst(start, end, seed):
    """Noise that swells and fades like syllables."""
    time = np.arange(6 * 16000) / 16000
    envelope = np.sin(4 * np.pi * time) ** 4 * (start < time) * (time < end)
    return 0.1 * envelope * np.random.default_rng(seed).normal(size=len(time))


@pytest.mark.parametrize(
    "mixing, expected",
    [
        ([[1, 0], [0, 1]], [0, 1]),
        ([[0, 1], [1, 0]], [1, 0]),
        ([[1, 0.01], [0.15, 0.1]], [0, 1]),
        ([[0, 0, 1], [1, 0, 0]], [2, 0]),
        ([[1, 1], [1, 1]], [None, None]),
        ([[1, 0.8], [0.8, 1]], [None, None]),
        ([[1, 0], [0.2, 0]], [None, None]),
    ],
)
@pytest.mark.parametrize("ann, bo", [((0.5, 3), (2.5, 5.5)), ((0.5, 5.5), (2, 4))])
def test_speakers_are_heard_on_their_own_channels(talk, mixing, expected, ann, bo):
    folder = talk({"Ann": [(*ann, "one two")], "Bo": [(*bo, "three four")]})
    sound = np.stack([burst(*ann, 1), burst(*bo, 2)], axis=1) @ np.array(mixing)
    soundfile.write(folder / "talk.wav", sound + np.random.default_rng(0).normal(0, 1e-4, sound.shape), 16000)
    assert [each.channel for each in read_data(folder).utterances] == expected
