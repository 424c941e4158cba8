"""The jobs of decode, align and detect, with the ready model, which needs no training."""

import csv
import json
import pickle

import numpy as np
import pytest
import soundfile
from pympi import Eaf

import afjax
from afjax.cli.main import run
from afjax.io import read_data, read_textgrid
from afjax.io.formats.textgrid import write_textgrid
from afjax.io.formats.tiers import Tier

LEXICON = afjax.DEMO_CORPUS / "lexicon.txt"
PROMPTS = {"please_try_again": "please try again", "conf_getpin": "please enter the conference pin number"}
AGAIN, PIN = SAID = list(PROMPTS.values())


@pytest.fixture(scope="module")
def model():
    return afjax.load_model("universal")


@pytest.fixture(scope="module")
def sounds():
    return [soundfile.read(afjax.DEMO_CORPUS / "audio" / f"en-{name}.opus")[0] for name in PROMPTS]


@pytest.fixture
def talk(sounds, record, tmp_path):
    """Both prompts in one file, with a TextGrid that has the chosen ones."""
    edges = np.cumsum([8000, len(sounds[0]), 16000, len(sounds[1]), 16000]) / 16000
    samples = np.concatenate([np.zeros(8000), sounds[0], np.zeros(16000), sounds[1], np.zeros(16000)])
    folder = record(tmp_path / "data", {"talk": (samples, None)})

    def write(*chosen):
        intervals = [(edges[2 * k], edges[2 * k + 1], SAID[k]) for k in chosen]
        write_textgrid(folder / "talk.TextGrid", edges[-1], [Tier("Ann", intervals)])
        return folder / "talk.wav"

    return write


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if not path.name.startswith(".")}


def grids_in(folder):
    return sorted(path.name for path in folder.iterdir() if "TextGrid" in path.name or "eaf" in path.name)


def test_a_phone_knows_its_word_and_a_word_its_source(model, talk):
    aligned = afjax.align(model, talk(0, 1), lexicon=LEXICON)["talk-0002"]
    assert [text for _, _, text in aligned.words] == PIN.split()
    assert list(dict.fromkeys(phone.word for phone in aligned.phones)) == aligned.words
    assert all(phone.word.start <= phone.start < phone.end <= phone.word.end for phone in aligned.phones)
    heard = afjax.transcribe(model, talk(0, 1))["talk-0002"].words
    sources = {(w.utterance, w.speaker, w.recording, w.offset) for w in (*aligned.words, *heard)}
    assert sources == {("talk-0002", "Ann", "talk", read_data(talk(0, 1)).utterances[1].start)} and heard
    assert len(aligned._replace(fit=0.0).confidences) == len(aligned.phones)
    assert pickle.loads(pickle.dumps(aligned)) == aligned


@pytest.mark.parametrize(
    "command, job, keywords",
    [
        ("decode", afjax.transcribe, {"formats": "eaf,textgrid", "phones": True}),
        ("align", afjax.align, {"formats": "eaf", "features": True}),
        ("detect", afjax.detect, {}),
    ],
)
def test_python_writes_what_the_command_writes(model, talk, tmp_path, command, job, keywords):
    keywords, data = keywords | {"lexicon": LEXICON}, talk(0, 1)
    flags = [f"--{name}={value}" for name, value in keywords.items()]
    assert run([command, "--model=universal", f"--data={data}", f"--out={tmp_path / 'a'}", *flags]) == 0
    found = job(model, data, out=tmp_path / "b", **keywords)
    first, second = files_in(tmp_path / "a"), files_in(tmp_path / "b")
    summaries = [json.loads(each.pop("result.json")) | {"seconds": 0} for each in (first, second)]
    assert first == second and "left_out.csv" in first and len(first) > 5
    assert summaries[0] == summaries[1] and summaries[0].keys() == found.summary.keys() | {"seconds"}
    assert command != "detect" or found.summary["balanced_accuracy"] > 60
    assert pickle.loads(pickle.dumps(found)).summary == found.summary


def test_waveforms_are_written_too(model, sounds, tmp_path):
    audio = {"Ann": sounds[0], "ann": sounds[0], "con": sounds[0]}
    afjax.align(model, audio, AGAIN, lexicon=LEXICON, out=tmp_path, formats=["eaf"])
    names = {name.casefold() for name in grids_in(tmp_path)}
    assert len(names) == 6 and "con.eaf" not in names


