import csv
import re

import numpy as np
import pytest
import scipy
from praatio import textgrid

import afjax
from afjax.cli.main import run
from tests.test_docs import ROOT

parselmouth = pytest.importorskip("parselmouth")
LEXICON, RATE = afjax.DEMO_CORPUS / "lexicon.txt", 16000


@pytest.fixture(scope="module")
def model():
    return afjax.load_model("universal")


def write_grid(path, **tiers):
    grid, end = textgrid.Textgrid(), max(each[-1][1] for each in tiers.values())
    for name, intervals in tiers.items():
        grid.addTier(textgrid.IntervalTier(name, intervals, 0, end))
    grid.save(str(path), "long_textgrid", includeBlankSpaces=True)


def vowel(f0, formants, seconds=0.3):
    """Falling pulses through a resonator for each formant."""
    pulses = np.diff(np.floor(np.arange(int(seconds * RATE) + 1) * f0 / RATE))
    sound = scipy.signal.lfilter([1], [1, -0.97], pulses - pulses.mean())
    for hertz in formants:
        pole = np.exp((-np.pi * 80 + 2j * np.pi * hertz) / RATE)
        sound = scipy.signal.lfilter([1], np.poly([pole, pole.conjugate()]), sound)
    return 0.2 * sound / abs(sound).max()


def test_f0_voicing_and_intensity_are_praats(model, prompts, record, tmp_path):
    from experiments.universal.praat import SHARES, agreement

    data = record(
        tmp_path, {f"u{k}": (samples / (k + 1), words) for k, (samples, words) in enumerate(prompts)}
    )
    table = afjax.measure(model, data, lexicon=LEXICON, shares=SHARES, features=False, formants=False)
    points, obstruents, close, correlation, decibels = map(float, agreement(table, [data]))
    assert points > 500 and obstruents > 30 and close >= 95 and correlation >= 0.85 and decibels < 1


def test_a_made_vowel_has_its_f0_and_formants_at_any_level(model, tmp_path):
    made = {"a": (125, [750, 1200, 2500, 3500, 4500]), "i": (100, [300, 2200, 2900, 3600, 4500])}
    samples = np.pad(np.concatenate([vowel(*each) for each in made.values()]), RATE // 10)
    write_grid(tmp_path / "audio.TextGrid", phones=[(0.1, 0.4, "a"), (0.4, 0.7, "i")])
    loud, quiet = (
        afjax.measure(model, each, textgrids=tmp_path, features=False)
        for each in (samples, (samples * 2**15 / 10).astype(np.int16))
    )
    np.testing.assert_allclose(loud["f0_50"], [125, 100], rtol=0.01)
    found = np.column_stack([loud[f"f{number}_50"] for number in (1, 2, 3)])
    np.testing.assert_allclose(found, [formants[:3] for _, formants in made.values()], rtol=0.07)
    np.testing.assert_allclose(loud["intensity_50"] - quiet["intensity_50"], 20, atol=0.1)


def test_the_command_writes_pythons_table_and_reads_back_its_own_alignment(model, prompts, record, tmp_path):
    data = record(tmp_path / "data", {f"ann/u{k}": each for k, each in enumerate(prompts[:2])})
    flags = ["--model=universal", f"--data={data}", f"--lexicon={LEXICON}", "--features=nasal,VOICED"]
    assert run(["align", *flags, f"--out={tmp_path / 'grids'}"]) == 0
    assert run(["measure", *flags, f"--out={tmp_path / 'out'}", f"--textgrids={tmp_path / 'grids'}"]) == 0
    with open(tmp_path / "out/tokens.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    table = afjax.measure(model, data, lexicon=LEXICON, features="NASAL,VOICED")
    assert list(rows[0]) == list(table) and [name for name in table if name.endswith("_mean")][2:] == [
        "NASAL_mean",
        "VOICED_mean",
    ]
    for name in table.keys() - {"fit", "confidence"}:
        if table[name].dtype.kind == "U":
            assert [row[name] for row in rows] == table[name].tolist(), name
        else:
            cells = [float(row[name] or "nan") for row in rows]
            np.testing.assert_allclose(cells, table[name], rtol=2e-3, atol=2e-3, err_msg=name)
    labels = "word", "variant", "phone", "position", "previous", "following"
    assert [rows[0][name] for name in labels] == ["please", "1", "p", "initial", "sil", "l"]
    track = afjax.detect(model, data, features="NASAL")[rows[0]["utterance"]].present[:, 0]
    own = table["utterance"] == rows[0]["utterance"]
    middles = (table["start"] + table["end"])[own] / 2
    expected = np.interp(middles, (np.arange(len(track)) + 0.5) / 100, track)
    np.testing.assert_allclose(table["NASAL_50"][own], expected, atol=2e-3)


def test_a_users_labels_stay_text(model, prompts, record, tmp_path):
    data, phone = record(tmp_path / "data", {"u": (prompts[0][0], None)}), "<b>"
    (tmp_path / "map.txt").write_text(f"{phone} p\n", "utf-8")
    write_grid(
        tmp_path / "u.TextGrid", words=[(0.2, 0.6, 'a,"b')], phones=[(0.2, 0.4, phone), (0.4, 0.6, "i")]
    )
    flags = [f"--data={data}", f"--textgrids={tmp_path}", f"--phone_map={tmp_path / 'map.txt'}"]
    assert run(["measure", "--model=universal", *flags, f"--out={tmp_path / 'out'}"]) == 0
    with open(tmp_path / "out/tokens.csv", encoding="utf-8") as file:
        assert [(row["word"], row["phone"]) for row in csv.DictReader(file)] == [
            ('a,"b', phone),
            ('a,"b', "i"),
        ]
    page = (tmp_path / "out/tokens.html").read_text("utf-8")
    assert "&lt;b&gt;" in page and phone not in page


@pytest.mark.parametrize(
    "name, tiers, cause",
    [
        ("u", {"words": [(0, 1, "a")]}, "u.TextGrid: each speaker needs a tier of phones"),
        ("u", {"phones": [(0, 99, "a")]}, "u.TextGrid: its phones go on to 99.00 s"),
        ("other", {"phones": [(0, 1, "a")]}, "no TextGrid here.*u.TextGrid"),
    ],
)
def test_a_textgrid_that_does_not_fit_is_refused(name, tiers, cause, model, prompts, record, tmp_path):
    write_grid(tmp_path / f"{name}.TextGrid", **tiers)
    with pytest.raises(afjax.InputError, match=cause):
        afjax.measure(model, record(tmp_path / "data", {"u": prompts[0]}), textgrids=tmp_path)


def test_the_manuals_study(tiny_corpus, tmp_path, monkeypatch):
    monkeypatch.setattr(afjax, "DEMO_CORPUS", tiny_corpus)
    monkeypatch.chdir(tmp_path)
    (block,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/measuring.md").read_text("utf-8"), re.DOTALL)
    exec(block, study := {})
    _, lenis, fortis = (study["tokens"]["voiced_share"][rows] for rows in study["groups"].values())
    assert np.median(lenis) > 0.8 > 0.5 > np.median(fortis) and (tmp_path / "voicing.png").exists()
