import gzip
import json
import os
import shlex
import unicodedata

import numpy as np
import pytest
import soundfile

from afjax.errors import InputError
from afjax.io.corpus.data import read_data
from afjax.io.corpus.splits import read_splits
from afjax.io.faults import STRICT
from afjax.io.formats.audio import read_audio
from afjax.io.options import ReadOptions


def rows(data):
    return [(u.id, u.speaker, None if u.words is None else " ".join(u.words)) for u in data.utterances]


def spans(data):
    return [(u.recording, u.start, u.end) for u in data.utterances]


def lines(*entries):
    return "".join(json.dumps(entry) + "\n" for entry in entries)


def test_an_unsorted_kaldi_folder(files):
    tables = {
        "wav.scp": "c c.wav\nb b.wav\na a.wav\n",
        "text": "z lost\nb\na yes no\n",
        "utt2spk": "b ann\na bo\n",
    }
    data = read_data(files(tables))
    assert rows(data) == [("a", "bo", "yes no"), ("b", "ann", ""), ("c", "c", None)]
    assert [(s.id, s.words) for s in data.skipped] == [("z", ("lost",))]


def test_kaldi_segments(files):
    segments = "b r 1.5 -1\na r 0 1.5\nc gone 0 1\n"
    data = read_data(files({"wav.scp": "r r.wav", "segments": segments, "text": "a x\nb y\nc z", "r.wav": 2}))
    assert rows(data) == [("a", "r", "x"), ("b", "r", "y")]
    assert [len(read_audio(u).samples) for u in data.utterances] == [24000, 8000]
    assert [(s.id, s.words) for s in data.skipped] == [("c", ("z",))]


def test_where_relative_paths_are_looked_for(files, monkeypatch):
    decomposed = unicodedata.normalize("NFD", "c/d/é.wav")
    found = ["c/d/my 录音.wav", "c/b.wav", "here/c.wav", decomposed, "c/x/e.wav"]
    listing = "a my 录音.wav\nb b.wav\nc c.wav\nd é.wav\ne x\\e.wav\n"
    folder = files({"c/d/wav.scp": listing, **dict.fromkeys([*found, "c/my 录音.wav", "here/b.wav"], b"")})
    monkeypatch.chdir(folder / "here")
    utterances = read_data("../c/d").utterances
    assert all(os.path.samefile(u.path, folder / name) for u, name in zip(utterances, found, strict=True))


def test_a_pipe_runs_only_when_allowed(files, tmp_path):
    mark, sound = (shlex.quote(str(tmp_path / name)) for name in ("ran", "a.wav"))
    folder = files({"a.wav": 1, "wav.scp": f"a touch {mark}; cat {sound} |\nb echo broken >&2; false|\n"})
    with pytest.raises(InputError, match="wav.scp:1: .*--allow_pipes"):
        read_data(folder)
    good, bad = read_data(folder, ReadOptions(allow_pipes=True)).utterances
    assert not (folder / "ran").exists()
    assert len(read_audio(good).samples) == 16000
    with pytest.raises(InputError, match="wav.scp:2: the command failed: broken"):
        read_audio(bad)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ({"wav.scp": "a a.wav\na b.wav"}, "wav.scp:2: the id 'a' is also on line 1"),
        ({"wav.scp": "a a.wav", "text": "a x\n\na y"}, "text:3: the id 'a'"),
        ({"wav.scp": "a"}, "wav.scp:1: the line has no path"),
        ({"wav.scp": "r a.wav", "segments": "a r 0 soon"}, "segments:1: the end time is 'soon'"),
        ({"wav.scp": "r a.wav", "segments": "a r 0"}, "segments:1: "),
        ({"a.wav": 1, "a.flac": 1}, "the id 'a'"),
        ({"validated.tsv": "path\na.mp3\na.mp3"}, "tsv:3: the id 'a'"),
        ({"validated.tsv": "id\tpath\tsentence\n1\ta\tone\ttwo"}, "tsv:2: the row does not fit"),
        ({"wav.scp": "r a.wav", "reco2file_and_channel": "r a left"}, "channel:1: the line names no channel"),
        ({"validated.tsv": "file,text\na.mp3,yes"}, "no column named `path`"),
        ({"manifest.json": '{"audio_filepath": "a"}\n{"audio'}, "json:2: the line is not JSON"),
        ({"manifest.json": '{"file": "a"}'}, "neither NeMo's nor Lhotse's"),
        ({"manifest.json": '{"tracks": []}'}, "mixed or padded"),
        ({"supervisions.jsonl": '{"recording_id": "a"}'}, "no recordings"),
        ({"wav.scp": ""}, "no recordings"),
        ({"notes.txt": "nothing"}, "no recordings"),
    ],
)
def test_faults(files, contents, message):
    with pytest.raises(InputError, match=message):
        read_data(files(contents))


