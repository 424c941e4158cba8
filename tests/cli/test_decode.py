import csv
import json
import shutil
import subprocess

import jiwer
import numpy as np
import pytest
import soundfile
import soxr

from afjax.cli.main import run
from afjax.io import limits
from afjax.io.corpus.data import read_data
from afjax.io.formats.ctm import read_ctm
from afjax.io.formats.transcripts import read_transcripts

ONLY_CONFERENCE = r"""
\data\
ngram 1=3
ngram 2=2
\1-grams:
-99 <s> -99
-1 </s>
-1 conference -99
\2-grams:
0 <s> conference
0 conference </s>
\end\
"""


@pytest.fixture
def decode(tiny_model, tmp_path):
    def call(data, *flags, out=tmp_path / "out"):
        assert run(["decode", f"--model={tiny_model}", f"--data={data}", f"--out={out}", *flags]) == 0
        return read_transcripts(out / "text"), json.loads((out / "result.json").read_text("utf-8"))

    return call


def errors(references, found):
    pairs = [(" ".join(words), " ".join(found.get(name, ()))) for name, words in references.items()]
    return 100 * jiwer.wer(*map(list, zip(*pairs, strict=True)))


def test_unusable_audio_is_listed_and_its_words_count_as_deleted(decode, tiny_corpus, tmp_path, capsys):
    data = shutil.copytree(tiny_corpus / "test", tmp_path / "data")
    broken = {
        "zeros": np.zeros(8000),
        "nan": np.full(8000, np.nan),
        "short": np.ones(9),
        "empty": np.zeros(0),
    }
    for name, samples in broken.items():
        soundfile.write(data / f"{name}.wav", samples, 16000, "FLOAT")
    (data / "prose.wav").write_text("This is no audio.")
    listed = [*broken, "prose", "missing"]
    with open(data / "wav.scp", "a") as audio, open(data / "text", "a") as text:
        audio.writelines(f"{name} {name}.wav\n" for name in listed)
        text.writelines(f"{name} the pound key\n" for name in [*listed, "unlisted"])

    found, result = decode(data)
    references, output = read_transcripts(data / "text"), capsys.readouterr()
    assert set(result["skipped_utterances"]) == {*listed, "unlisted"} == references.keys() - found.keys()
    assert result["skipped"] == 7 and result["deletions"] >= 21
    assert result["wer"] == pytest.approx(errors(references, found))
    assert errors(read_transcripts(tiny_corpus / "test" / "text"), found) < 40
    assert all(name in output.out and f"Skipped {name}" in output.err for name in listed)
    assert decode(tiny_corpus / "test")[0] == found


def test_level_offset_zeros_order_and_company_leave_the_words(decode, prompts, record, tmp_path):
    samples, words = max(prompts, key=lambda prompt: len(prompt[1]))
    forms = {
        "a": samples,
        "louder": 300 * samples,
        "quieter": samples / 3000,
        "offset": samples + 0.3,
        "padded": np.pad(samples, 32000),
        "z": samples,
    }
    others = {f"other{number}": (other, None) for number, (other, _) in enumerate(prompts)}
    data = record(tmp_path / "data", {name: (form, None) for name, form in forms.items()} | others)
    found, result = decode(data)
    assert "wer" not in result and errors({"a": words}, found) < 30
    assert all(errors({name: found["a"]}, found) < 15 for name in forms)

    def times(name):
        return [word[1:] for word in read_ctm(tmp_path / "out" / "ctm") if word.utterance == name]

    together = times("a")
    assert times("z") == together
    decode(data / "a.wav")
    assert times("a") == together


def test_segments_have_times_of_their_own_and_of_their_recording(decode, prompts, record, tmp_path):
    data = record(tmp_path / "data", {"talk": (np.concatenate([each for each, _ in prompts]), None)})
    edges = np.cumsum([0, *(len(each) / 16000 for each, _ in prompts)])
    segments = [(f"s{n}", edges[n], edges[n + 1], " ".join(words)) for n, (_, words) in enumerate(prompts)]
    (data / "wav.scp").write_text("talk talk.wav\n")
    (data / "segments").write_text("".join(f"{name} talk {a} {b}\n" for name, a, b, _ in segments))
    (data / "text").write_text("".join(f"{name} {text} please\n" for name, _, _, text in segments))
    found, result = decode(data, "--confidences")

    own, placed = (read_ctm(tmp_path / "out" / name) for name in ("ctm", "recordings.ctm"))
    assert [word.word for word in own] == [word for name in sorted(found) for word in found[name]]
    assert all(0 <= word.confidence <= 1 for word in own) and {word.utterance for word in placed} == {"talk"}
    for word, moved in zip(own, placed, strict=True):
        number = int(word.utterance[1:])
        assert moved.start == pytest.approx(edges[number] + word.start, abs=2e-3)
        assert moved.start + moved.duration <= edges[number + 1] + 2e-3
    if not shutil.which("sctk"):
        pytest.skip("sctk is not installed")
    (data / "stm").write_text("".join(f"talk 1 x {a} {b} {text} please\n" for _, a, b, text in segments))
    files = "-r", data / "stm", "stm", "-h", tmp_path / "out" / "recordings.ctm", "ctm"
    report = subprocess.check_output(["sctk", "sclite", *files, "-o", "sum", "stdout"], text=True)
    total = next(line for line in report.splitlines() if "Sum/Avg" in line).replace("|", " ").split()
    assert float(total[7]) == pytest.approx(result["wer"], abs=0.06) and result["wer"] > 0


