import csv
import json
import shutil

import numpy as np
import pytest
import soxr
from praatio import textgrid
from pympi import Eaf

import afjax
from afjax.cli.main import run
from afjax.decoding import transcripts
from afjax.io import read_ctm, read_data, read_transcripts
from tests.data.test_music import chords

NAMES = ["S1-talk", "S2-talk"]


@pytest.fixture(scope="module")
def talk(prompts):
    """Each prompt, and again in a much deeper voice: the samples, the words, and each turn's end."""
    turns = [each for said, _ in prompts for each in (said, soxr.resample(said, 16000, 23000))]
    turns = [np.pad(each, 2400) for each in turns]
    words = [word for _, said in prompts for word in said * 2]
    return np.concatenate(turns), words, np.cumsum([*map(len, turns)]) / 16000


@pytest.fixture
def tape(talk, record, tmp_path):
    return record(tmp_path / "tape", {"talk": (talk[0], None)})


def speaker_at(talk, start, end):
    return NAMES[np.searchsorted(talk[2], (start + end) / 2) % 2]


def segments(path):
    rows = [line.split() for line in path.read_text().splitlines()]
    assert all(row[:3] == ["SPEAKER", path.stem, "1"] and len(row) == 10 for row in rows)
    return [(float(row[3]), round(float(row[3]) + float(row[4]), 3), row[7]) for row in rows]


def test_each_turn_gets_its_speaker_in_every_format(talk, tape, tmp_path, capsys):
    out = tmp_path / "out"
    assert run(["segment", f"--data={tape}", f"--out={out}", "--formats=eaf,textgrid"]) == 0
    assert "2 in talk" in capsys.readouterr().out
    found = segments(out / "talk.rttm")
    assert [name for _, _, name in found] == [speaker_at(talk, *each[:2]) for each in found] == NAMES * 8
    assert found == afjax.segment(tape)["talk"]
    elan, grid = Eaf(out / "talk.eaf"), textgrid.openTextgrid(out / "talk.TextGrid", False)
    for name in NAMES:
        own, tier = [each[:2] for each in found if each[2] == name], f"{name} - utterances"
        marked = elan.get_annotation_data_for_tier(tier)
        assert [(start / 1000, end / 1000, text) for start, end, text in marked] == [(*s, "") for s in own]
        assert [each[:2] for each in grid.getTier(tier).entries] == own


@pytest.mark.parametrize(
    ("suffix", "empty", "typed"),
    [
        ("eaf", "<ANNOTATION_VALUE />", "<ANNOTATION_VALUE>please</ANNOTATION_VALUE>"),
        ("TextGrid", '"?"', '"please"'),
    ],
)
def test_typed_segments_are_read_and_decode_fills_the_rest(suffix, empty, typed, tape, tiny_model, tmp_path):
    arguments = ["segment", f"--data={tape}", f"--out={tape}", f"--formats={suffix}"]
    assert run(arguments) == 0
    found, path = segments(tape / "talk.rttm"), tape / f"talk.{suffix}"
    path.write_text(edited := path.read_text().replace(empty, typed, 3))
    read = sorted(read_data(tape).utterances, key=lambda each: each.start)
    assert [(each.start, each.end, each.speaker) for each in read] == found
    assert [each.words for each in read] == [("please",), None] * 3 + [None] * 10
    assert run(["decode", f"--model={tiny_model}", f"--data={path}", f"--out={tmp_path / 'out'}"]) == 0
    run(arguments)
    assert edited in [each.read_text() for each in tape.glob(f"talk.{suffix}*")]
    shutil.copy(tape / "talk.wav", tmp_path / "out")
    filled = sorted(read_data(tmp_path / "out" / path.name).utterances, key=lambda each: each.start)
    assert [(each.start, each.end, each.speaker) for each in filled] == found
    assert filled[0].words == ("please",) and filled[6].words and filled[6].is_draft