def test_a_folder_of_audio(files):
    folder = files(
        {
            "ann/take one.WAV": 1,
            "ann/take one.LAB": "Hello,\nworld",
            "ann/day 2/b.flac": 3,
            "ann/day 2/b.txt": "0 46797 She had",
            "ann/._b.flac": b"resource fork",
            "bo/c.mp3": 1,
            "bo/lost.txt": "gone",
            "d.opus": 1,
            "d.opus.txt": "1 2 3",
            "README.txt": "about",
        }
    )
    data = read_data(folder)
    assert rows(data) == [
        ("b", "ann", "She had"),
        ("c", "bo", None),
        ("d", "d", "1 2 3"),
        ("take_one", "ann", "Hello, world"),
    ]
    assert [(s.id, s.words) for s in data.skipped] == [("lost", ("gone",))]
    assert rows(read_data(folder / "ann/take one.WAV")) == [("take_one", "take_one", "Hello, world")]


def test_speakers_may_use_the_same_file_names(files):
    folder = files({"wav/ann/1.wav": 1, "wav/bo/1.wav": 1})
    (folder / "wav/ann/loop").symlink_to(folder)
    assert rows(read_data(folder)) == [("ann-1", "ann", None), ("bo-1", "bo", None)]


def test_a_folder_of_audio_with_one_text_file(files):
    assert rows(read_data(files({"a.wav": 1, "b.wav": 1, "text": "a yes"}))) == [
        ("a", "a", "yes"),
        ("b", "b", None),
    ]


def test_common_voice(files):
    table = (
        "Client ID\tpath\tsentence_id\tsentence\tup_votes\tage\n"
        'ann\tb.mp3\t1\t"An open quote\t2\t\nbo\ta\t2\t"Say ""no"""\t2\n'
    )
    folder = files({"validated.tsv": table, "other.tsv": "", "clips/a.mp3": 1, "clips/b.mp3": 1})
    data = read_data(folder)
    assert rows(data) == [("a", "bo", 'Say "no"'), ("b", "ann", '"An open quote')]
    assert [u.path for u in data.utterances] == [folder / "clips/a.mp3", folder / "clips/b.mp3"]


def test_nemo(files):
    entries = [
        {"audio_filepath": "a.wav", "duration": 3.45, "text": "cafe\u0301", "speaker": 7},
        {"audio_filepath": "a.wav", "offset": 3.45, "duration": 1.45, "text": "two"},
        {"audio_filepath": "b.wav"},
    ]
    for content in (lines(*entries), json.dumps(entries, indent=2)):
        data = read_data(files({"m.json": content}) / "m.json")
        assert rows(data) == [("a-00000000", "7", "café"), ("a-00003450", "a", "two"), ("b", "b", None)]
        assert spans(data) == [("a", 0, 3.45), ("a", 3.45, 4.9), ("b", 0, None)]


RECORDING = {"id": "r", "sources": [{"type": "file", "channels": [0, 1], "source": "r.wav"}]}
SAID = {
    "id": "u",
    "recording_id": "r",
    "start": 0.5,
    "duration": 1,
    "channel": 1,
    "text": "hi",
    "speaker": "ann",
}


def test_lhotse_recordings_and_supervisions(files):
    supervisions = gzip.compress(lines(SAID, SAID | {"id": "v", "recording_id": "gone"}).encode())
    folder = files({"x_recordings.jsonl": lines(RECORDING), "x_supervisions.jsonl.gz": supervisions})
    for path in (folder, *folder.iterdir()):
        data = read_data(path)
        assert rows(data) == [("u", "ann", "hi")] and spans(data) == [("r", 0.5, 1.5)]
        assert data.utterances[0].channel == 1 and [s.id for s in data.skipped] == ["v"]


