"""The ready model, with no training."""

import csv
import json
import shutil

import numpy as np
import pytest

import afjax
from afjax.cli.main import run
from afjax.io.formats.ctm import read_ctm
from afjax.io.formats.textgrid import read_textgrid
from afjax.io.formats.transcripts import read_transcripts
from afjax.scoring import edit_distance

PHONES = ["p", "l", "iː", "z", "t", "ɹ", "a", "ɪ", "ə", "ɡ", "ɛ", "n"]
TABLE = "p p\nl l\nea iː\nse z\nt t\nr ɹ\ny a ɪ\na ə\ng ɡ\nai ɛ\nn n\n"


@pytest.fixture(scope="module")
def samples(prompts):
    return next(samples for samples, words in prompts if words == ("please", "try", "again"))


def universal(command, data, out, *flags):
    return run([command, "--model=universal", f"--data={data}", f"--out={out}", *flags])


@pytest.mark.parametrize("said", ["ˈpliːz tɹaɪ ə.ɡɛn", "[pli:z tɹaɪ əgɛn]", "/pliːz | tɹaɪ əɡɛn/"])
def test_ipa_becomes_a_textgrid(said, samples, record, tmp_path):
    assert (
        universal("align", record(tmp_path / "in", {"one": (samples, [said])}), tmp_path / "out", "--ipa")
        == 0
    )
    words, phones = (tier.labelled for tier in read_textgrid(tmp_path / "out/one.TextGrid").tiers[:2])
    assert len(words) == 3 and len(phones) == len(PHONES) and phones[3][2] == "z"
    assert any(round(1000 * start) % 10 for start, _, _ in phones)


def test_a_table_and_a_lexicon_agree_and_a_fricative_lies_on_its_noise(samples, record, tmp_path):
    (tmp_path / "table").write_text(TABLE, "utf-8")
    (tmp_path / "lexicon").write_text("please p l iː z\ntry t ɹ a ɪ\nagain ə ɡ ɛ n\n", "utf-8")
    data, found = record(tmp_path / "in", {"one": (samples, ["Please,", "try", "again."])}), []
    for flag in ("table", "lexicon"):
        assert universal("align", data, tmp_path / f"by-{flag}", f"--{flag}={tmp_path / flag}") == 0
        found.append(read_ctm(tmp_path / f"by-{flag}" / "phones.ctm"))
    assert found[0] == found[1] and [phone.word for phone in found[0]] == PHONES
    spans = [
        samples[round(16000 * each.start) : round(16000 * (each.start + each.duration))] for each in found[0]
    ]
    crossings = [np.mean(np.diff(np.sign(span)) != 0) for span in spans]
    assert crossings[3] > 2 * crossings[2]


def test_unheard_phones_are_aligned_from_python(samples):
    aligned = afjax.align(afjax.load_model("universal"), samples, "pʼliːz ǃɹaɪ əɠɛn", ipa=True)["audio"]
    assert [phone for _, _, phone in aligned.phones][::4] == ["pʼ", "ǃ", "ə"]


@pytest.mark.parametrize("flags, remedy", [((), "--ipa for"), (("--ipa", "--table=x"), "Give one of them")])
def test_it_must_be_told_how_to_read(flags, remedy, samples, record, tmp_path, capsys):
    assert universal(
        "align", record(tmp_path / "in", {"one": (samples, ["please"])}), tmp_path / "out", *flags
    )
    assert remedy in " ".join(capsys.readouterr().err.split())


def test_phones_are_the_users_own_if_a_table_is_given(samples, record, tmp_path):
    (tmp_path / "table").write_text(TABLE, "utf-8")
    data = record(tmp_path / "in", {"one": (samples, None)})
    assert universal("decode", data, tmp_path / "any", "--phones") == 0
    assert universal("decode", data, tmp_path / "own", "--phones", f"--table={tmp_path / 'table'}") == 0
    anyones, words = (read_transcripts(tmp_path / name / "text")["one"] for name in ("any", "own"))
    own = [line.split()[4] for line in (tmp_path / "own" / "phones.ctm").read_text("utf-8").splitlines()]
    assert (
        "".join(words).isascii() and len(words) < len(own) and not (tmp_path / "any" / "phones.ctm").exists()
    )
    assert set(own) <= set(PHONES) and not set(anyones) <= set(PHONES)
    assert edit_distance(PHONES, own) <= 6


def test_features_are_tracked_and_found(samples, record, tmp_path):
    data = record(tmp_path / "in", {"one": (samples, None)})
    *_, (start, end, _) = afjax.align(afjax.load_model("universal"), samples, "pliːz tɹaɪ əɡɛn", ipa=True)[
        "audio"
    ].phones
    assert universal("detect", data, tmp_path / "tracks", "--formats=csv") == 0
    rows = list(csv.DictReader((tmp_path / "tracks/one.csv").read_text("utf-8-sig").splitlines()))
    time, nasal = (np.array([float(row[name]) for row in rows]) for name in ("time", "NASAL"))
    inside, before = nasal[(start < time) & (time < end)], nasal[time < start / 2]
    assert inside.max() > max(before.max(), 0.5) and np.quantile(before, 0.9) < 0.5
    assert universal("find", data, tmp_path / "hits", "--query=[VOWEL][NASAL]", "--query=/tɹaɪ/") == 0
    hits = list(csv.DictReader((tmp_path / "hits/hits.csv").read_text("utf-8-sig").splitlines()))
    spans = [(float(hit["start"]), float(hit["end"])) for hit in hits if hit["query"] == "[VOWEL][NASAL]"]
    assert len(spans) <= 3 and any(first < start < last for first, last in spans)


def test_a_folder_of_that_name_wins(tiny_model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(tiny_model, "universal")
    assert afjax.load_model("universal").language().name == "tiny"


def test_training_starts_from_it_and_says_so(tiny_corpus, tiny_model, tmp_path):
    quick = {
        "acoustic.stage": "mono",
        "acoustic.vtln": False,
        "acoustic.monophone_rounds": 2,
        "network.epochs": 1,
        "network.sequence": 0,
    }
    quick |= {
        "network.learning_rate": 1e-5,
        "weights.rounds": 1,
        "weights.hypotheses": 10,
        "search.capacity": 512,
    }
    model = afjax.train(tiny_corpus, tmp_path / "model", config=quick)
    accuracy = model.language().accuracy
    assert accuracy["neural/tiny:NASAL"][1] > 80  # which it cannot have learned at this rate
    for folder, init in ((tmp_path / "model", "universal"), (tiny_model, "none")):
        assert (
            run(["decode", f"--model={folder}", f"--data={tiny_corpus / 'test'}", f"--out={tmp_path / init}"])
            == 0
        )
        assert json.loads((tmp_path / init / "result.json").read_text())["init"] == init