def test_one_voice_is_one_speaker_and_a_count_is_obeyed(prompts, talk):
    alone = np.concatenate([said for said, _ in prompts])
    assert afjax.segment({"a": alone, "b": talk[0]}).summary["speakers"] == {"a": 1, "b": 2}
    assert {each.speaker for each in afjax.segment(talk[0], speakers=1)["audio"]} == {"S1-audio"}
    for wrong in (0, -1, 1.5, "2"):
        with pytest.raises(afjax.InputError, match="speakers"):
            afjax.segment(alone, speakers=wrong)


def test_silence_music_and_short_files(prompts, record, tmp_path):
    hiss, said = np.random.default_rng(0).normal(0, 0.01, 30 * 16000), prompts[0][0]
    sounds = {"hiss": hiss, "music": chords(60), "zeros": 0 * hiss, "tick": hiss[:800], "word": said[:8000]}
    sounds["intro"] = np.concatenate([chords(20), said])
    folder, out = (
        record(tmp_path / "tape", {name: (each, None) for name, each in sounds.items()}),
        tmp_path / "o",
    )
    assert run(["segment", f"--data={folder}", f"--out={out}", "--formats=eaf,textgrid"]) == 0
    summary = json.loads((out / "result.json").read_text())
    assert summary["speakers"] == {"hiss": 0, "music": 0, "tick": 0, "word": 1, "intro": 1}
    assert list(summary["skipped_utterances"]) == ["zeros"]
    assert segments(out / "music.rttm") == [] and segments(out / "intro.rttm")[0][0] > 8
    assert [each.id for each in read_data(out / "music.eaf").utterances] == ["music"]


def test_a_listing_with_segments_gives_whole_recordings(tape):
    (tape / "wav.scp").write_text("talk talk.wav\n")
    (tape / "segments").write_text("a talk 1 2\nb talk 5 6\n")
    assert afjax.segment(tape) == afjax.segment(tape / "talk.wav")


def test_decode_gives_each_voice_a_tier_and_keeps_the_recordings_id(talk, tape, tiny_model, tmp_path):
    (tape / "talk.txt").write_text(" ".join(talk[1]))
    out, model = tmp_path / "out", afjax.load_model(tiny_model)
    heard = afjax.transcribe(model, tape, out=out, formats=["eaf", "textgrid"])
    assert list(heard) == ["talk"] and read_transcripts(out / "text") == {"talk": heard["talk"].text}
    assert heard.summary["words"] == len(talk[1]) and heard.summary["speakers_found"] == {"talk": 2}
    words = heard["talk"].words
    assert [word.speaker for word in words] == [speaker_at(talk, word.start, word.end) for word in words]
    assert {(word.utterance, word.offset) for word in words} == {("talk", 0)}
    assert [each.start for each in read_ctm(out / "ctm")] == pytest.approx([word.start for word in words])
    rows = list(csv.DictReader((out / "utterances.csv").read_text().splitlines()))
    assert {(row["utterance"], row["speaker"]) for row in rows} == {("talk", name) for name in NAMES}
    shutil.copy(tape / "talk.wav", out)
    for name in ("talk.eaf", "talk.TextGrid"):
        lines = sorted(read_data(out / name).utterances, key=lambda each: each.start)
        assert [(each.speaker, " ".join(each.words)) for each in lines] == [
            (r["speaker"], r["text"]) for r in rows
        ]


def test_decode_adapts_to_each_voice_unless_the_data_names_one(
    talk, record, tiny_model, tmp_path, monkeypatch
):
    adapted, decode, model = [], transcripts._decode, afjax.load_model(tiny_model)

    def spy(model, language, speech, confidences):
        adapted.append({each.speaker for each in speech.utterances})
        return decode(model, language, speech, confidences)

    monkeypatch.setattr(transcripts, "_decode", spy)
    named = record(tmp_path, {"ann/talk": (talk[0], None)})
    for audio, speakers in (({"talk": talk[0]}, None), ({"talk": talk[0]}, 1), (named, None), (named, 2)):
        afjax.transcribe(model, audio, speakers=speakers)
    assert adapted == [set(NAMES), {"talk"}, {"ann"}, set(NAMES)]