def test_a_saved_lhotse_cut_overrides_the_channel_of_its_supervision(files):
    cut = {"id": "c", "start": 0, "channel": 0, "recording": RECORDING, "supervisions": [SAID]}
    assert read_data(files({"cuts.jsonl": lines(cut)})).utterances[0].channel == 0


def test_lhotse_supervisions_count_from_their_cut(files):
    cut = {"id": "c", "start": 2, "duration": 3, "channel": 1, "recording": RECORDING, "type": "MonoCut"}
    data = read_data(files({"cuts.jsonl": lines(cut | {"supervisions": [SAID]}, cut | {"supervisions": []})}))
    assert rows(data) == [("c", "r", None), ("u", "ann", "hi")]
    assert spans(data) == [("r", 2, 5), ("r", 2.5, 3.5)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sources": [{"type": "command", "channels": [0], "source": "cat r.wav"}]}, "--allow_pipes"),
        ({"sources": [{"type": "memory", "channels": [0], "source": ""}]}, "not in a local file"),
        ({"transforms": [{"name": "Speed", "kwargs": {"factor": 1.1}}]}, "transformed"),
    ],
)
def test_lhotse_audio_that_is_not_a_plain_file(files, change, message):
    with pytest.raises(InputError, match=message):
        read_data(files({"recordings.jsonl": lines(RECORDING | change)}))


def tone(path, *levels):
    soundfile.write(path, np.sin(np.arange(16000) / 5)[:, None] * levels, 16000, "FLOAT", format="WAV")


def loudness(data):
    return [round(float(read_audio(each).samples.max()), 2) for each in data.utterances]


@pytest.mark.parametrize("names", ["AB", "ab", "12"])
@pytest.mark.parametrize("segments", [{}, {"segments": "1 x 0 1\n2 y 0 1\n3 z 0 1"}])
def test_kaldi_recordings_are_heard_on_their_channels(files, names, segments):
    channels = f"x call {names[0]}\ny call {names[1]}\nz other {names[1]}"
    folder = files({"wav.scp": "x a.wav\ny a.wav\nz b.wav", "reco2file_and_channel": channels, **segments})
    tone(folder / "a.wav", 0.1, 0.5)
    tone(folder / "b.wav", 0.7)
    assert loudness(read_data(folder)) == [0.1, 0.5, 0.7]


def test_kaldi_archives_of_audio(files, tmp_path):
    archive, listing = b"", ""
    for name, level in {"a": 0.2, "b": 0.6}.items():
        tone(tmp_path / "one", level)
        listing += f"{name} wav.ark:{len(archive) + 2}\n"
        archive += f"{name} ".encode() + (tmp_path / "one").read_bytes()
    assert loudness(read_data(files({"wav.ark": archive, "wav.scp": listing}))) == [0.2, 0.6]
    with pytest.raises(InputError, match="no WAV at byte 3"):
        loudness(read_data(files({"wav.scp": "a wav.ark:3"})))


def test_lhotse_recordings_with_a_file_for_each_channel(files):
    sources = [{"type": "file", "channels": [k], "source": f"{k}.wav"} for k in range(3)]
    channels = {"u": 1, "v": [0, 1], "w": [2, 0]}
    said = (SAID | {"id": name, "channel": channel} for name, channel in channels.items())
    folder = files(
        {"recordings.jsonl": lines({"id": "r", "sources": sources}), "supervisions.jsonl": lines(*said)}
    )
    for number, level in enumerate([0.2, 0.6, 0]):
        tone(folder / f"{number}.wav", level)
    assert loudness(read_data(folder)) == [0.6, 0.4, 0.2]


def test_nemo_text_in_other_fields(files):
    entries = [
        {"audio_filepath": "a.wav", "text_filepath": "a.txt"},
        {"audio_filepath": "b.wav", "text": "Dr. 2", "normalized_text": "doctor two"},
    ]
    folder = files({"manifest.json": lines(*entries), "a.txt": "from a\nfile\n"})
    assert rows(read_data(folder)) == [("a", "a", "from a file"), ("b", "b", "doctor two")]