@pytest.mark.parametrize("fault", ["no text", "empty text", "long text", "no audio", "silent audio"])
def test_no_earlier_file_stays_for_a_recording_that_is_skipped(model, sounds, record, tmp_path, fault):
    data, out = record(tmp_path / "data", dict.fromkeys("ab", (sounds[0], AGAIN.split()))), tmp_path / "out"
    afjax.align(model, data, lexicon=LEXICON, out=out, formats=["eaf"])
    if fault.startswith("no"):
        (data / ("b.lab" if "text" in fault else "b.wav")).unlink()
    elif "text" in fault:
        (data / "b.lab").write_text("please " * 999 * ("long" in fault))
    else:
        soundfile.write(data / "b.wav", 0 * sounds[0], 16000)
    assert list(afjax.align(model, data, lexicon=LEXICON, out=out).summary["skipped_utterances"]) == ["b"]
    assert [name for name in grids_in(out) if ".kept-" not in name] == ["a.TextGrid", "a.eaf"]
    assert [row["what"] for row in csv.DictReader((out / "left_out.csv").read_text().splitlines())] == ["b"]


def test_no_earlier_file_stays_for_an_annotation_that_is_gone(model, talk, tmp_path):
    afjax.align(model, talk(0, 1), lexicon=LEXICON, out=tmp_path / "out")
    assert len(grids_in(tmp_path / "out")) == 3
    afjax.align(model, talk(1), lexicon=LEXICON, out=tmp_path / "out")
    assert grids_in(tmp_path / "out") == ["talk.TextGrid"]


def test_a_draft_outlasts_other_jobs_in_its_folder(model, sounds, record, tmp_path):
    data = record(tmp_path / "data", {"a": (sounds[0], AGAIN.split()), "b": (sounds[1], None)})
    afjax.transcribe(model, data / "b.wav", out=tmp_path / "out", formats=["textgrid"])
    afjax.transcribe(model, data / "b.wav", out=tmp_path / "out")
    afjax.align(model, data, lexicon=LEXICON, out=tmp_path / "out")
    assert grids_in(tmp_path / "out") == ["a.TextGrid", "b.TextGrid"]


@pytest.mark.parametrize("kind, name", [("eaf", "ZOOM0001.eaf"), ("textgrid", "ZOOM0001.TextGrid")])
def test_the_draft_of_another_recording_of_that_name_is_kept(model, sounds, record, tmp_path, kind, name):
    record(tmp_path, {f"day{k}/ZOOM0001": (sounds[k], None) for k in range(2)})
    afjax.transcribe(model, tmp_path / "day0/ZOOM0001.wav", out=tmp_path / "out", formats=[kind])
    first = (tmp_path / "out" / name).read_bytes()
    for _ in range(2):
        afjax.transcribe(model, tmp_path / "day1/ZOOM0001.wav", out=tmp_path / "out", formats=[kind])
    assert grids_in(tmp_path / "out") == [name, f"{name}.kept-1"]
    assert (tmp_path / "out" / f"{name}.kept-1").read_bytes() == first


@pytest.mark.parametrize(
    "given, formats, drafted",
    [("talk.wav", ["textgrid", "eaf"], True), ("talk.wav", [], True), ("", ["textgrid"], True)]
    + [("talk.TextGrid", ["textgrid"], False), ("", [], False)],
)
def test_unannotated_speech_is_drafted_unless_the_annotations_are_asked_for(
    model, talk, tmp_path, given, formats, drafted
):
    (annotated,), out = read_data(folder := talk(0).parent).utterances, tmp_path / "out"
    found = afjax.transcribe(model, folder / given, out=out, formats=formats)
    assert len(found) == 1 + drafted and all(each.words for each in found.values())
    assert not found.summary["skipped"] and not found.summary["no_speech"]
    if formats:
        tiers = {tier.name: tier.labelled for tier in read_textgrid(out / "talk.TextGrid").tiers}
        assert tiers["Ann"] == [(annotated.start, annotated.end, AGAIN)]
        assert bool(tiers.get("utterances")) == drafted != ("Ann - heard" in tiers)
        assert all(start > annotated.end + 0.5 for start, _, _ in tiers.get("utterances", []))
    if "eaf" in formats:
        assert Eaf(out / "talk.eaf").get_annotation_data_for_tier("utterances")


def test_a_long_recording_keeps_words_that_the_model_cannot_hear(model, sounds):
    words = ["ʃuxu", "ɲaʎa", "ʘoŋo", "ɣyɾy"] * 20
    (aligned,) = afjax.align(model, np.concatenate(6 * sounds), " ".join(words), ipa=True).values()
    assert [word.text for word in aligned.words] == words and aligned.words[-1].end > 21


def test_an_unknown_format_stops(model, sounds, tmp_path):
    with pytest.raises(afjax.InputError, match="no format npy.*eaf, textgrid"):
        afjax.transcribe(model, sounds[0], out=tmp_path, formats=["npy"])