def test_a_long_recording_is_cut_into_utterances_and_noise_has_no_words(decode, prompts, record, tmp_path):
    hiss = np.random.default_rng(0).normal(0, 1e-4, 96000)
    parts = [
        part for k, (said, _) in enumerate(prompts) for part in (said, hiss[: 96000 if k == 3 else 16000])
    ]
    data = record(tmp_path / "data", {"talk": (np.concatenate(parts), None), "hiss": (hiss, None)})
    found, result = decode(data, "--formats=eaf")
    assert result["no_speech"] == ["hiss"] and found["hiss"] == ()
    rows = list(csv.DictReader((tmp_path / "out" / "utterances.csv").read_text("utf-8").splitlines()))
    assert " ".join(row["text"] for row in rows) == " ".join(found["talk"])
    times = np.array([(row["start"], row["end"]) for row in rows], float)
    true = np.cumsum([0, *map(len, parts[:-1])]).reshape(-1, 2) / 16000
    np.testing.assert_allclose(times, true, atol=0.5)
    assert all(0 < float(row["confidence"]) <= 1 for row in rows)
    drafts = read_data(tmp_path / "out" / "talk.eaf").utterances
    np.testing.assert_allclose([(each.start, each.end) for each in drafts], times, atol=2e-3)


def test_a_search_that_reaches_no_end_is_flagged(decode, prompts, record, tmp_path, capsys):
    (tmp_path / "lm.arpa").write_text(ONLY_CONFERENCE)
    data = record(tmp_path / "data", {"whole": prompts[0], "brief": (prompts[0][0][8000:10000], None)})
    found, result = decode(data, f"--lm={tmp_path / 'lm.arpa'}")
    assert result["partial"] == ["brief"] and "brief" in found and found["whole"] == ("conference",)
    assert "Partial results" in capsys.readouterr().out


@pytest.mark.parametrize("wide", [0, 2])
def test_narrow_band_speech_is_warned_of(decode, prompts, record, tmp_path, capsys, wide):
    record(tmp_path / "data", {f"wide{number}": prompts[number] for number in range(wide)})
    decode(record(tmp_path / "data", {"phone": (soxr.resample(prompts[0][0], 16000, 8000), None)}, 8000))
    assert capsys.readouterr().err.count("8000 Hz") == 1


@pytest.mark.parametrize("command", ["decode", "align", "detect"])
def test_nothing_usable_stops_and_foreign_files_stay(command, tiny_model, record, tmp_path, capsys):
    data, out = record(tmp_path / "data", {"zeros": (np.zeros(8000), ["please"])}), tmp_path / "out"
    arguments = [command, f"--model={tiny_model}", f"--data={data}", f"--out={out}"]
    assert run(arguments) == 1
    assert f"error: {data}: there is no usable recording" in capsys.readouterr().err
    (out / "result.json").write_text("mine")
    assert run(arguments) == 1
    assert "won't replace" in capsys.readouterr().err and (out / "result.json").read_text() == "mine"


def test_a_graph_past_the_limit_is_refused(tiny_model, tiny_corpus, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(limits, "MAX_GRAPH_PHONES", 100)
    assert run(["decode", f"--model={tiny_model}", f"--data={tiny_corpus}/test", f"--out={tmp_path}"]) == 1
    assert run(["train", f"--corpus={tiny_corpus}", f"--out={tmp_path}"]) == 1
    assert capsys.readouterr().err.count("the limit is 100.") == 2


def test_phones_come_out_in_ipa_with_no_error_rate(tiny_model, tiny_corpus, tmp_path):
    data = tiny_corpus / "test"
    assert run(["decode", f"--model={tiny_model}", f"--data={data}", f"--out={tmp_path}", "--phones"]) == 0
    heard = [
        phone for line in (tmp_path / "text").read_text("utf-8").splitlines() for phone in line.split()[1:]
    ]
    assert len(heard) > 80 and {"n", "ɪ", "t"} <= set(heard)
    assert '"wer"' not in (tmp_path / "result.json").read_text()