@pytest.mark.parametrize(
    "name, table",
    [
        ("7/7-12.trans.txt", "a YES, PLEASE\nb NO\nc GONE"),
        ("anything.txt", "a.wav\tYES, PLEASE\nb.wav\tNO\nc.wav\tGONE"),
        ("metadata.csv", "a|Y|YES, PLEASE\nb|N|NO\nc|G|GONE"),
        ("list.csv", 'file,words\n7/a.wav,"YES, PLEASE"\n7/b.wav,NO\nc,GONE'),
        ("list.csv", "file,size,transcript\na.wav,12,YES, PLEASE\nb.wav,7,NO\nc.wav,9,GONE"),
        ("list.tsv", "speaker\tfile\ttext\nann\ta.wav\tYES, PLEASE\nbo\tb.wav\tNO\nbo\tc.wav\tGONE"),
        ("metadata.csv", "id|text|speaker\na|YES, PLEASE|ann\nb|NO|bo\nc|GONE|bo"),
        ("list.csv", 'sep=,\nTapes\nfile,speaker,text\n,,\na,ann,"YES,\nPLEASE"\nb,bo,NO\nc,bo,GONE'),
        ("list.txt", "a: YES, PLEASE\nb: NO\nc: GONE"),
        ("all.transcription", "YES, PLEASE (a)\nNO (b)\nGONE (c)"),
        ("txt.done.data", '( a "YES, PLEASE" )\n( b "NO" )\n( c "GONE" )'),
    ],
)
def test_one_file_holds_the_transcripts(files, name, table):
    others = {
        "SPEAKERS.TXT": "a ann\nb bo",
        "lengths.txt": "a 1.0\nb 1.0",
        "about.txt": b"caf\xe9",
        "out/text": "a no",
    }
    data = read_data(files({"7/a.wav": 1, "7/b.wav": 1, name: table, **others}))
    assert rows(data) == [("a", "7", "YES, PLEASE"), ("b", "7", "NO")]
    assert [(each.id, each.words) for each in data.skipped] == [("c", ("GONE",))]


def test_the_last_of_several_columns_is_read_only_where_it_repeats_the_others(files):
    folder = files({"a.wav": 1, "b.wav": 1, "metadata.csv": "a|go on|go on\nb|page 2|page two"})
    assert rows(read_data(folder)) == [("a", "a", "go on"), ("b", "b", "page two")]
    files({"metadata.csv": "a|go on|sigue pues\nb|thank you|gracias"})
    with pytest.raises(InputError, match="(?s)'column 2' reads: thank you.*'column 3' reads: gracias"):
        read_data(folder)


def test_one_recording_finds_its_line_in_a_file_of_transcripts(files):
    folder = files({"a.wav": 1, "b.wav": 1, "1.trans.txt": "a yes\nb no"})
    assert rows(read_data(folder / "b.wav")) == [("b", "b", "no")]


@pytest.mark.parametrize(
    "columns", ["client_id path sentence votes", "path client_id sentence", "sentence path"]
)
@pytest.mark.parametrize("sentence", ['"one\ntwo 2"', "one\ntwo 2", "one\r\n\r\ntwo\n2"])
def test_line_breaks_in_a_common_voice_sentence(files, columns, sentence):
    said = {"a.mp3": '"never closed', "b.mp3": sentence, "c.mp3": 'closed"'}
    cells = [{"path": name, "sentence": text} for name, text in said.items()]
    table = [columns.split(), *([row.get(column, "2") for column in columns.split()] for row in cells)]
    data = read_data(files({"validated.tsv": "\n".join(map("\t".join, table))}))
    assert [text for _, _, text in rows(data)] == ['"never closed', "one two 2", 'closed"']


def test_common_voice_spontaneous_speech(files):
    table = "client_id\taudio_file\tprompt\ttranscription\tsplit\n" + "".join(
        f"s\t{k}.mp3\tWhy?\tsaid {k}\t{split}\n"
        for k, split in enumerate(["train", "dev", "train", "test", ""])
    )
    folder = files({"ss-corpus-xx.tsv": table, "ss-reported-audios-xx.tsv": "", "audios/0.mp3": 1})
    assert len(read_data(folder).utterances) == 5
    for corpus in (folder, folder / "ss-corpus-xx.tsv"):
        splits = read_splits(corpus, ("train", "dev", "test"), ReadOptions(), STRICT)
        said = {name: [text for _, _, text in rows(data)] for name, data in splits.items()}
        assert said == {"train": ["said 0", "said 2"], "dev": ["said 1"], "test": ["said 3"]}
        assert splits["train"].utterances[0].path == folder / "audios" / "0.mp3"
